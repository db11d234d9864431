/* SPDX-License-Identifier: GPL-2.0 */
/*
 * Backends: where firings come from. A session opens one, compiles against its catalog, loads the
 * program, enables probes, starts it, polls it until it ends, and stops it.
 *
 * A backend either runs the program at the probe and delivers CLAUSE and ERROR records, or, if it
 * sets @captures, delivers FIRING records, on which the consumer runs the program itself.
 */
#ifndef PROVIDER_BACKENDS_BACKEND_H
#define PROVIDER_BACKENDS_BACKEND_H

#include "provider/probes/catalog.h"

struct backend_config {
	size_t ring_size; /* a CPU's */
	size_t table_size; /* a CPU's aggregations */
	size_t dynvar_size;
	bool ring_size_fixed, table_size_fixed; /* else it may be lowered to fit in memory */
	bool int3_only; /* -x probes=int3 */
	bool capture; /* deliver FIRING records even if able to run the program: --record */
	char *const *files; /* --replay; NULL-terminated */
};

struct backend_enabling {
	const struct probe *probe;
	uint32_t epid;
	uint32_t clause;
};

/* What a poll delivers to. A callback's negative errno ends the poll and is its result. */
struct backend_sink {
	void *arg;
	/*
	 * In order of time. The record is well formed and lasts for the call. Its addresses belong
	 * to
	 * @image, which is the backend's own unless it replays several hosts.
	 */
	int (*record)(void *arg, const struct fbt_record *record, struct fbu_image *image);
	/* A module has been added to the image; the session may enable probes in it from here. */
	int (*module_loaded)(void *arg, const char *name);
	/* A line for standard error. */
	void (*notice)(void *arg, const char *message);
};

struct backend_status {
	bool exited; /* the program called exit(), where the backend runs it */
	int exit_status;
	bool finished; /* there are no more firings: a recording's end */
	const char *aborted; /* why the backend gave up, or NULL */
	uint32_t cpu_count;
	const uint64_t (
		*drops)[FBT_DROP_SLOTS]; /* totals for each CPU; valid until the next call */
};

struct backend {
	const struct backend_ops *ops;
	struct fbu_image *image; /* NULL if it has no kernel */
	struct catalog *catalog;
	bool captures;
	/*
	 * Set by the session before load: aggregation keys hold addresses that the image will name.
	 * take_aggregations() must then give nothing from after a change that the image still
	 * lacks.
	 */
	bool names_keys;
};

/* Each returns 0 or a negative errno. */
struct backend_ops {
	const char *name;
	int (*open)(const struct backend_config *config, struct backend **backend,
		    struct fbu_error *err);
	/* @image is the program's bytecode image, which outlives the backend. */
	int (*load)(struct backend *backend, const void *image, size_t size, struct fbu_error *err);
	/*
	 * All the enablings of some probes that had none, each probe's in clause order. May be
	 * called again after start. A probe that turns out unusable is a notice; all of them, an
	 * error.
	 */
	int (*enable)(struct backend *backend, const struct backend_enabling *enablings,
		      size_t count, const struct backend_sink *sink, struct fbu_error *err);
	/* Fires BEGIN, then lets the other probes fire. */
	int (*start)(struct backend *backend, struct fbu_error *err);
	/* Waits for records at most @timeout_ms, or until a signal, then delivers what there is. */
	int (*poll)(struct backend *backend, int timeout_ms, const struct backend_sink *sink,
		    struct fbu_error *err);
	/* Ends all firing, delivers what is queued, then fires END and delivers its records. */
	int (*stop)(struct backend *backend, const struct backend_sink *sink,
		    struct fbu_error *err);
	int (*status)(struct backend *backend, struct backend_status *status,
		      struct fbu_error *err);
	/*
	 * Unless it captures: takes out what has been aggregated since the last call, and gives
	 * each CPU's packed entries to @take. May be called from a sink.
	 */
	int (*take_aggregations)(struct backend *backend,
				 int (*take)(void *arg, const void *entries, size_t size),
				 void *arg, struct fbu_error *err);
	/*
	 * Optional. @stack is the whole walk of the snapshot in @record; from now on
	 * vm_env_stack_id() may give @id for the same frames. False if this call taught it nothing.
	 */
	bool (*learn_stack)(struct backend *backend, const struct fbt_record *record,
			    const struct fbu_stack *stack, uint32_t id);
	/* Accepts NULL. */
	void (*close)(struct backend *backend);
};

/* Tells the user that the size of @what, a default, has been lowered to @size. */
void backend_report_lowered(const struct backend_sink *sink, const char *what, size_t size);

/* "module", "bpf", "none" or "replay"; NULL if there is no such backend. */
const struct backend_ops *backend_named(const char *name);

#endif
