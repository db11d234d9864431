/* SPDX-License-Identifier: GPL-2.0 */
/* The recorder: saves a session's firings, with all that a replay needs to know of their code. */
#ifndef PROVIDER_RECORDING_RECORDER_H
#define PROVIDER_RECORDING_RECORDER_H

#include "provider/probes/catalog.h"
#include "provider/recording/mappings.h"

struct recorder;

/* What the source of the firings has lost so far. */
struct recorder_losses {
	uint32_t cpu_count;
	const uint64_t (*drops)[FBT_DROP_SLOTS]; /* totals for each CPU, or NULL */
	const char *aborted; /* why it gave up, or NULL */
};

/*
 * Checks that @path can be written, and leaves what is there alone. @catalog and its image must
 * outlive the recorder, which takes over the image's journal. @clock_offset is how many nanoseconds
 * this process's CLOCK_MONOTONIC is ahead of the firings' timestamps.
 */
int recorder_open(const char *path, struct catalog *catalog, int64_t clock_offset,
		  struct recorder **recorder, struct fbu_error *err);
/* Saves the value of a macro variable ("target", "pid") for replay. Before recorder_prepare(). */
void recorder_set_macro(struct recorder *recorder, const char *name, int64_t value);

struct recorder_programs {
	struct fbu_image *image; /* must outlive the recorder, which takes over its journal */
	/* What mapping_log_watch() gives for the record's process. */
	struct fbu_process *(*find)(void *arg, const struct fbt_record *record);
	void *arg;
};

/*
 * Before recorder_prepare(), if firings have user stacks or symbols. Every question about a process
 * must go through the result, which the recorder owns.
 */
struct mapping_log *recorder_add_programs(struct recorder *recorder,
					  const struct recorder_programs *programs);

/* Saves probes, symbols and types. That takes a while, so it comes before any probe is live. */
int recorder_prepare(struct recorder *recorder, struct fbu_error *err);
/* Before the first firing: saves only the last @size bytes of them, and those only at the end. */
void recorder_keep_last(struct recorder *recorder, size_t size);
/* Puts the file in place of what was at the path. For when the run can no longer fail to start. */
int recorder_start(struct recorder *recorder, struct fbu_error *err);

/*
 * Once the program has run on @record, so that what it made the image look up comes first in the
 * file. A failure to write is reported by the next recorder_tick() or recorder_finish().
 */
void recorder_firing(struct recorder *recorder, const struct fbt_record *record);
/* After each poll and after the stop: saves the drop totals, and writes out what is due. */
int recorder_tick(struct recorder *recorder, const struct recorder_losses *losses,
		  struct fbu_error *err);
/* After the last output, since printing may still look up symbols that a replay will need. */
int recorder_finish(struct recorder *recorder, struct fbu_error *err);
/* Accepts NULL. */
void recorder_close(struct recorder *recorder);

#endif
