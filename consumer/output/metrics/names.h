/* SPDX-License-Identifier: GPL-2.0 */
/* What a script's aggregations and their keys are called as Prometheus metrics and labels. */
#ifndef CONSUMER_OUTPUT_METRICS_NAMES_H
#define CONSUMER_OUTPUT_METRICS_NAMES_H

#include "consumer/output/output.h"

/* The names of the metrics about the session itself start with this, and no others do. */
#define METRIC_SESSION_PREFIX "fbtrace_session_"

enum metric_type {
	METRIC_COUNTER,
	METRIC_GAUGE,
	METRIC_SUMMARY, /* NAME_sum and NAME_count */
	METRIC_HISTOGRAM, /* those and NAME_bucket */
};

/* One aggregation as a metric. It owns its strings. */
struct metric {
	char *aggregation; /* without the @ */
	enum output_function function;
	enum metric_type type;
	char *name;
	char **labels; /* one for each key, and a NULL */
	/* A histogram @x and a sum() @x_sum with as many keys are one metric: the histogram's. */
	const struct metric *sum; /* of a histogram; or NULL */
	bool is_part; /* it is such a sum */
};

/* From -x metricprefix, or else from the name of the file. The caller frees it. */
char *metrics_prefix(const struct output_config *config);

/*
 * Fills in @metrics, which are zeros, one for each of the plan's aggregations. Fails if two would
 * share a name, or if -x labels does not fit the script. Each needs metric_release() either way.
 */
int metrics_name(struct metric *metrics, const struct output_plan *plan,
		 const struct output_config *config, struct fbu_error *err);
void metric_release(struct metric *metric);

#endif
