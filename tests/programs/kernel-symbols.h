/* SPDX-License-Identifier: GPL-2.0 */
/*
 * The functions of a copy of /proc/kallsyms, for test programs that must not rely on the product.
 */
#ifndef KERNEL_SYMBOLS_H
#define KERNEL_SYMBOLS_H

#include <err.h>
#include <glib.h>
#include <stdbool.h>
#include <stdint.h>
#include <string.h>

struct symbol {
	uint64_t addr;
	const char *name;
	const char *module;
};

static GArray *symbols; /* by address */
static GHashTable *addresses; /* name -> GSList of addresses */

static inline gint compare_symbols(gconstpointer a, gconstpointer b)
{
	uint64_t x = ((const struct symbol *)a)->addr, y = ((const struct symbol *)b)->addr;

	return (x > y) - (x < y);
}

static inline void read_symbols(const char *path)
{
	static char *contents;
	char *rest, *line;

	symbols = g_array_new(false, false, sizeof(struct symbol));
	addresses = g_hash_table_new(g_str_hash, g_str_equal);
	if (!g_file_get_contents(path, &contents, NULL, NULL))
		err(2, "%s", path);
	for (rest = contents; (line = strsep(&rest, "\n")) && *line;) {
		struct symbol symbol = { .addr = strtoull(line, &line, 16) };
		GSList *known;

		if (!strchr("tTwW", line[1]) || !strncmp(line + 3, "__pfx_", 6))
			continue;
		line += 3;
		symbol.name = strsep(&line, "\t");
		symbol.module = line ? strtok(line, "[]") : "vmlinux";
		g_array_append_val(symbols, symbol);
		known = g_hash_table_lookup(addresses, symbol.name);
		g_hash_table_insert(addresses, (char *)symbol.name,
				    g_slist_prepend(known, (void *)symbol.addr));
	}
	g_array_sort(symbols, compare_symbols);
}

static inline const struct symbol *symbol_at(uint64_t addr)
{
	size_t low = 0, high = symbols->len;

	while (high - low > 1) {
		size_t middle = (low + high) / 2;

		if (g_array_index(symbols, struct symbol, middle).addr <= addr)
			low = middle;
		else
			high = middle;
	}
	return &g_array_index(symbols, struct symbol, low);
}

#endif
