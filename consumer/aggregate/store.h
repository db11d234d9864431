/* SPDX-License-Identifier: GPL-2.0 */
/* The aggregation store: every aggregation's entries, merged over CPUs and time. */
#ifndef CONSUMER_AGGREGATE_STORE_H
#define CONSUMER_AGGREGATE_STORE_H

#include "consumer/compiler/program.h"
#include "consumer/output/output.h"

struct store;

struct store_order {
	bool by_key; /* aggsortkey */
	bool reverse; /* aggsortrev */
	uint32_t key_position; /* aggsortkeypos: the key that is compared first */
	uint32_t position; /* aggsortpos: which joined aggregation is compared first */
};

/*
 * Once the entries take about @limit bytes, with their stacks and the room to print them, an update
 * that needs a new key is dropped and counted. @program, and the stacks that keys come from, must
 * outlive the store.
 */
struct store *store_new(const struct program *program, size_t limit);
void store_free(struct store *store);

/*
 * Keys are equal only if their @source is the same pointer. The store copies strings and bytes, and
 * pins stacks and symbols.
 */
struct store_key {
	const struct aggregation *aggregation;
	const struct output_source *source;
	const struct datum *keys;
	uint32_t cpu; /* only if the aggregation has_cpu */
};

/* @value may be unknown, which makes the entry but leaves the value out, and counts that. */
void store_update(struct store *store, const struct store_key *key, const struct datum *value,
		  int64_t weight);
/* @words is a value as the machine keeps it. */
void store_merge(struct store *store, const struct store_key *key, const __u64 *words);

/* Counts the updates that made @words as dropped. */
void store_drop(struct store *store, const struct aggregation *aggregation, const __u64 *words);
/* The updates dropped since the last call. In a histogram, each counts as its weight. */
uint64_t store_take_drops(struct store *store);

void store_clear(struct store *store, const struct aggregation *aggregation);
/* Keeps the @keep greatest entries, or the least if it is negative. */
void store_truncate(struct store *store, const struct aggregation *aggregation, int64_t keep);
void store_normalize(struct store *store, const struct aggregation *aggregation, int64_t normal);
uint64_t store_unknowns(const struct store *store, const struct aggregation *aggregation);

/*
 * Aggregations joined by key: each has the same rows in the same order, with zeros where it has no
 * entry. Valid until the store next changes.
 */
struct store_view {
	uint32_t count;
	struct output_aggregation *aggregations;
	GPtrArray *owned;
};

void store_view_open(struct store *store, const struct aggregation *const *aggregations,
		     uint32_t count, const struct store_order *order, struct store_view *view);
void store_view_close(struct store_view *view);

#endif
