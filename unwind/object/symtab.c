// SPDX-License-Identifier: GPL-2.0
/* Building symbol tables, and searching them by address and by name. */
#include "unwind/object/symtab.h"

#include <fbunwind/names.h>

#include <string.h>

/* The entries, buckets, chain and names follow. */
struct symtab_header {
	uint32_t count;
	uint32_t bucket_count;
	uint32_t names_size;
	uint32_t pad;
};

void symtab_builder_init(struct symtab_builder *builder)
{
	builder->entries = g_array_new(false, false, sizeof(struct symtab_entry));
	builder->names = g_string_new_len("", 1);
}

void symtab_builder_clear(struct symtab_builder *builder)
{
	g_array_unref(builder->entries);
	g_string_free(builder->names, true);
}

void symtab_add(struct symtab_builder *builder, const char *name, size_t length, uint64_t addr,
		uint64_t size, unsigned int flags)
{
	struct symtab_entry entry = {
		.addr = addr,
		.size = MIN(size, UINT32_MAX),
		.name = builder->names->len,
		.flags = flags,
	};

	if (!length || builder->names->len + length >= SYMTAB_MAX_NAMES)
		return;
	g_string_append_len(builder->names, name, length);
	g_string_append_c(builder->names, '\0');
	g_array_append_val(builder->entries, entry);
}

static uint32_t hash_stem(const char *name)
{
	uint32_t hash = 0;

	for (; *name && *name != '.'; name++)
		hash = hash * 33 + (unsigned char)*name;
	return hash ^ (hash >> 15);
}

static int compare_entries(const void *left, const void *right)
{
	const struct symtab_entry *a = left, *b = right;

	return (a->addr > b->addr) - (a->addr < b->addr);
}

/* The kernel's own table is in order already, and sorting it would be most of the work. */
static void sort_entries(GArray *array)
{
	const struct symtab_entry *entries = (void *)array->data;

	for (size_t i = 1; i < array->len; i++) {
		if (entries[i].addr < entries[i - 1].addr) {
			g_array_sort(array, compare_entries);
			return;
		}
	}
}

static void end_at_next(struct symtab_entry *entries, size_t count)
{
	uint64_t room = UINT64_MAX;

	for (size_t i = count; i-- > 0;) {
		if (i + 1 < count && entries[i + 1].addr != entries[i].addr)
			room = entries[i + 1].addr - entries[i].addr;
		/* So wide a gap is the end of an area: the per-CPU variables, or everything. */
		if (!entries[i].size)
			entries[i].size = room < INT32_MAX ? room : 0;
		else if (entries[i].size > room)
			entries[i].size = room;
	}
}

static size_t block_size(const struct symtab_header *header)
{
	return sizeof(*header) + header->count * (sizeof(struct symtab_entry) + sizeof(uint32_t)) +
	       header->bucket_count * sizeof(uint32_t) + header->names_size;
}

struct symtab *symtab_build(struct symtab_builder *builder, bool to_next)
{
	struct symtab_header header = {
		.count = builder->entries->len,
		.bucket_count = 1U << g_bit_storage(builder->entries->len / 2),
		.names_size = builder->names->len,
	};
	char *block = g_malloc0(block_size(&header));
	struct symtab_entry *entries = (void *)(block + sizeof(header));
	uint32_t *buckets = (void *)(entries + header.count);
	uint32_t *chain = buckets + header.bucket_count;
	char *names = (void *)(chain + header.count);

	sort_entries(builder->entries);
	memcpy(block, &header, sizeof(header));
	if (header.count)
		memcpy(entries, builder->entries->data, header.count * sizeof(*entries));
	memcpy(names, builder->names->str, header.names_size);
	symtab_builder_clear(builder);
	if (to_next)
		end_at_next(entries, header.count);
	for (uint32_t i = header.count; i-- > 0;) {
		uint32_t bucket = hash_stem(names + entries[i].name) & (header.bucket_count - 1);

		chain[i] = buckets[bucket];
		buckets[bucket] = i + 1;
	}
	return symtab_open(g_bytes_new_take(block, block_size(&header)));
}

struct symtab *symtab_open(GBytes *block)
{
	size_t size;
	const struct symtab_header *header = g_bytes_get_data(block, &size);
	struct symtab *table;

	if (size < sizeof(*header) || size != block_size(header) || !header->bucket_count) {
		g_bytes_unref(block);
		return NULL;
	}
	table = g_new0(struct symtab, 1);
	table->block = block;
	table->count = header->count;
	table->bucket_mask = header->bucket_count - 1;
	table->entries = (const void *)(header + 1);
	table->buckets = (const void *)(table->entries + header->count);
	table->chain = table->buckets + header->bucket_count;
	table->names = (const void *)(table->chain + header->count);
	return table;
}

struct symtab *symtab_moved(const struct symtab *table, uint32_t first, uint64_t slide)
{
	struct symtab *moved = g_memdup2(table, sizeof(*table));

	g_bytes_ref(moved->block);
	moved->first_moved = first;
	moved->slide = slide;
	return moved;
}

void symtab_free(struct symtab *table)
{
	if (!table)
		return;
	g_bytes_unref(table->block);
	g_free(table);
}

const struct symtab_entry *symtab_at(const struct symtab *table, uint64_t addr)
{
	const struct symtab_entry *entry = table->entries;
	size_t count = table->count;

	/*
	 * Search either the symbols that have moved or those that have not, in the entries' terms.
	 */
	if (table->first_moved < count && addr >= symtab_addr(table, entry + table->first_moved)) {
		entry += table->first_moved;
		count -= table->first_moved;
		addr -= table->slide;
	} else {
		count = MIN(count, table->first_moved);
	}
	if (!count || addr < entry->addr)
		return NULL;
	while (count > 1) {
		size_t half = count / 2;

		entry = entry[half].addr <= addr ? entry + half : entry;
		count -= half;
	}
	while (entry > table->entries && entry[-1].addr == entry->addr)
		entry--;
	return addr - entry->addr < MAX(entry->size, 1U) ? entry : NULL;
}

const struct symtab_entry *symtab_next_kin(const struct symtab *table, const char *name,
					   const struct symtab_entry *previous)
{
	size_t stem = fbu_name_stem(name);
	uint32_t link = previous ? table->chain[previous - table->entries] :
				   table->buckets[hash_stem(name) & table->bucket_mask];

	for (; link; link = table->chain[link - 1]) {
		const char *other = symtab_name(table, &table->entries[link - 1]);

		if (!strncmp(other, name, stem) && (!other[stem] || other[stem] == '.'))
			return &table->entries[link - 1];
	}
	return NULL;
}

const struct symtab_entry *symtab_named(const struct symtab *table, const char *name)
{
	const struct symtab_entry *entry = NULL;

	while ((entry = symtab_next_kin(table, name, entry)))
		if (!strcmp(symtab_name(table, entry), name))
			break;
	return entry;
}

const struct symtab_entry *symtab_next_alias(const struct symtab *table,
					     const struct symtab_entry *entry)
{
	if (entry + 1 == table->entries + table->count || entry[1].addr != entry->addr)
		return NULL;
	return entry + 1;
}
