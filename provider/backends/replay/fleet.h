/* SPDX-License-Identifier: GPL-2.0 */
/* Several recordings as one: one catalog and one clock. */
#ifndef PROVIDER_BACKENDS_REPLAY_FLEET_H
#define PROVIDER_BACKENDS_REPLAY_FLEET_H

#include "provider/backends/host.h"
#include "provider/backends/replay/saved_processes.h"
#include "provider/probes/catalog.h"
#include "provider/recording/source.h"

/* With more files than this, their readers trade time for memory. */
#define FLEET_MOST_UNPACKED 16

struct fleet_member {
	struct recording_source source;
	struct saved_processes processes;
	const char *path;
	GSList *hosts; /* struct host, one for each image that the source has had */
	/* Its next firing, with the fleet's probe id and time; NULL at the end. */
	struct fbt_record *head;
	uint64_t shift; /* from its clock to the fleet's */
	GArray *ids; /* uint32_t: the catalog's id for each of the file's, or 0 */
	GHashTable *namesakes; /* how many of its probes have had each name */
	size_t linked; /* how many of its probes the catalog has been given */
	uint64_t orphans; /* firings whose probe is not known */
};

struct fleet {
	struct fleet_member *members;
	size_t count;
	/*
	 * A tournament by time: member i is at count + i, and each node from 1 up holds the earlier
	 * of those at twice its index and the next.
	 */
	struct fleet_member **winners;
	struct fbu_pool *pool; /* NULL for a single file */
	struct fleet_member *reference; /* whose image scripts are compiled against, or NULL */
	struct host *home; /* the reference's host, or else the first member's */
	struct catalog *catalog;
	GHashTable *by_name; /* a GPtrArray of probes for each full name */
	GQueue notices; /* strings for standard error, which whoever takes them frees */
	uint64_t start; /* on the fleet's clock, which is that of the host that booted first */
	uint64_t wall_offset; /* from there to the time since the epoch */
};

/* @fleet must be all zeros. It needs closing even if this fails. */
int fleet_open(struct fleet *fleet, char *const *files, struct fbu_error *err);
void fleet_close(struct fleet *fleet);

/*
 * The host of the member's head, which the fleet owns. A recording is one host, unless damage costs
 * it its kernel, or hides at first that it has processes: the firings after the change come from
 * another host of the same name.
 */
struct host *fleet_host(struct fleet_member *member);
/* The member whose head comes first, or NULL if all have ended. */
struct fleet_member *fleet_first(struct fleet *fleet);
/* Replaces the member's head with its next firing. The catalog may grow. */
void fleet_advance(struct fleet *fleet, struct fleet_member *member);

#endif
