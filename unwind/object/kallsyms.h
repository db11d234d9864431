/* SPDX-License-Identifier: GPL-2.0 */
/* The compressed symbol table that a kernel carries, read from its memory or its stripped file. */
#ifndef UNWIND_OBJECT_KALLSYMS_H
#define UNWIND_OBJECT_KALLSYMS_H

#include "unwind/object/symtab.h"

#include <fbunwind/image.h>

#define KALLSYMS_TOKENS 256
#define KALLSYMS_MAX_COUNT (4U << 20)

/* None of the pointers need be aligned. */
struct kallsyms {
	uint32_t count;
	uint64_t base;
	bool self_relative; /* each offset counts from itself, and @base is the first's address */
	const uint8_t *offsets; /* @count of 32 bits */
	const uint8_t *names;
	size_t names_size; /* at most */
	const uint8_t *tokens;
	size_t tokens_size;
	const uint8_t *token_index; /* KALLSYMS_TOKENS of 16 bits */
};

/* From the letter that nm would print. */
unsigned int kallsyms_flags(char type);
/* NULL if the tables make no sense. */
struct symtab *kallsyms_decode(const struct kallsyms *tables);
/* Finds the tables in @data, the read-only @range of an x86-64 kernel that starts at @text. */
bool kallsyms_find(const uint8_t *data, struct fbu_range range, uint64_t text,
		   struct kallsyms *tables);

#endif
