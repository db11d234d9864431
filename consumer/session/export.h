/* SPDX-License-Identifier: GPL-2.0 */
/*
 * An export: output that is written while tracing goes on, a whole file at each interval, for a
 * monitoring system to pick up. Metrics are totals, and each file replaces the last. A profile has
 * what is new, in a file that is named after its time.
 *
 * The export has charge of the aggregations, so the script's printa(), clear(), trunc() and
 * normalize() do nothing. If a file cannot be written, that is reported and tracing goes on; the
 * next file has what it would have had.
 */
#ifndef CONSUMER_SESSION_EXPORT_H
#define CONSUMER_SESSION_EXPORT_H

#include "consumer/session/collect.h"
#include "consumer/session/losses.h"

struct export;

/* All of it must outlive the export. */
struct export_config {
	struct session_context *context;
	struct collector *collector;
	struct losses *losses;
	const GPtrArray *hosts; /* struct session_host */
	const char *path; /* of -o. Without one, metrics go to the usual stream, once, at the end */
};

/*
 * Opens the context's output, which the caller closes before the export. *@export needs closing
 * even if this fails.
 */
int export_open(const struct export_config *config, struct export **export, struct fbu_error *err);
/* Accepts NULL. */
void export_close(struct export *export);
/* Begins the first interval. Called just before the backend starts. */
void export_start(struct export *export);
/* How many ns a poll may wait before a file is due. */
uint64_t export_time_left(const struct export *export);

/*
 * These two write a file if an interval has ended: in a replay by the time of @record, which is
 * about to be taken, and otherwise between two polls. They give 0, or a negative errno with the
 * message in the context, and may change the context's output.
 */
int export_before_record(struct export *export, const struct fbt_record *record);
int export_if_due(struct export *export);

/* Reports the totals of losses, and writes the last file. @end is by the backend's clock. */
int export_finish(struct export *export, uint64_t end, struct fbu_error *err);

#endif
