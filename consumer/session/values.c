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

void value_decode(struct stacks *stacks, const struct value_layout *value, const void *base,
		  struct datum *datum)
{
	const char *bytes = (const char *)base + value->offset;
	uint64_t word;

	switch (value->kind) {
	case VALUE_INTEGER:
		value_decode_integer(value, value_word(base, value->offset), datum);
		break;
	case VALUE_STRING:
		*datum = (struct datum){ DATUM_STRING, strnlen(bytes, value->size),
					 .string = bytes };
		break;
	case VALUE_BYTES:
		*datum = (struct datum){ DATUM_BYTES, value->size, .bytes = bytes };
		break;
	case VALUE_STACK:
		*datum = (struct datum){ DATUM_STACK,
					 .stack = stacks_current(stacks, value->frames) };
		break;
	case VALUE_FRAMEARG:
		if (stacks_frame_arg(stacks, value->function, value->argument, &word))
			value_decode_integer(value, word, datum);
		else
			*datum = (struct datum){ DATUM_UNKNOWN, value->width, .integer = 0 };
		break;
	case VALUE_SYMBOL:
	case VALUE_MODULE:
		*datum = (struct datum){ .kind = DATUM_SYMBOL };
		datum->symbol = stacks_symbol(stacks, value_word(base, value->offset),
					      value->kind == VALUE_MODULE ? SYMBOL_MODULE :
									    SYMBOL_FUNCTION);
		break;
	}
}
