/* SPDX-License-Identifier: GPL-2.0 */
/* The inside of the store, for the files of this folder. */
#ifndef CONSUMER_AGGREGATE_TABLE_H
#define CONSUMER_AGGREGATE_TABLE_H

#include "consumer/aggregate/store.h"

struct entry {
	guint hash;
	uint32_t key_words;
	bool has_value;
	/* The source; for each key, its kind and size and then its contents; then the value. */
	__u64 words[];
};

struct table {
	const struct aggregation *aggregation;
	GHashTable *entries;
	int64_t normal;
	uint64_t unknowns;
	uint64_t resets;
};

struct store {
	uint32_t count;
	struct table *tables; /* by the aggregation's id */
	struct entry *probe; /* the key being looked up */
	size_t size, limit;
	uint64_t drops;
};

static inline __u64 *entry_value(const struct entry *entry)
{
	return (__u64 *)entry->words + entry->key_words;
}

/* Strings and bytes point into @entry. */
void entry_keys(const struct entry *entry, struct datum *keys);
void table_remove(struct store *store, struct table *table, struct entry *entry);
void table_empty(struct store *store, struct table *table);

#endif
