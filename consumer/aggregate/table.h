/* SPDX-License-Identifier: GPL-2.0 */
/* The inside of the store, for the files of this folder. */
#ifndef CONSUMER_AGGREGATE_TABLE_H
#define CONSUMER_AGGREGATE_TABLE_H

#include "consumer/aggregate/store.h"

/* One CPU's part of an entry's value. */
struct store_share {
	struct store_share *next; /* of a higher CPU */
	uint32_t cpu;
	__u64 words[];
};

struct store_entry {
	struct store_share *shares;
	guint hash;
	uint32_t key_words;
	bool has_value;
	/* The source; for each key, its kind and size and then its contents; then the value. */
	__u64 words[];
};

struct store_table {
	const struct aggregation *aggregation;
	GHashTable *entries;
	int64_t normal;
	uint64_t unknowns;
	uint64_t resets;
};

struct store {
	uint32_t count;
	struct store_table *tables; /* by the aggregation's id */
	struct store_entry *probe; /* the key being looked up */
	size_t size, limit;
	uint64_t drops;
};

static inline __u64 *entry_value(const struct store_entry *entry)
{
	return (__u64 *)entry->words + entry->key_words;
}

/* Strings and bytes point into @entry. */
void entry_keys(const struct store_entry *entry, struct datum *keys);
void table_remove(struct store *store, struct store_table *table, struct store_entry *entry);
void table_empty(struct store *store, struct store_table *table);

#endif
