/* SPDX-License-Identifier: GPL-2.0 */
/*
 * Output formats. The session decodes records and tells the chosen format what the script did; the
 * format only writes. Whatever a callback is given lasts for the call, except for sources, which
 * last until the format is closed. The session flushes the file and reports errors in writing it.
 */
#ifndef CONSUMER_OUTPUT_OUTPUT_H
#define CONSUMER_OUTPUT_OUTPUT_H

#include "consumer/output/datum.h"
#include "provider/probes/catalog.h"

#include <stdio.h>

/* The machine that firings came from. Only a replay has more than one. */
struct output_source {
	const char *host;
	const char *kernel; /* its release */
};

/* One clause's run. */
struct output_firing {
	const struct output_source *source;
	const struct probe *probe;
	const struct fbt_record *record; /* for timestamp, cpu, pid and tid */
	uint32_t epid;
	/* Whether it is the first clause of this firing to reach the output. */
	bool first;
};

enum output_function {
	OUTPUT_COUNT,
	OUTPUT_SUM,
	OUTPUT_MIN,
	OUTPUT_MAX,
	OUTPUT_AVG,
	OUTPUT_STDDEV,
	OUTPUT_QUANTIZE, /* this and the following have buckets */
	OUTPUT_LQUANTIZE,
	OUTPUT_LLQUANTIZE,
};

enum output_bound {
	OUTPUT_AT, /* the bucket's values start at its label; but see bucket_bound() */
	OUTPUT_BELOW, /* "< label" */
	OUTPUT_FROM, /* ">= label" */
	OUTPUT_UP_TO, /* "<= label" */
	OUTPUT_WITHIN, /* "abs() < label" */
};

struct output_bucket {
	int64_t label;
	enum output_bound bound;
};

struct output_row {
	const struct output_source *source; /* NULL unless the format sets @by_source */
	const struct datum *keys;
	/* For a histogram, the total of its counts. Not yet divided by the normal. */
	__int128 value;
	bool has_value; /* false if every update was unknown: min() has nothing to show */
	/* Unless it is a histogram: how many updates made it, and for avg() their total. */
	uint64_t updates;
	__int128 total;
	const int64_t *counts; /* of each bucket; not yet divided by the normal */
	/* Under -x aggpercpu, the share of each CPU that has one. Those rows have no keys. */
	const struct output_row *cpus;
	uint32_t cpu_count, cpu;
};

/* An aggregation as it stands, its rows in the order that the sort options ask for. */
struct output_aggregation {
	const char *name; /* without the @, so "" for the unnamed one */
	enum output_function function;
	int64_t normal; /* normalize()'s divisor, else 1 */
	uint64_t resets; /* how often clear(), or trunc() to nothing, has emptied it */
	uint32_t key_count;
	const char *const *key_names; /* as the script has them; one may be NULL or "" */
	uint32_t bucket_count;
	const struct output_bucket *buckets;
	size_t row_count;
	const struct output_row *rows;
};

enum output_problem_kind {
	OUTPUT_FAULT,
	OUTPUT_DROP,
	OUTPUT_UNKNOWN, /* framearg() values that were left out of an aggregation */
	OUTPUT_ABORT,
};

/* The session also writes each problem's message on standard error. */
struct output_problem {
	enum output_problem_kind kind;
	const char *message;
	/* One word: "badaddr", "divzero", "ring", "dynvar"; for OUTPUT_UNKNOWN, the aggregation. */
	const char *cause;
	uint64_t count;
	int cpu; /* or -1 */
	const struct output_firing *firing; /* of a fault, else NULL */
};

