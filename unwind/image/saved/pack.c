// SPDX-License-Identifier: GPL-2.0
/*
 * The two large items, symbols and BTF. They are compressed by themselves so that it is done once
 * for each boot, and undone only for a replay that needs them.
 */
#include "unwind/image/saved/items.h"

#include <string.h>
#include <zlib.h>

/* Deflate cannot do better, so a size beyond this is false. */
#define MAX_RATIO 1032

GBytes *item_pack(enum item_type type, const char *name, GBytes *contents)
{
	size_t size = g_bytes_get_size(contents);
	struct item_packed header = { .type = type, .size = size };
	uLongf length = compressBound(size);
	g_autofree uint8_t *item = NULL;

	if (size > ITEM_MAX_UNPACKED)
		return NULL;
	g_strlcpy(header.name, name, sizeof(header.name));
	item = g_malloc(sizeof(header) + length);
	memcpy(item, &header, sizeof(header));
	if (compress2(item + sizeof(header), &length, g_bytes_get_data(contents, NULL), size,
		      Z_BEST_SPEED) != Z_OK)
		return NULL;
	return g_bytes_new_take(g_steal_pointer(&item), sizeof(header) + length);
}

GBytes *item_unpack(GBytes *item)
{
	size_t size;
	const uint8_t *bytes = g_bytes_get_data(item, &size);
	g_autofree uint8_t *contents = NULL;
	struct item_packed header;
	uLongf length;

	memcpy(&header, bytes, sizeof(header));
	if (!header.size || header.size > ITEM_MAX_UNPACKED || header.size / MAX_RATIO > size)
		return NULL;
	length = header.size;
	contents = g_malloc(length);
	if (uncompress(contents, &length, bytes + sizeof(header), size - sizeof(header)) != Z_OK ||
	    length != header.size)
		return NULL;
	return g_bytes_new_take(g_steal_pointer(&contents), length);
}

GBytes *item_encode_symbols(const struct symtab *table)
{
	GString *out = g_string_new(NULL);
	uint64_t count = table->count, previous = 0;

	g_string_append_len(out, (const char *)&count, sizeof(count));
	for (size_t i = 0; i < count; i++) {
		const struct symtab_entry *entry = &table->entries[i];
		struct item_symbol symbol = { symtab_addr(table, entry) - previous, entry->size,
					      entry->flags };

		g_string_append_len(out, (const char *)&symbol, sizeof(symbol));
		previous += symbol.distance;
	}
	for (size_t i = 0; i < count; i++) {
		const char *name = symtab_name(table, &table->entries[i]);

		g_string_append_len(out, name, strlen(name) + 1);
	}
	return g_string_free_to_bytes(out);
}

struct symtab *item_decode_symbols(GBytes *contents)
{
	size_t size;
	const char *bytes = g_bytes_get_data(contents, &size), *end = bytes + size, *name;
	struct symtab_builder builder;
	struct item_symbol symbol;
	uint64_t count, addr = 0;

	if (size < sizeof(count) || end[-1])
		return NULL;
	memcpy(&count, bytes, sizeof(count));
	bytes += sizeof(count);
	if (count > (size - sizeof(count)) / sizeof(symbol))
		return NULL;
	name = bytes + count * sizeof(symbol);
	symtab_builder_init(&builder);
	for (size_t i = 0; i < count && name < end; i++) {
		size_t length = strlen(name);

		memcpy(&symbol, bytes + i * sizeof(symbol), sizeof(symbol));
		addr += symbol.distance;
		symtab_add(&builder, name, length, addr, symbol.size, symbol.flags & SYMTAB_FLAGS);
		name += length + 1;
	}
	return symtab_build(&builder, false);
}

static bool has_names_of(const char *name, const char *end, const struct symtab *table)
{
	for (size_t i = 0; i < table->count; i++) {
		const char *known = symtab_name(table, &table->entries[i]);
		size_t size = strlen(known) + 1;

		if (size > (size_t)(end - name) || memcmp(name, known, size) != 0)
			return false;
		name += size;
	}
	return name == end;
}

/*
 * A boot moves the whole kernel, but not the per-CPU offsets that come first. So the distances
 * between symbols are the same in every boot, except for one.
 */
struct symtab *item_match_symbols(GBytes *contents, const struct symtab *table)
{
	size_t size, names = sizeof(uint64_t) + table->count * sizeof(struct item_symbol);
	const char *bytes = g_bytes_get_data(contents, &size);
	uint64_t count = table->count, addr = 0, slide = 0;
	uint32_t first = 0;

	if (size <= names || memcmp(bytes, &count, sizeof(count)) != 0)
		return NULL;
	for (uint32_t i = 0; i < count; i++) {
		const struct symtab_entry *entry = &table->entries[i];
		struct item_symbol symbol;

		memcpy(&symbol, bytes + sizeof(count) + i * sizeof(symbol), sizeof(symbol));
		if (__builtin_add_overflow(addr, symbol.distance, &addr) ||
		    symbol.size != entry->size || symbol.flags != entry->flags)
			return NULL;
		if (addr == entry->addr + slide)
			continue;
		/* Aliases stay together, and no others come to be. */
		if (slide || (i && (!symbol.distance || entry->addr == entry[-1].addr)))
			return NULL;
		first = i;
		slide = addr - entry->addr;
	}
	return has_names_of(bytes + names, bytes + size, table) ?
		       symtab_moved(table, first, slide) :
		       NULL;
}
