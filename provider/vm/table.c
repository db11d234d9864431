// SPDX-License-Identifier: GPL-2.0
/* Aggregation tables: making, searching and emptying them. */
#include "table.h"

/* The smallest entry has 24 bytes, so even a full table's chains average fewer than six. */
#define BYTES_PER_BUCKET 64
#define MAX_CHAIN 64
#define BUCKETS_PER_SHORTCUT 64
#define MAX_SHORTCUTS 4096

static __u32 entry_size(const struct fbt_aggregation *layout)
{
	return sizeof(struct fbt_entry) + layout->key_size + layout->words * 8;
}

size_t vm_table_size(const struct vm *vm, size_t limit)
{
	size_t size = VM_TABLE_MIN_SIZE;

	for (__u32 i = 0; i < vm->header.aggregation_count; i++) {
		if (vm->aggregations[i].key_size)
			return limit;
		/* Doubled, which leaves room for the buckets, and makes one for each entry. */
		size += 2 * ((size_t)entry_size(&vm->aggregations[i]) + BYTES_PER_BUCKET);
	}
	return size < limit ? size : limit;
}

struct vm_table *vm_table_init(void *memory, size_t size)
{
	struct vm_table *table = memory;
	__u32 buckets = 2, shortcuts = 1;

	table->size = size < FBT_MAX_BUFFER_SIZE ? size : FBT_MAX_BUFFER_SIZE;
	while (buckets * 2 * BYTES_PER_BUCKET <= table->size)
		buckets *= 2;
	table->bucket_mask = buckets - 1;
	while (shortcuts * BUCKETS_PER_SHORTCUT < buckets && shortcuts < MAX_SHORTCUTS)
		shortcuts *= 2;
	table->shortcut_mask = shortcuts - 1;
	table->start = sizeof(*table) + buckets * sizeof(table->buckets[0]) +
		       shortcuts * sizeof(struct vm_shortcut);
	table->end = table->start;
	return table;
}

static struct fbt_entry *entry_at(struct vm_table *table, __u32 offset)
{
	return (void *)((char *)table + offset);
}

__u64 *vm_table_search(struct vm_cpu *cpu, __u32 aggregation, const __u64 *key, __u32 bucket)
{
	const struct fbt_aggregation *layout = &cpu->vm->aggregations[aggregation];
	__u32 size = entry_size(layout), key_words = layout->key_size / 8, length = 0;
	struct vm_table *table = cpu->table;
	struct fbt_entry *entry;
	__u64 *value;

	for (__u32 at = table->buckets[bucket]; at; at = entry->links[LINK_NEXT], length++) {
		entry = entry_at(table, at);
		if (entry->aggregation == aggregation &&
		    vm_same((__u64 *)(entry + 1), key, key_words))
			return (__u64 *)(entry + 1) + key_words;
	}
	if (length >= MAX_CHAIN || size > table->size - table->end) {
		vm_env_drop(cpu->env, FBT_DROP_AGGREGATION);
		return NULL;
	}

	entry = entry_at(table, table->end);
	entry->size = size;
	entry->aggregation = aggregation;
	entry->links[LINK_NEXT] = table->buckets[bucket];
	entry->links[LINK_BUCKET] = bucket;
	table->buckets[bucket] = table->end;
	table->end += size;
	value = (__u64 *)(entry + 1) + key_words;
	vm_copy(entry + 1, key, layout->key_size);
	vm_zero(value, layout->words * 8);
	return value;
}

const void *vm_table_entries(const struct vm_table *table, size_t *size)
{
	*size = table->end - table->start;
	return (const char *)table + table->start;
}

/* Clears only the buckets that entries are in, so that a large table with few of them is cheap. */
void vm_table_reset(struct vm_table *table)
{
	for (__u32 at = table->start; at < table->end; at += entry_at(table, at)->size)
		table->buckets[entry_at(table, at)->links[LINK_BUCKET]] = 0;
	if (table->has_shortcuts)
		vm_zero(vm_table_shortcut(table, table->shortcut_mask),
			(table->shortcut_mask + 1) * sizeof(struct vm_shortcut));
	table->has_shortcuts = false;
	table->end = table->start;
}