/* Lasts until the format is closed. setopt() may change it meanwhile. */
struct output_config {
	FILE *file;
	const char *title; /* the script's file name or text */
	bool quiet;
	bool flow_indent;
	bool raw_bytes; /* -x rawbytes */
	bool bars, packed, zoomed; /* -x agghist, aggpack and aggzoom */
	uint32_t stack_indent;
	size_t memory_limit; /* -x aggmem: for a format that gathers, about how much it may keep */
	const char *path; /* of -o; or NULL. Set only for an export */
	char *metric_prefix; /* -x metricprefix; or NULL */
	GPtrArray *labels; /* each -x labels, as "AGGREGATION:NAME,..." with no @; may be NULL */
};

/* All that a script can show. */
struct output_plan {
	const struct output_aggregation *aggregations; /* with no rows */
	size_t aggregation_count;
	bool traces_stacks, traces_user_stacks; /* it has stack() or ustack() as an action */
};

/* How much one cause has lost since tracing began, which may be nothing. */
struct output_loss {
	enum output_problem_kind kind;
	const char *cause; /* as in struct output_problem */
	uint64_t count;
};

/* What a format is told when tracing has ended, and in an export when an interval has. */
struct output_summary {
	uint64_t start_time; /* ns since the epoch; in a replay, when recording began */
	uint64_t duration; /* ns; in a replay, between the first firing and the last */
	const struct output_source *const *sources;
	size_t source_count;
	/* The rest is set only in an export. */
	const struct output_loss *losses;
	size_t loss_count;
	uint64_t failed_writes;
	bool is_running; /* more will follow */
};

/* A format's own state starts with this. */
struct output {
	const struct output_ops *ops;
	uint64_t left_out; /* rows and stacks that did not fit in the memory limit */
};

/*
 * Only @open, @aggregation and @close are required. What a call is given is valid only during it,
 * except for the configuration and the sources, which last until @close.
 *
 * In an export (see consumer/session/export.h) a format gets @declare after @open, and no printa().
 * For each file it gets every aggregation and then @finish. Once the file is in place, a format
 * that is not @cumulative is closed and opened anew.
 */
struct output_ops {
	const char *name;
	bool binary; /* refused on a terminal */
	bool whole_file; /* -o replaces the file; otherwise it appends, as dtrace(1) does */
	bool shows_values; /* it gives the number of an argument that has a symbol, too */
	bool cumulative; /* it shows totals since tracing began, and is always an export */
	bool by_source; /* keep the rows of different hosts apart */
	/*
	 * @text is for a terminal: what came from the traced system is escaped, and printa() with a
	 * format arrives there. Otherwise the bytes are raw, and @aggregation gets every printa().
	 */
	bool plain_text;

	int (*open)(const struct output_config *config, struct output **output,
		    struct fbu_error *err);
	/* Required with @whole_file. Fails if the format cannot show such a script. */
	int (*declare)(struct output *output, const struct output_plan *plan,
		       struct fbu_error *err);
	/* Brackets a clause's @value, @text and @aggregation calls, of which there may be none. */
	void (*begin_clause)(struct output *output, const struct output_firing *firing);
	void (*end_clause)(struct output *output, const struct output_firing *firing);
	/* trace(), stack(), tracemem(), sym(), func() and mod(). */
	void (*value)(struct output *output, const struct datum *value);
	/* printf(), with its arguments, and print(). */
	void (*text)(struct output *output, const char *text, size_t size, const struct datum *args,
		     size_t arg_count);
	/*
	 * From printa(), within a clause; and at the end, outside any, for each aggregation that
	 * has rows and that no printa() has shown.
	 */
	void (*aggregation)(struct output *output, const struct output_aggregation *aggregation);
	/* Optional. Writes what it holds back of a clause, since a command is about to. */
	void (*flush)(struct output *output);
	void (*problem)(struct output *output, const struct output_problem *problem);
	int (*finish)(struct output *output, const struct output_summary *summary,
		      struct fbu_error *err);
	void (*close)(struct output *output);
};

/* NULL if there is no such format. */
const struct output_ops *output_named(const char *name);
/* "text, json, ...", for messages. The caller frees it. */
char *output_names(void);
/* "count", "lquantize" and so on. */
const char *output_function_name(enum output_function function);

#endif
