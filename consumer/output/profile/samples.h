/* SPDX-License-Identifier: GPL-2.0 */
/*
 * What the profile formats (folded, flamegraph and pprof) share: they gather a whole session's
 * aggregations as weighted stacks, and write only at the end.
 */
#ifndef CONSUMER_OUTPUT_PROFILE_SAMPLES_H
#define CONSUMER_OUTPUT_PROFILE_SAMPLES_H

#include "consumer/output/formats.h"

/* Every string here has been escaped: it is valid UTF-8 with no control character. */

/* Equal frames are one object. */
struct sample_frame {
	uint64_t address; /* 0 for a remark, such as why a walk ended */
	const char *module; /* or NULL */
	const char *function; /* or the address, or the remark */
	const char *args; /* "" or " (fd=3)" */
	uint64_t offset;
	/* Of a user frame's file; "" if it has none. NULL for every other frame. */
	const char *path, *build_id;
	const char *source; /* with -x stacklines, its source file; else NULL */
	uint64_t line;
	const struct sample_frame *inlined; /* the function inlined at that line, or NULL */
};

struct sample {
	const struct output_source *source; /* NULL unless the format keeps hosts apart */
	GPtrArray *labels; /* a string for each key; NULL for a key that gave frames */
	GPtrArray *frames; /* innermost first */
	__int128 value;
};

/* One aggregation, or all the stacks that stack() or ustack() traced. */
struct series {
	const char *name; /* "@", "@bytes", "stack()" or "ustack()" */
	enum output_function function;
	GPtrArray *samples;
	/* How many samples date from before the aggregation was last emptied, and when that was. */
	guint settled;
	uint64_t resets;
	GHashTable *totals; /* the settled samples, where equal ones may be summed */
	uint64_t left_out; /* of the rows that it last showed */
};

struct samples {
	struct output output;
	FILE *file;
	const char *title;
	GPtrArray *series;
	GStringChunk *text;
	GHashTable *strings; /* those in @text */
	GHashTable *frames;
	GHashTable *traced[2]; /* the samples of "stack()", and of "ustack()" */
	GHashTable *user_names; /* those in the paths that stand for user frames */
	const struct output_source *source; /* of the clause that is running */
	uint64_t lost; /* drops of every kind */
	size_t size, limit; /* about how many bytes it holds, and may hold */
	bool refused; /* the sample in hand needs a string or a frame that has no room */
};

/* For a format's output_ops. */
int samples_open(const struct output_ops *ops, const struct output_config *config,
		 struct output **output);
int samples_declare(struct output *output, const struct output_plan *plan, struct fbu_error *err);
void samples_begin_clause(struct output *output, const struct output_firing *firing);
void samples_datum(struct output *output, const struct datum *datum);
void samples_aggregation(struct output *output, const struct output_aggregation *aggregation);
void samples_problem(struct output *output, const struct output_problem *problem);
void samples_close(struct output *output);

#define SAMPLES_CALLBACKS                                                                         \
	.declare = samples_declare, .begin_clause = samples_begin_clause, .value = samples_datum, \
	.aggregation = samples_aggregation, .problem = samples_problem, .close = samples_close

/* An escaped copy, which lives as long as @samples. Equal strings are one object. */
const char *samples_intern(struct samples *samples, const char *text);

/* One box for each name, from the root up, and the weight of the last. */
struct sample_path {
	GPtrArray *names; /* interned */
	__int128 value;
};

/* A GArray of the distinct paths, sorted by their names. */
GArray *samples_paths(struct samples *samples);

#endif
