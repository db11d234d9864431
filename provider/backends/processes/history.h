/* SPDX-License-Identifier: GPL-2.0 */
/*
 * The address spaces of all processes as time passes. Changes come in any order, and take effect in
 * order of time as the history advances.
 */
#ifndef PROVIDER_BACKENDS_PROCESSES_HISTORY_H
#define PROVIDER_BACKENDS_PROCESSES_HISTORY_H

#include "provider/backends/processes/perf_map.h"

#include <fbunwind/process.h>

/* How long a process is kept after its exit, for the firings of its last moments. */
#define HISTORY_GRACE_NS 1000000000ULL

struct process_space {
	uint32_t pid;
	/* What is executable. Each value is a struct mapped_file, or NULL for anonymous memory. */
	struct range_map regions;
	struct valued_range program; /* a region of the main program; holds its file */
	GHashTable *threads; /* the ids of those that have not exited */
	struct perf_map *perf_map; /* or NULL */
	bool awaits_program; /* the first file that it maps after an exec is that */
	uint64_t valid_from; /* before this time, the regions may show the future */
	uint64_t ended_at;

	/* For the history's user. Changes are unmapped from @process, which the space owns. */
	struct fbu_process *process;
	void *owner;
	uint64_t perf_map_read_at;
};

struct process_space *space_new(uint32_t pid);
/* Accepts NULL. */
void space_free(struct process_space *space);
/* Takes its own reference to the region's file. */
void space_map(struct process_space *space, const struct valued_range *region, bool is_program);

enum change_kind {
	CHANGE_MAP,
	CHANGE_EXEC,
	CHANGE_FORK,
	CHANGE_EXIT,
	CHANGE_SCAN, /* /proc showed @scanned, at some moments between @time and @until */
	CHANGE_GAP, /* changes to any process between @time and @until may be missing */
};

/* It owns what it points to. */
struct space_change {
	enum change_kind kind;
	uint32_t pid, tid;
	uint32_t parent; /* FORK */
	uint64_t time, until;
	struct valued_range region; /* MAP */
	struct perf_map *perf_map; /* MAP: optional */
	struct process_space *scanned;
};

void change_clear(struct space_change *change);

struct history;

struct history *history_new(void);
/* Accepts NULL. */
void history_free(struct history *history);
/* Takes over the struct space_changes in @changes, and empties it. */
void history_add(struct history *history, GArray *changes);
/* Applies the changes up to @time, all of which must have been added. */
void history_advance(struct history *history, uint64_t time);
/*
 * As of @time, which the history must have reached. NULL if it is not known, or has changed since.
 * Valid until the next advance or backdating.
 */
struct process_space *history_find(const struct history *history, uint32_t pid, uint64_t time);
/* Whether the time reached is within a gap, where no process is known. */
bool history_in_gap(const struct history *history);
/*
 * Applies a scan from after the time reached, if nothing has happened to the process in between; or
 * else adds it like any change. All changes up to its end must have been added. Takes it over.
 */
void history_backdate(struct history *history, struct space_change *scan);

#endif
