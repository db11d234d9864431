// SPDX-License-Identifier: GPL-2.0
/* Finding symbols and BTF that an earlier image has already brought. */
#include "unwind/image/saved/pool.h"

#include "unwind/image/saved/items.h"

#include <bpf/btf.h>

/* Each new table is compared with those of its size, so their number is kept small. */
#define MAX_TABLES_OF_A_SIZE 8

struct fbu_pool {
	GHashTable *tables; /* by the size of the unpacked item: a GPtrArray of symbol tables */
	GHashTable *btfs; /* by the packed item */
};

static void shared_btf_free(gpointer data)
{
	struct shared_btf *shared = data;

	g_bytes_unref(shared->packed);
	btf__free(shared->btf);
	g_clear_pointer(&shared->function_ids, g_array_unref);
	g_clear_pointer(&shared->function_ranks, g_hash_table_unref);
	g_free(shared);
}

struct fbu_pool *fbu_pool_new(void)
{
	struct fbu_pool *pool = g_new(struct fbu_pool, 1);

	pool->tables = g_hash_table_new_full(NULL, NULL, NULL, (GDestroyNotify)g_ptr_array_unref);
	pool->btfs = g_hash_table_new_full(g_bytes_hash, g_bytes_equal, NULL, shared_btf_free);
	return pool;
}

void fbu_pool_free(struct fbu_pool *pool)
{
	if (!pool)
		return;
	g_hash_table_unref(pool->tables);
	g_hash_table_unref(pool->btfs);
	g_free(pool);
}

static GPtrArray *tables_of_size(struct fbu_pool *pool, size_t size)
{
	GPtrArray *tables = g_hash_table_lookup(pool->tables, GSIZE_TO_POINTER(size));

	if (!tables) {
		tables = g_ptr_array_new_with_free_func((GDestroyNotify)symtab_free);
		g_hash_table_insert(pool->tables, GSIZE_TO_POINTER(size), tables);
	}
	return tables;
}

struct symtab *image_pool_symbols(struct fbu_pool *pool, GBytes *item)
{
	g_autoptr(GBytes) contents = item_unpack(item);
	struct symtab *table;
	GPtrArray *tables;

	if (!contents)
		return NULL;
	tables = tables_of_size(pool, g_bytes_get_size(contents));
	for (guint i = 0; i < tables->len; i++) {
		table = item_match_symbols(contents, tables->pdata[i]);
		if (table)
			return table;
	}
	table = item_decode_symbols(contents);
	if (table && tables->len < MAX_TABLES_OF_A_SIZE)
		g_ptr_array_add(tables, symtab_moved(table, 0, 0));
	return table;
}

struct shared_btf *image_pool_btf(struct fbu_pool *pool, GBytes *item)
{
	struct shared_btf *shared = g_hash_table_lookup(pool->btfs, item);

	if (!shared) {
		shared = g_new0(struct shared_btf, 1);
		shared->packed = g_bytes_ref(item);
		g_hash_table_insert(pool->btfs, shared->packed, shared);
	}
	return shared;
}
