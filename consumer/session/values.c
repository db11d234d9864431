// SPDX-License-Identifier: GPL-2.0
/* Decoding the values that lie in a record or in the key of an aggregation entry. */
#include "consumer/session/values.h"

#include <string.h>

void value_decode_integer(const struct value_layout *value, uint64_t word, struct datum *datum)
{
	unsigned int unused = 64 - 8 * value->width;

	datum->kind = value->is_signed ? DATUM_SIGNED : DATUM_UNSIGNED;
	datum->size = value->width;
	datum->integer = value->is_signed ? (uint64_t)((int64_t)(word << unused) >> unused) :
					    word << unused >> unused;
}

static bool ask(struct stacks *stacks, const struct frame_question *question, uint64_t *word)
{
	enum vm_answer answer = stacks_ask(stacks, question, false, word);

	return answer == VM_ANSWERED || (answer == VM_ABSENT && question->is_presence);
}

/* False if it cannot be proven. */
static bool find_word(struct stacks *stacks, const struct value_layout *value, const void *base,
		      uint64_t *word)
{
	switch (value->origin) {
	case VALUE_ANSWER:
		return ask(stacks, value->question, word);
	case VALUE_UCALLER:
		return stacks_user_caller(stacks, word);
	case VALUE_USTACKDEPTH:
		return stacks_depth(stacks, SPACE_USER, word);
	default:
		*word = value_word(base, value->offset);
		return true;
	}
}

static const struct stack_frame *find_symbol(struct stacks *stacks,
					     const struct value_layout *value, uint64_t addr)
{
	enum symbol_detail detail = value->kind == VALUE_MODULE ? SYMBOL_MODULE :
				    value->kind == VALUE_SYMBOL ? SYMBOL_FUNCTION :
								  SYMBOL_OFFSET;

	if (!value->is_user)
		return stacks_symbol(stacks, addr, detail);
	if (value->origin == VALUE_UCALLER && addr)
		return stacks_user_caller_symbol(stacks, detail);
	return stacks_user_symbol(stacks, addr, detail);
}

static void decode_word(struct stacks *stacks, const struct value_layout *value, const void *base,
			struct datum *datum)
{
	uint64_t word;

	if (!find_word(stacks, value, base, &word))
		*datum = (struct datum){ DATUM_UNKNOWN, value->width, .integer = 0 };
	else if (value->kind == VALUE_INTEGER)
		value_decode_integer(value, word, datum);
	else
		*datum = (struct datum){ DATUM_SYMBOL, .symbol = find_symbol(stacks, value, word) };
}

static const struct stack *find_stack(struct stacks *stacks, const struct value_layout *value,
				      const void *base)
{
	const struct stack *numbered = NULL;

	if (value->origin == VALUE_HANDLE)
		return handles_find(stacks_handles(stacks), value_word(base, value->offset));
	if (value->has_number)
		numbered = stacks_numbered(stacks, value_word(base, value->offset), value->frames);
	return numbered ?:
			  stacks_current(stacks, value->is_user ? SPACE_USER : SPACE_KERNEL,
					 value->frames, value->with_args);
}

void value_decode(struct stacks *stacks, const struct value_layout *value, const void *base,
		  struct datum *datum)
{
	const char *bytes = (const char *)base + value->offset;

	switch (value->kind) {
	case VALUE_STRING:
		*datum = (struct datum){ DATUM_STRING, strnlen(bytes, value->size),
					 .string = bytes };
		break;
	case VALUE_BYTES:
		*datum = (struct datum){ DATUM_BYTES, value->size, .bytes = bytes };
		break;
	case VALUE_FLOAT:
		*datum = (struct datum){ DATUM_REAL, value->size, .bytes = bytes };
		break;
	case VALUE_STACK:
		*datum = (struct datum){ DATUM_STACK, .stack = find_stack(stacks, value, base) };
		break;
	default:
		decode_word(stacks, value, base, datum);
	}
}
