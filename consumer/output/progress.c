// SPDX-License-Identifier: GPL-2.0
/* A line on standard error, if that is a terminal, that says how far a long replay has come. */
#include "consumer/output/progress.h"

#include <glib.h>

#include <stdio.h>
#include <unistd.h>

#define QUIET_US (G_USEC_PER_SEC / 2)
#define INTERVAL_US (G_USEC_PER_SEC / 5)
#define ERASE_LINE "\r\033[K"

void progress_update(struct progress *progress, uint64_t done, uint64_t total)
{
	int64_t now = g_get_monotonic_time();
	double seconds = (double)(now - progress->began) / G_USEC_PER_SEC;

	if (!progress->began) {
		progress->began = now;
		progress->due = isatty(STDERR_FILENO) ? now + QUIET_US : INT64_MAX;
	}
	if (now < progress->due)
		return;
	progress->due = now + INTERVAL_US;
	progress->shown = true;
	if (done && done <= total)
		fprintf(stderr, ERASE_LINE "replaying: %d%% of %.1f MB, %.0f s left",
			(int)(100.0 * (double)done / (double)total), (double)total / 1e6,
			seconds * (double)(total - done) / (double)done);
	else
		fprintf(stderr, ERASE_LINE "replaying: %.1f MB", (double)done / 1e6);
}

void progress_clear(struct progress *progress)
{
	if (progress->shown)
		fputs(ERASE_LINE, stderr);
	progress->shown = false;
}
