// SPDX-License-Identifier: GPL-2.0
/*
 * The walker's hash tables. Their look-ups are written out where they are used: one runs for every
 * frame of every stack, and a GHashTable's would cost more than the rest of the step.
 */
#include "unwind/walk/walker.h"

#define FIRST_BITS 8

static void allocate(struct table *table, unsigned int bits)
{
	*table = (struct table){ g_new0(void *, 1UL << bits), 64 - bits, (1UL << bits) - 1, 0 };
}

void fbu_table_init(struct table *table)
{
	allocate(table, FIRST_BITS);
}

void fbu_table_clear(struct table *table, GDestroyNotify destroy)
{
	for (size_t i = 0; i <= table->mask; i++)
		if (table->entries[i])
			destroy(table->entries[i]);
	g_clear_pointer(&table->entries, g_free);
}

static void insert(struct table *table, void *entry, uint64_t hash)
{
	size_t i = hash >> table->shift;

	while (table->entries[i])
		i = (i + 1) & table->mask;
	table->entries[i] = entry;
	table->count++;
}

void fbu_table_add(struct table *table, void *entry, uint64_t (*hash_of)(const void *entry))
{
	if (table->count * 2 >= table->mask) {
		struct table old = *table;

		allocate(table, 64 - old.shift + 1);
		for (size_t i = 0; i <= old.mask; i++)
			if (old.entries[i])
				insert(table, old.entries[i], hash_of(old.entries[i]));
		g_free(old.entries);
	}
	insert(table, entry, hash_of(entry));
}
