// SPDX-License-Identifier: GPL-2.0
/* Keeping one copy of each stack and symbol, and freeing those that nothing pins. */
#include "consumer/stacks/interned.h"

#include "consumer/stacks/frames.h"

#include <string.h>

/* What an allocation costs beyond its size, with its place in a hash table. */
#define OVERHEAD 48
/* The header of the trace by which a stack is found. */
#define TRACE_SIZE 16

struct interned_symbol {
	struct stack_frame frame; /* first, so that a pointer to it is a pointer to the whole */
	struct claim claim;
};

/* What tells frames apart: the offset where there is a symbol, since each boot moves addresses. */
static uint64_t frame_position(const struct stack_frame *frame)
{
	return frame->module ? frame->offset : frame->pc;
}

static guint stack_hash(gconstpointer key)
{
	const struct stack *stack = key;
	uint64_t hash = 0;

	for (const struct stack_frame *frame = stack->frames; frame < stack->frames + stack->count;
	     frame++) {
		uint64_t word = frame_position(frame) + (uintptr_t)frame->function +
				(uintptr_t)frame->arg_text;

		for (uint32_t i = 0; frame->by_value && i < frame->arg_count; i++)
			word += frame->args[i].value;
		hash = (hash ^ hash >> 32 ^ word) * 0x9e3779b97f4a7c15;
	}
	return hash >> 32;
}

/* Two builds of a file may have the same function, from different lines. */
static bool lines_equal(const struct stack_frame *a, const struct stack_frame *b)
{
	if (a->line_count != b->line_count)
		return false;
	for (int i = 0; a->lines != b->lines && i < a->line_count; i++) {
		if (a->lines[i].function != b->lines[i].function ||
		    a->lines[i].file != b->lines[i].file || a->lines[i].line != b->lines[i].line)
			return false;
	}
	return true;
}

/* The frames have the same text, but a symbol's address differs between processes and boots. */
static bool values_equal(const struct stack_frame *a, const struct stack_frame *b)
{
	for (uint32_t i = 0; a->args != b->args && i < MIN(a->arg_count, b->arg_count); i++) {
		if (a->args[i].value != b->args[i].value)
			return false;
	}
	return true;
}

/* Names and argument texts are interned, so they are compared by pointer. */
static gboolean stack_equal(gconstpointer left, gconstpointer right)
{
	const struct stack *a = left, *b = right;

	if (a->count != b->count || a->is_user != b->is_user || g_strcmp0(a->stopped, b->stopped))
		return false;
	for (const struct stack_frame *x = a->frames, *y = b->frames; x < a->frames + a->count;
	     x++, y++) {
		if (x->module != y->module || x->function != y->function ||
		    x->arg_text != y->arg_text || frame_position(x) != frame_position(y) ||
		    !lines_equal(x, y) || (x->by_value && !values_equal(x, y)))
			return false;
	}
	return true;
}

static void interned_free(gpointer data)
{
	struct interned_stack *interned = data;

	for (uint32_t i = 0; i < interned->stack.count; i++)
		frame_release(&interned->frames[i]);
	g_free(interned);
}

static void symbol_free(gpointer symbol)
{
	frame_release(symbol);
	g_free(symbol);
}

void interner_init(struct interner *interner)
{
	*interner = (struct interner){
		.stacks = g_hash_table_new_full(stack_hash, stack_equal, interned_free, NULL),
		.symbols = g_hash_table_new_full(g_str_hash, g_str_equal, g_free, symbol_free),
		.text = g_string_new(NULL),
	};
}

void interner_release(struct interner *interner)
{
	g_hash_table_unref(interner->stacks);
	g_hash_table_unref(interner->symbols);
	g_string_free(interner->text, true);
}

struct claim *interned_claim(const struct datum *datum)
{
	if (datum->kind == DATUM_STACK)
		return &((struct interned_stack *)datum->stack)->claim;
	return datum->kind == DATUM_SYMBOL ? &((struct interned_symbol *)datum->symbol)->claim :
					     NULL;
}

static bool sweep_claim(struct interner *interner, const struct claim *claim)
{
	if (!claim->pins)
		interner->size -= claim->size;
	return !claim->pins;
}

static gboolean sweep_stack(gpointer key G_GNUC_UNUSED, gpointer value, gpointer interner)
{
	return sweep_claim(interner, &((struct interned_stack *)value)->claim);
}

static gboolean sweep_symbol(gpointer key G_GNUC_UNUSED, gpointer value, gpointer interner)
{
	return sweep_claim(interner, &((struct interned_symbol *)value)->claim);
}

void interner_sweep(struct interner *interner)
{
	g_hash_table_foreach_remove(interner->stacks, sweep_stack, interner);
	g_hash_table_foreach_remove(interner->symbols, sweep_symbol, interner);
}

struct interned_stack *interned_stack_new(uint32_t count, bool is_user, const char *stopped)
{
	struct interned_stack *interned =
		g_malloc(sizeof(*interned) + count * sizeof(*interned->frames));

	*interned =
		(struct interned_stack){ .stack = { count, is_user, interned->frames, stopped } };
	return interned;
}

/*
 * Estimates a stack's bytes, with one trace, and as if no other stack shared its arguments, or
 * the names of its user frames.
 */
static size_t stack_size(const struct stack *stack)
{
	size_t size = sizeof(struct interned_stack) + TRACE_SIZE + 2 * OVERHEAD;

	for (const struct stack_frame *frame = stack->frames; frame < stack->frames + stack->count;
	     frame++) {
		size += sizeof(*frame) + (2 + frame->arg_count) * sizeof(uint64_t);
		if (frame->is_user && frame->function)
			size += strlen(frame->function) + OVERHEAD;
		if (frame->arg_text)
			size += strlen(frame->arg_text) + OVERHEAD;
		if (frame->args)
			size += frame->arg_count * sizeof(*frame->args) + OVERHEAD;
	}
	return size;
}

struct interned_stack *interner_add_stack(struct interner *interner,
					  struct interned_stack *interned)
{
	struct interned_stack *known = g_hash_table_lookup(interner->stacks, interned);

	if (known) {
		interned_free(interned);
		return known;
	}
	g_hash_table_add(interner->stacks, interned);
	interned->claim.size = stack_size(&interned->stack);
	interner->size += interned->claim.size;
	return interned;
}

const struct stack_frame *interner_add_symbol(struct interner *interner,
					      const struct stack_frame *frame)
{
	struct interned_symbol *known;

	g_string_truncate(interner->text, 0);
	g_string_append_c(interner->text, frame->is_user ? 'u' : 'k');
	datum_append_frame(interner->text, frame);
	known = g_hash_table_lookup(interner->symbols, interner->text->str);
	if (!known) {
		known = g_new(struct interned_symbol, 1);
		*known = (struct interned_symbol){
			*frame, { .size = sizeof(*known) + interner->text->len + 2 * OVERHEAD }
		};
		frame_acquire(&known->frame);
		interner->size += known->claim.size;
		g_hash_table_insert(interner->symbols, g_strdup(interner->text->str), known);
	}
	return &known->frame;
}
