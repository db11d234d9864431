/* SPDX-License-Identifier: GPL-2.0 */
/*
 * The watcher: a thread that reads the side band as it comes, so as to open each file while the
 * process that mapped it is still there. These functions belong to one other thread.
 */
#ifndef PROVIDER_BACKENDS_PROCESSES_WATCHER_H
#define PROVIDER_BACKENDS_PROCESSES_WATCHER_H

#include "provider/backends/processes/files.h"
#include "provider/backends/processes/history.h"

struct watcher;

/* What the side band has missed so far. */
struct watcher_losses {
	uint64_t records;
	uint64_t new_cpus; /* how many times a CPU was online before it was watched */
};

/* Starts to watch, and scans the processes that are there. Only it may use @files from now on. */
int watcher_open(struct file_table *files, struct watcher **watcher, struct fbu_error *err);
/* Accepts NULL. */
void watcher_close(struct watcher *watcher);

/* Adds the changes so far to @history, and returns a time before which none is missing. */
uint64_t watcher_collect(struct watcher *watcher, struct history *history,
			 struct watcher_losses *losses);
/* A scan of one process, as a change that the caller owns. */
struct space_change watcher_scan(struct watcher *watcher, uint32_t pid);
/* As files_sweep(). */
void watcher_sweep(struct watcher *watcher, struct fbu_image *image);

#endif
