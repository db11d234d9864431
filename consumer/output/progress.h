/* SPDX-License-Identifier: GPL-2.0 */
/* A line on standard error, if that is a terminal, that says how far a long replay has come. */
#ifndef CONSUMER_OUTPUT_PROGRESS_H
#define CONSUMER_OUTPUT_PROGRESS_H

#include <stdbool.h>
#include <stdint.h>

/* Starts as zeros. */
struct progress {
	int64_t began;
	int64_t due;
	bool shown;
};

/* Cheap enough for every poll. @done and @total are bytes; @total is 0 if it is not known. */
void progress_update(struct progress *progress, uint64_t done, uint64_t total);
/* Before anything else is written to the terminal. */
void progress_clear(struct progress *progress);

#endif
