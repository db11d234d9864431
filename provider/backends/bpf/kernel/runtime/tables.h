/* SPDX-License-Identifier: GPL-2.0 */
/* Aggregations. Entries and their values are named by their offsets in the table. */
#ifndef PROVIDER_BACKENDS_BPF_KERNEL_RUNTIME_TABLES_H
#define PROVIDER_BACKENDS_BPF_KERNEL_RUNTIME_TABLES_H

#include "provider/backends/bpf/kernel/runtime/spans.h"
#include "provider/vm/update.h"

MAP_BY_CPU(tables);

static __always_inline struct script_table *table_of(const struct machine *machine)
{
	void *pair = this_cpu(&tables);
	__u32 which = machine->turn & 1;

	return pair ? bpf_map_lookup_elem(pair, &which) : NULL;
}

static __always_inline void *table_at(struct script_table *table, __u64 offset)
{
	return (void *)table + AT_MOST(offset, script.table_size);
}

static __always_inline __u32 entry_tag(const struct machine *machine, __u32 aggregation)
{
	return aggregation |
	       (script.names_keys ? machine->module_changes << ENTRY_CHANGES_SHIFT : 0);
}

static __always_inline const struct fbt_aggregation *layout_of(__u32 aggregation)
{
	void *start = shared_start();

	return start ? shared_at(start, script.aggregations +
						aggregation * sizeof(struct fbt_aggregation)) :
		       NULL;
}

/* The loop's first span is the table. */
LOOP_STEP(entry_step, struct loop *loop)
{
	struct cursor *cursor = &loop->machine->cursor;
	struct fbt_entry *entry = table_at((void *)loop->first, cursor->at);

	if (!cursor->at || (entry->aggregation == cursor->number &&
			    keys_equal((void *)(entry + 1), loop->second, cursor->length)))
		return true;
	cursor->at = entry->links[ENTRY_NEXT];
	return false;
}

/* Returns the value at @key, which it makes if need be; or 0, and counts the drop. */
__noinline long table_find(struct machine *machine, __u32 aggregation, struct span *key)
{
	const struct fbt_aggregation *layout = layout_of(aggregation);
	struct script_table *table = machine ? table_of(machine) : NULL;
	__u32 index, size, *bucket;
	struct fbt_entry *entry;
	struct cursor *cursor;
	long length;

	if (!machine || !table || !layout || !key)
		goto drop;
	cursor = &machine->cursor;
	index = key_hash(key, layout->key_size, aggregation) & script.table_mask;
	bucket = table_at(table, sizeof(*table) + index * sizeof(*bucket));
	cursor->at = *bucket;
	cursor->number = entry_tag(machine, aggregation);
	cursor->length = layout->key_size;
	length = bpf_loop(MAX_CHAIN_LENGTH + 1, entry_step,
			  &(struct loop){ machine, (void *)table, key }, 0);
	if (cursor->at)
		return cursor->at + sizeof(*entry) + layout->key_size;
	size = sizeof(*entry) + layout->key_size + 8 * layout->words;
	if (length > MAX_CHAIN_LENGTH || size > script.table_size - table->end)
		goto drop;
	/* The backend leaves zeros after the last entry. */
	entry = table_at(table, table->end);
	*entry = (struct fbt_entry){ size, cursor->number, { *bucket, index } };
	span_move(entry + 1, key, layout->key_size);
	*bucket = table->end;
	table->end += size;
	return *bucket + sizeof(*entry) + layout->key_size;
drop:
	count_drops(FBT_DROP_AGGREGATION, 1);
	return 0;
}

/* Adds to the word at @at. */
__noinline int table_add(struct machine *machine, __u64 at, __u64 amount)
{
	struct script_table *table = machine ? table_of(machine) : NULL;

	if (table)
		*(__u64 *)table_at(table, at) += amount;
	return 0;
}

/* Counts at a key of one word or none, and returns 0; unless that is not first in its bucket. */
static __always_inline int count_if_first(struct machine *machine, __u32 aggregation, bool has_key,
					  __u64 key)
{
	struct script_table *table = machine ? table_of(machine) : NULL;
	struct fbt_entry *entry;
	__u64 *words;
	__u32 first;

	if (!machine || !table)
		return 1;
	first = table->buckets[(has_key ? key_mix(aggregation, key) : aggregation) &
			       script.table_mask];
	entry = table_at(table, first);
	words = (__u64 *)(entry + 1);
	if (!first || entry->aggregation != entry_tag(machine, aggregation) ||
	    (has_key && words[0] != key))
		return 1;
	words[has_key]++;
	return 0;
}

__noinline int table_count(struct machine *machine, __u32 aggregation)
{
	return count_if_first(machine, aggregation, false, 0);
}

__noinline int table_count_word(struct machine *machine, __u32 aggregation, struct span *key)
{
	return key ? count_if_first(machine, aggregation, true, key->words[0]) : 1;
}

/* For the functions that are not histograms. */
__noinline int table_accumulate(struct machine *machine, __u64 at, __u32 function, __u64 value,
				bool is_unsigned)
{
	struct script_table *table = machine ? table_of(machine) : NULL;

	if (table)
		vm_accumulate(function, table_at(table, at), value, is_unsigned);
	return 0;
}

/* Each of these returns the number of a histogram's bucket. */

__noinline long bucket_of_quantize(__u32 aggregation, __u64 value)
{
	return vm_quantize_bucket(value);
}

__noinline long bucket_of_lquantize(__u32 aggregation, __u64 value)
{
	const struct fbt_aggregation *layout = layout_of(aggregation);

	return layout ? vm_lquantize_bucket(layout, value) : 0;
}

__noinline long bucket_of_llquantize(__u32 aggregation, __u64 value)
{
	const struct fbt_aggregation *layout = layout_of(aggregation);

	return layout ? vm_llquantize_bucket(layout, value) : 0;
}

#endif
