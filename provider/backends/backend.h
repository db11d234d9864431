/* SPDX-License-Identifier: GPL-2.0 */
/*
 * Backends: where firings come from. A session opens one, compiles against its catalog, loads the
 * program, enables probes, starts it, polls it until it ends, and stops it.
 *
 * A backend either runs the program at the probe and delivers CLAUSE and ERROR records, or, if it
 * sets @captures, delivers FIRING records, on which the consumer runs the program itself.
 *
 * A backend belongs to one thread, and calls its sink only from within the operation that was given
 * that sink. Callers go by its capabilities and optional operations, never by which backend it is.
 */
#ifndef PROVIDER_BACKENDS_BACKEND_H
#define PROVIDER_BACKENDS_BACKEND_H

#include "provider/backends/host.h"
#include "provider/probes/questions.h"

/* It and its strings must outlive the backend. */
struct backend_config {
	size_t ring_size; /* bytes for each CPU */
	size_t table_size; /* bytes for each CPU's aggregations */
	size_t dynvar_size;
	bool ring_size_fixed, table_size_fixed; /* else it may be lowered to fit in memory */
	bool lowers_fixed_sizes; /* so may those that are: bufresize=auto */
	bool int3_only; /* -x probes=int3 */
	bool capture; /* deliver FIRING records even if able to run the program: --record */
	bool verbose; /* -v */
	char *const *files; /* --replay; NULL-terminated */
};

struct backend_enabling {
	const struct probe *probe;
	uint32_t epid;
	uint32_t clause;
	/* For the consumer, if the clause is on a probe that the D library derives from @probe. */
	const struct probe *derived;
	uint32_t rank; /* orders the clauses on @probe: 0 for its own, else by the library's text */
};

/* The probe that the script named. */
static inline const struct probe *enabling_probe(const struct backend_enabling *enabling)
{
	return enabling->derived ?: enabling->probe;
}

/* From a sink's @record, only to an @on_demand backend: end this poll, with no error. */
#define BACKEND_PAUSE 1

/* What a poll delivers to. A callback's negative errno ends the poll and is its result. */
struct backend_sink {
	void *arg;
	/* Called in order of time. @record is well formed, and valid only during the call. */
	int (*record)(void *arg, const struct fbt_record *record, const struct host *host);
	/* A module has been added to the image; the session may enable probes in it from here. */
	int (*module_loaded)(void *arg, const char *name);
	/* A line for standard error. */
	void (*notice)(void *arg, const char *message);
	/* Optional. No more stacks will come from @host, so what unwinds them may be freed. */
	void (*host_ended)(void *arg, const struct host *host);
};

struct backend_status {
	bool exited; /* the program called exit(), where the backend runs it */
	int exit_status;
	bool finished; /* there are no more firings: a recording's end */
	const char *aborted; /* why the backend gave up, or NULL */
	uint32_t cpu_count;
	/* Totals for each CPU, valid until the next status(). */
	const uint64_t (*drops)[FBT_DROP_SLOTS];
};

/* A backend's own state starts with this. It owns all that is here. */
struct backend {
	const struct backend_ops *ops;
	struct fbu_image *image; /* the kernel that scripts are compiled against, or NULL */
	struct catalog *catalog;
	struct host *host; /* the one whose kernel that is */
	/* Set before load(), if only the consumer can run the program; or by the first enable(). */
	bool captures;
	bool finds_args; /* set by the session before load(), if stacks are to show arguments */
	/*
	 * Set by the session before load(), if aggregation keys hold addresses that the image will
	 * name. take_aggregations() must then hold back what was aggregated after a module came or
	 * went, until the image shows that change.
	 */
	bool names_keys;
};

/* A kernel stack that has been unwound. It borrows all that it points to. */
struct backend_lesson {
	const struct fbt_record *record; /* with the snapshot */
	const struct fbu_stack *stack; /* its whole walk */
	uint32_t id; /* 0 to teach only how to step through its frames */
	/* With @inputs, @id is for vm_env_stack_args_id() of @frames, not vm_env_stack_id(). */
	uint32_t frames;
	const struct fbu_input *inputs;
	size_t input_count;
};

/* The time that passes for a session, in ns. */
struct backend_clock {
	/* Never goes back. Only differences mean anything. */
	uint64_t (*now)(const struct backend *backend);
	/* The date of the session's start, since the epoch. Asked just before start(). */
	uint64_t (*start_date)(const struct backend *backend);
};

/* Each that returns an int gives 0, or a negative errno with a message in @err. */
struct backend_ops {
	const char *name;
	/* It leaves the running kernel alone, so it may be opened only to compile a script. */
	bool standalone;
	/*
	 * A firing waits until a poll asks for it, so a slow consumer loses none, and a sink may
	 * return BACKEND_PAUSE. Hosts take part from their first record on.
	 */
	bool on_demand;
	const struct backend_clock *clock; /* NULL for this machine's; see clock.h */

	/* Failure leaves nothing to close. */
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
	/* Optional. From now on a probe may know the stack. False if this taught it nothing. */
	bool (*learn_stack)(struct backend *backend, const struct backend_lesson *lesson);
	/*
	 * For a backend that runs the program at the probe: gets ready to answer its FBT_OP_ASKs,
	 * whose questions these are. Called after enable(), and again when a module has loaded. The
	 * questions outlive the backend's last poll.
	 */
	int (*watch)(struct backend *backend, const struct frame_question *const *questions,
		     size_t count, const struct backend_sink *sink, struct fbu_error *err);
	/*
	 * Optional. Gives @sink the notices that open() left, before any poll would. What they tell
	 * of may be why a script does not compile.
	 */
	void (*flush_notices)(struct backend *backend, const struct backend_sink *sink);
	/*
	 * Optional, where macro variables ("target", "pid") are not those of this process. -ENOENT
	 * if @name has no value, and -EINVAL if it has several.
	 */
	int (*macro)(const struct backend *backend, const char *name, int64_t *value,
		     struct fbu_error *err);
	/* Optional, where no probe has sent the signal of a raise(). False if it is not sent. */
	bool (*raise)(struct backend *backend, int signal);
	/* Optional. Bytes of input read so far, and in all; @total is 0 if it is not known. */
	void (*progress)(const struct backend *backend, uint64_t *done, uint64_t *total);
	/* Accepts NULL. */
	void (*close)(struct backend *backend);
};

/* The size of ring to ask for. The default is larger if @image has user stacks. */
size_t backend_ring_size(const struct backend_config *config, const struct fbt_image *image);

/* Tells the user that the size of @what, a default, has been lowered to @size. */
void backend_report_lowered(const struct backend_sink *sink, const char *what, size_t size);

/*
 * Rings fill while the consumer waits for a CPU behind the very load that it traces. A priority
 * that the user chose is kept.
 */
void backend_raise_priority(void);

/*
 * For a live backend that has delivered every record from before @time: lets its host's processes
 * catch up, and passes their notices on.
 */
void backend_pass_time(struct backend *backend, uint64_t time, const struct backend_sink *sink);

/* "module", "bpf", "none" or "replay"; NULL if there is no such backend. */
const struct backend_ops *backend_named(const char *name);

#endif
