/* SPDX-License-Identifier: GPL-2.0 */
/* Perf maps: /tmp/perf-PID.map, where a process names the code that it generates. */
#ifndef PROVIDER_BACKENDS_PROCESSES_PERF_MAP_H
#define PROVIDER_BACKENDS_PROCESSES_PERF_MAP_H

#include "provider/backends/processes/ranges.h"

#include <stdbool.h>

/* The bytes of all perf maps together that are kept in memory at most. */
#define PERF_MAPS_BUDGET (64U << 20)

/* The value of a range of names; a GRcBox. */
struct jit_function {
	uint64_t size;
	char name[];
};

struct perf_map;

/*
 * Notes where the map of the process of @tid would be, and who must own it, so that it can be read
 * when the process has gone. NULL if it has gone already. Any thread may call this.
 */
struct perf_map *perf_map_new(uint32_t tid);
/* Accepts NULL. */
void perf_map_free(struct perf_map *map);

/*
 * Reads what has been added, and takes its size from *@budget, which the map gives back when it is
 * freed. Returns whether any name may have changed.
 */
bool perf_map_refresh(struct perf_map *map, size_t *budget);
/* As of the last refresh; @map may be NULL. With no name: NULL, and a static phrase in *@why. */
const struct valued_range *perf_map_find(const struct perf_map *map, uint64_t addr,
					 const char **why);

/* Puts the whole lines of @text in @names, whose values are GRcBoxes. Returns their size. */
size_t perf_map_parse(const char *text, size_t size, struct range_map *names);

#endif
