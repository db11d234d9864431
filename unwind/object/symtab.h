/* SPDX-License-Identifier: GPL-2.0 */
/* A symbol table in one block with no pointers, so that it can be mapped from a cache as it is. */
#ifndef UNWIND_OBJECT_SYMTAB_H
#define UNWIND_OBJECT_SYMTAB_H

#include <glib.h>
#include <stdbool.h>
#include <stdint.h>

/* Recordings hold these flags. */
#define SYMTAB_TEXT 1U
#define SYMTAB_LOCAL 2U
#define SYMTAB_FLAGS (SYMTAB_TEXT | SYMTAB_LOCAL)

#define SYMTAB_MAX_NAMES (256U << 20)

struct symtab_entry {
	uint64_t addr; /* as the table was built; symtab_addr() gives the symbol's */
	uint32_t size;
	uint32_t name : 30;
	uint32_t flags : 2;
};

struct symtab {
	GBytes *block;
	uint32_t count;
	uint32_t bucket_mask;
	const struct symtab_entry *entries; /* by address; of aliases, the preferred one first */
	const uint32_t *buckets; /* by the hash of a stem: an index plus one, or 0 */
	const uint32_t *chain;
	const char *names;
	/* The symbols from index @first_moved on are @slide bytes from where their entries say. */
	uint32_t first_moved;
	uint64_t slide;
};

struct symtab_builder {
	GArray *entries;
	GString *names;
};

void symtab_builder_init(struct symtab_builder *builder);
/* Only for a builder that symtab_build() has not used up. */
void symtab_builder_clear(struct symtab_builder *builder);

/* Of aliases, the one added first is preferred. */
void symtab_add(struct symtab_builder *builder, const char *name, size_t length, uint64_t addr,
		uint64_t size, unsigned int flags);
/* With @to_next each symbol ends where the next begins, or at its own size if that is less. */
struct symtab *symtab_build(struct symtab_builder *builder, bool to_next);
/* Takes @block, which a table built earlier had. NULL if its parts do not add up. */
struct symtab *symtab_open(GBytes *block);
/*
 * A table that shares @table's block, for another boot of its kernel, where the symbols from index
 * @first on lie @slide bytes further. They must stay in order. Either table may be freed first.
 */
struct symtab *symtab_moved(const struct symtab *table, uint32_t first, uint64_t slide);
void symtab_free(struct symtab *table);

static inline uint64_t symtab_addr(const struct symtab *table, const struct symtab_entry *entry)
{
	return entry->addr + (entry - table->entries >= table->first_moved ? table->slide : 0);
}

static inline const char *symtab_name(const struct symtab *table, const struct symtab_entry *entry)
{
	return table->names + entry->name;
}

const struct symtab_entry *symtab_at(const struct symtab *table, uint64_t addr);
/* The next entry after @previous, or the first if that is NULL, with the same stem as @name. */
const struct symtab_entry *symtab_next_kin(const struct symtab *table, const char *name,
					   const struct symtab_entry *previous);
const struct symtab_entry *symtab_named(const struct symtab *table, const char *name);
/* The next entry at the same address, or NULL. */
const struct symtab_entry *symtab_next_alias(const struct symtab *table,
					     const struct symtab_entry *entry);

#endif
