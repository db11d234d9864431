/* SPDX-License-Identifier: GPL-2.0 */
/* Aggregation tables: chained hashing over entries that are packed in the order of their making. */
#ifndef PROVIDER_VM_TABLE_H
#define PROVIDER_VM_TABLE_H

#include "machine.h"

/* Of an entry's links. Entries are named by their offsets from the table, so 0 is none. */
#define LINK_NEXT 0
#define LINK_BUCKET 1

/* Where one instruction last counted by one probe's names; see by_name.c. All zeros is none. */
struct vm_shortcut {
	__u32 insn; /* its offset from the image's clauses */
	__u32 probe;
	__u32 value; /* the count's offset in the table */
	__u32 cost; /* of making the key, to the firing's budget */
};

/* The buckets are followed by the shortcuts, and those by the entries. */
struct vm_table {
	__u32 bucket_mask;
	__u32 shortcut_mask;
	__u32 has_shortcuts;
	__u32 start, end; /* of the entries */
	__u32 size;
	__u32 buckets[];
};

/* The shortcuts end where the entries start. */
static VM_INLINE struct vm_shortcut *vm_table_shortcut(struct vm_table *table, __u32 hash)
{
	return (struct vm_shortcut *)((char *)table + table->start) - 1 -
	       (hash & table->shortcut_mask);
}

/* The whole search, which makes the entry if need be. NULL, and a drop, if there is no room. */
__u64 *vm_table_search(struct vm_cpu *cpu, __u32 aggregation, const __u64 *key, __u32 bucket);

/* The value at @key in the CPU's table, or NULL. Most are first in their buckets. */
static VM_INLINE __u64 *vm_table_value(struct vm_cpu *cpu, __u32 aggregation, const __u64 *key,
				       __u32 key_words)
{
	struct vm_table *table = cpu->table;
	struct fbt_entry *entry;
	__u32 bucket, first;

	if (vm_unlikely(!table))
		return NULL;
	bucket = vm_hash(aggregation, key, key_words) & table->bucket_mask;
	first = table->buckets[bucket];
	entry = (void *)((char *)table + first);
	if (vm_likely(first && entry->aggregation == aggregation &&
		      vm_same((__u64 *)(entry + 1), key, key_words)))
		return (__u64 *)(entry + 1) + key_words;
	return vm_table_search(cpu, aggregation, key, bucket);
}

#endif
