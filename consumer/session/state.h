/* SPDX-License-Identifier: GPL-2.0 */
/* The inside of a session, for the files of this folder. */
#ifndef CONSUMER_SESSION_STATE_H
#define CONSUMER_SESSION_STATE_H

#include "consumer/session/held.h"
#include "consumer/session/session.h"

#define FAULT_KINDS 9

struct soft;
struct vm_table;

/* A machine that firings come from. */
struct host {
	struct output_source source;
	struct session *session;
	struct fbu_image *image;
	uint32_t index;
	struct vm_table *table; /* the soft engine's, once it has run there */
	void *table_memory;
	struct held *held; /* aggregation entries of epochs that the records have not reached */
};

/* How far the backend's tables have been read. */
struct drains {
	uint64_t seen; /* the latest epoch of any entry so far */
	uint64_t complete; /* every update made before this epoch began has been read */
	uint32_t skipped; /* actions since the last reading */
};

struct losses {
	GArray *reported; /* for each CPU, FBT_DROP_SLOTS totals */
	GArray *own; /* likewise: the soft engine's */
	uint64_t faults[FAULT_KINDS];
};

struct session {
	struct backend *backend;
	struct program *program;
	struct options *options;
	struct recorder *recorder;
	void (*notice)(void *arg, const char *message);
	void *arg;
	struct backend_sink sink;
	struct fbu_error failure; /* why a callback of the sink failed */
	int watcher_failure; /* the negative errno of a collection that an image asked for */

	struct output *output;
	struct stacks *stacks;
	struct store *store;
	struct soft *soft; /* NULL unless the backend captures */
	GPtrArray *hosts;
	GHashTable *hosts_by_image;
	struct host *host; /* of the record in hand */
	struct losses losses;

	bool *printed; /* for each aggregation: printa() has shown it */
	uint64_t epoch; /* the latest that may be merged into the store */
	struct drains drains;
	struct datum *data; /* room for any action's values, */
	struct datum *keys; /* and for any entry's keys */
	GString *text;
	struct fbt_record last_shown;
	const struct probe *last_probe;

	uint64_t start_time;
	uint64_t first_timestamp, last_timestamp; /* of the session, or in a replay its firings */
	uint64_t next_collection, next_report;
	bool exited, finished, failed;
	int exit_status;
};

void session_notice(struct session *session, const char *format, ...)
	__attribute__((format(printf, 2, 3)));

/* clause.c: carries out the actions of enabling @epid, whose DATA part is @data. */
int clause_run(struct session *session, const struct fbt_record *record, uint32_t epid,
	       const void *data, size_t size);
/* The value that lies in @base as @value describes. Stacks are those of the selected record. */
void clause_decode(struct session *session, const struct value *value, const void *base,
		   struct datum *datum);
/* Shows each aggregation that has rows and that printa() has not shown. */
void clause_show_remaining(struct session *session);

/* collect.c: moves what the machine has aggregated into the store, up to the session's epoch. */
int collect_all(struct session *session);
/* The same, before a printa(), clear() or trunc(), but reads the tables only if it has to. */
int collect_for_action(struct session *session);
int collect_host(struct session *session, struct host *host);

/* losses.c */
void losses_init(struct losses *losses);
void losses_release(struct losses *losses);
void losses_fault(struct session *session, const struct fbt_record *record, uint32_t epid,
		  const struct fbt_error *error);
void losses_drop(struct session *session, uint32_t cpu, enum fbt_drop cause);
/* Reports the drops since the last call. */
void losses_report_drops(struct session *session, const struct backend_status *status);
void losses_report_abort(struct session *session, const char *why);
void losses_report_totals(struct session *session);

/* soft.c: the consumer's own copy of the machine, which runs the program on FIRING records. */
int soft_open(struct session *session, struct soft **soft, struct fbu_error *err);
void soft_close(struct soft *soft);
/* Takes up the program's enablings from index @first on. */
void soft_enable(struct soft *soft, size_t first);
/* Returns whether any clause matched, or a negative errno. */
int soft_fire(struct soft *soft, const struct fbt_record *record);

#endif
