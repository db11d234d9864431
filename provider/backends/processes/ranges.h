/* SPDX-License-Identifier: GPL-2.0 */
/* Ranges of addresses with a value each, where a new range replaces what it overlaps. */
#ifndef PROVIDER_BACKENDS_PROCESSES_RANGES_H
#define PROVIDER_BACKENDS_PROCESSES_RANGES_H

#include <glib.h>
#include <stdint.h>

struct valued_range {
	uint64_t start, end;
	uint64_t offset; /* of @start within the value; it grows if the range loses its front */
	void *value;
};

/* Each range holds a reference to its value, unless that is NULL. */
struct range_map {
	GTree *tree;
	void *(*hold)(void *value);
	void (*release)(void *value);
};

void ranges_init(struct range_map *map, void *(*hold)(void *), void (*release)(void *));
void ranges_destroy(struct range_map *map);
void ranges_empty(struct range_map *map);
size_t ranges_count(const struct range_map *map);

/* Copies @range. One that is empty, or ends before it starts, is ignored. */
void ranges_put(struct range_map *map, const struct valued_range *range);
void ranges_put_all(struct range_map *map, const struct range_map *from);
/* NULL if none holds @addr. Valid until the next change. */
const struct valued_range *ranges_find(const struct range_map *map, uint64_t addr);
/* The widest range around @addr, which none may hold, that overlaps no other. */
struct valued_range ranges_gap(const struct range_map *map, uint64_t addr);

#endif
