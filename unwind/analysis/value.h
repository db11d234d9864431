/* SPDX-License-Identifier: GPL-2.0 */
/* Abstract values: what is known of a register or a word of the stack, whatever the run. */
#ifndef UNWIND_ANALYSIS_VALUE_H
#define UNWIND_ANALYSIS_VALUE_H

#include "unwind/x86/op.h"

#include <glib.h>

#define MAX_STACK_ARGS 32 /* words */
#define SYSCALL_ARGS 6

/*
 * A symbol stands for a word. Those below SYMBOL_LOCAL mean the same throughout a call. A local one
 * says only that the places that hold it in one state are related.
 */
#define SYMBOL_UNKNOWN 0U
#define SYMBOL_ZERO 1U
#define SYMBOL_BIAS 2U /* what a process adds to the addresses that movable code has here */
#define SYMBOL_REG(reg) (16U + (reg)) /* as the function was entered */
#define SYMBOL_ENTRY_SP SYMBOL_REG(FBU_SP) /* the address of the return address */
#define SYMBOL_STACK_ARG(word) (32U + (word))
#define SYMBOL_SYSCALL_ARG(index) (SYMBOL_STACK_ARG(MAX_STACK_ARGS) + (index))
#define SYMBOL_LOCAL SYMBOL_SYSCALL_ARG(SYSCALL_ARGS)
#define SYMBOL_JOINED (1U << 30) /* a local one, made where paths meet */
#define SYMBOL_ON_STACK (1U << 31) /* a local one that is a realigned or variable stack pointer */

/* The low @width bytes are those of @symbol + @offset; @extension says what is above them. */
struct value {
	int64_t offset;
	uint32_t symbol;
	uint16_t width;
	uint16_t extension;
};

#define VALUE_UNKNOWN ((struct value){ 0 })

static inline int64_t extend_bytes(uint64_t bits, unsigned int width, bool is_signed)
{
	unsigned int shift = (64 - 8 * width) % 64;

	return is_signed ? (int64_t)(bits << shift) >> shift : (int64_t)(bits << shift >> shift);
}

static inline struct value value_of(uint32_t symbol, int64_t offset, unsigned int width)
{
	return (struct value){ extend_bytes(offset, width, true), symbol, width, X86_EXT_NONE };
}

static inline bool value_is(struct value value, uint32_t symbol, int64_t offset, unsigned int width)
{
	return value.symbol == symbol && value.offset == offset && value.width == width;
}

static inline bool value_equal(struct value a, struct value b)
{
	return value_is(a, b.symbol, b.offset, b.width) && a.extension == b.extension;
}

/* How many low bytes are known once the symbol is. */
static inline unsigned int value_proven(struct value value)
{
	return value.extension ? sizeof(uint64_t) : value.width;
}

/* What is above a value that @first extended, once @second extends its low @size bytes. */
static inline enum x86_extension extension_after(enum x86_extension first, unsigned int size,
						 enum x86_extension second)
{
	if (!first || !second)
		return X86_EXT_NONE;
	if (first == X86_EXT_ZERO)
		return X86_EXT_ZERO;
	if (second == X86_EXT_ZERO)
		return size == sizeof(uint32_t) ? X86_EXT_SIGN_32 : X86_EXT_NONE;
	return second;
}

/* The low @size bytes of @value, extended to a word of @word bytes. */
static inline struct value value_extend(struct value value, unsigned int size,
					enum x86_extension extension, unsigned int word)
{
	if (!value.symbol || size >= word)
		return value;
	if (value.width < size) {
		value.extension = extension_after(value.extension, size, extension);
		return value;
	}
	if (value.symbol == SYMBOL_ZERO && extension == X86_EXT_SIGN_32)
		return value_of(SYMBOL_ZERO, (uint32_t)extend_bytes(value.offset, size, true),
				word);
	if (value.symbol == SYMBOL_ZERO && extension)
		return value_of(SYMBOL_ZERO,
				extend_bytes(value.offset, size, extension == X86_EXT_SIGN), word);
	value = value_of(value.symbol, value.offset, size);
	value.extension = extension;
	return value;
}

static inline struct value value_add(struct value value, int64_t addend)
{
	if (!value.symbol || !addend)
		return value;
	return value_of(value.symbol, (int64_t)((uint64_t)value.offset + addend), value.width);
}

/* @value, given that its symbol is @meaning. */
static inline struct value value_substitute(struct value value, struct value meaning,
					    unsigned int word)
{
	if (!value.symbol)
		return value;
	return value_extend(value_add(meaning, value.offset), value.width, value.extension, word);
}

/* What @value's symbol is, given that @value is @meaning. */
static inline struct value value_solve(struct value value, struct value meaning, unsigned int word)
{
	return value_extend(value_add(meaning, (int64_t) - (uint64_t)value.offset), value.width,
			    X86_EXT_NONE, word);
}

/* What holds of both, if they have the same symbol and offset. */
static inline struct value value_common(struct value a, struct value b)
{
	struct value common;

	if (value_equal(a, b))
		return a;
	if (!a.symbol || a.symbol != b.symbol)
		return VALUE_UNKNOWN;
	common = value_of(a.symbol, a.offset, MIN(a.width, b.width));
	return common.offset == extend_bytes(b.offset, common.width, true) ? common : VALUE_UNKNOWN;
}

#endif
