// SPDX-License-Identifier: GPL-2.0
/* -x oformat=prometheus: the text exposition format, for the node exporter's textfile collector. */
#include "consumer/output/formats.h"
#include "consumer/output/metrics/names.h"
#include "consumer/output/metrics/readings.h"

#include <errno.h>
#include <inttypes.h>
#include <string.h>

#define SECOND UINT64_C(1000000000)

struct prometheus {
	struct output output;
	const struct output_config *config;
	FILE *file;
	char *prefix;
	size_t count;
	struct metric *metrics;
	struct readings **readings; /* the latest of each metric */
	uint64_t omitted; /* readings that were unfit for the file in hand */
};

static const char *const type_names[] = {
	[METRIC_COUNTER] = "counter",
	[METRIC_GAUGE] = "gauge",
	[METRIC_SUMMARY] = "summary",
	[METRIC_HISTOGRAM] = "histogram",
};

static int prometheus_open(const struct output_config *config, struct output **output,
			   struct fbu_error *err G_GNUC_UNUSED)
{
	struct prometheus *prometheus = g_new(struct prometheus, 1);

	*prometheus = (struct prometheus){
		.output.ops = &prometheus_output,
		.config = config,
		.file = config->file,
		.prefix = metrics_prefix(config),
	};
	*output = &prometheus->output;
	return 0;
}

static int prometheus_declare(struct output *output, const struct output_plan *plan,
			      struct fbu_error *err)
{
	struct prometheus *prometheus = (struct prometheus *)output;

	if (!plan->aggregation_count)
		return fbu_fail(err, -EINVAL,
				"metrics are made of aggregations, and the script has none");
	prometheus->count = plan->aggregation_count;
	prometheus->metrics = g_new0(struct metric, prometheus->count);
	prometheus->readings = g_new0(struct readings *, prometheus->count);
	return metrics_name(prometheus->metrics, plan, prometheus->config, err);
}

static void prometheus_aggregation(struct output *output,
				   const struct output_aggregation *aggregation)
{
	struct prometheus *prometheus = (struct prometheus *)output;

	for (size_t i = 0; i < prometheus->count; i++) {
		struct readings *earlier = prometheus->readings[i];

		if (strcmp(prometheus->metrics[i].aggregation, aggregation->name) != 0)
			continue;
		prometheus->readings[i] = readings_new(aggregation, earlier);
		readings_free(earlier);
	}
}

/* As in a="x",b="y". @values is a key of struct readings. The caller frees it. */
static char *spell_labels(char *const *names, const char *values)
{
	GString *text = g_string_new(NULL);

	for (; *names; names++, values++) {
		g_string_append_printf(text, "%s%s=\"", text->len ? "," : "", *names);
		for (; *values != '\n'; values++) {
			if (*values == '"' || *values == '\\')
				g_string_append_c(text, '\\');
			g_string_append_c(text, *values);
		}
		g_string_append_c(text, '"');
	}
	return g_string_free(text, false);
}

static void write_sample(FILE *file, const char *name, const char *suffix, const char *labels,
			 const char *value)
{
	if (*labels)
		fprintf(file, "%s%s{%s} %s\n", name, suffix, labels, value);
	else
		fprintf(file, "%s%s %s\n", name, suffix, value);
}

static void write_buckets(FILE *file, const char *name, const char *labels, const GArray *bounds,
			  const struct reading *reading)
{
	char bound[DATUM_DECIMAL_SIZE], digits[DATUM_DECIMAL_SIZE];
	__int128 count = 0;

	for (guint i = 0; i <= bounds->len; i++) {
		count += reading->buckets[i];
		fprintf(file, "%s_bucket{%s%sle=\"%s\"} %s\n", name, labels, *labels ? "," : "",
			i < bounds->len ? datum_decimal(g_array_index(bounds, int64_t, i), bound) :
					  "+Inf",
			datum_decimal(count, digits));
	}
}

/* The reading that has the sum of a histogram's, if the script keeps one of as many values. */
static const struct reading *sum_of(const struct prometheus *prometheus,
				    const struct metric *metric, const char *values,
				    const struct reading *histogram)
{
	const struct reading *sum;

	if (!metric->sum)
		return NULL;
	sum = g_tree_lookup(prometheus->readings[metric->sum - prometheus->metrics]->by_labels,
			    values);
	return sum && sum->count == histogram->count ? sum : NULL;
}

static void write_reading(const struct prometheus *prometheus, size_t index, const char *values,
			  const struct reading *reading)
{
	const struct metric *metric = &prometheus->metrics[index];
	g_autofree char *labels = spell_labels(metric->labels, values);
	const struct reading *sum = reading;
	FILE *file = prometheus->file;
	char digits[DATUM_DECIMAL_SIZE];

	if (metric->type == METRIC_COUNTER || metric->type == METRIC_GAUGE) {
		write_sample(file, metric->name, "", labels, datum_decimal(reading->value, digits));
		return;
	}
	if (metric->type == METRIC_HISTOGRAM) {
		write_buckets(file, metric->name, labels, prometheus->readings[index]->bounds,
			      reading);
		sum = sum_of(prometheus, metric, values, reading);
	}
	/* The node exporter would serve a missing sum as 0. */
	write_sample(file, metric->name, "_sum", labels,
		     sum ? datum_decimal(sum->value, digits) : "NaN");
	write_sample(file, metric->name, "_count", labels, datum_decimal(reading->count, digits));
}

static void write_metric(struct prometheus *prometheus, size_t index)
{
	const struct metric *metric = &prometheus->metrics[index];
	GTreeNode *node = g_tree_node_first(prometheus->readings[index]->by_labels);
	g_autofree char *keys = g_strjoinv(", ", metric->labels);

	fprintf(prometheus->file, "# HELP %s @%s%s%s%s = %s()\n# TYPE %s %s\n", metric->name,
		metric->aggregation, *keys ? "[" : "", keys, *keys ? "]" : "",
		output_function_name(metric->function), metric->name, type_names[metric->type]);
	for (; node; node = g_tree_node_next(node)) {
		const struct reading *reading = g_tree_node_value(node);

		if (reading->is_unfit)
			prometheus->omitted++;
		else if (reading->count || metric->type != METRIC_GAUGE)
			write_reading(prometheus, index, g_tree_node_key(node), reading);
	}
}

/* Every file has these metrics, so a label tells them apart. Their help must be the same in all. */
static void begin_session_metric(FILE *file, const char *name, const char *help)
{
	fprintf(file, "# HELP " METRIC_SESSION_PREFIX "%s %s\n", name, help);
	fprintf(file, "# TYPE " METRIC_SESSION_PREFIX "%s %s\n", name,
		type_names[g_str_has_suffix(name, "_total") ? METRIC_COUNTER : METRIC_GAUGE]);
}

static void write_session_value(const struct prometheus *prometheus, const char *name,
				const char *help, uint64_t value)
{
	begin_session_metric(prometheus->file, name, help);
	fprintf(prometheus->file, METRIC_SESSION_PREFIX "%s{prefix=\"%s\"} %" PRIu64 "\n", name,
		prometheus->prefix, value);
}

static void write_losses(const struct prometheus *prometheus, const struct output_summary *summary,
			 enum output_problem_kind kind, const char *name, const char *help)
{
	begin_session_metric(prometheus->file, name, help);
	for (size_t i = 0; i < summary->loss_count; i++) {
		const struct output_loss *loss = &summary->losses[i];

		if (loss->kind != kind)
			continue;
		fprintf(prometheus->file,
			METRIC_SESSION_PREFIX "%s{prefix=\"%s\",%s%s\"} %" PRIu64 "\n", name,
			prometheus->prefix, kind == OUTPUT_UNKNOWN ? "aggregation=\"@" : "cause=\"",
			loss->cause, loss->count);
	}
}

static void write_session(const struct prometheus *prometheus, const struct output_summary *summary)
{
	write_session_value(prometheus, "running",
			    "1 while tracing goes on, and 0 once it has ended.",
			    summary->is_running);
	write_session_value(prometheus, "start_time_seconds",
			    "When tracing began, since the epoch.", summary->start_time / SECOND);
	write_losses(prometheus, summary, OUTPUT_DROP, "drops_total",
		     "Firings, records and updates that were lost.");
	write_losses(prometheus, summary, OUTPUT_FAULT, "errors_total",
		     "Clauses that were abandoned at a fault.");
	write_losses(prometheus, summary, OUTPUT_UNKNOWN, "unknown_values_total",
		     "Values that could not be proven, and were left out of an aggregation.");
	write_session_value(prometheus, "omitted_rows",
			    "Rows that have no value that Prometheus could take.",
			    prometheus->omitted);
	write_session_value(prometheus, "failed_writes_total",
			    "Intervals at which the file could not be written.",
			    summary->failed_writes);
}

static int prometheus_finish(struct output *output, const struct output_summary *summary,
			     struct fbu_error *err G_GNUC_UNUSED)
{
	struct prometheus *prometheus = (struct prometheus *)output;

	for (size_t i = 0; i < prometheus->count; i++) {
		if (!prometheus->metrics[i].is_part)
			write_metric(prometheus, i);
	}
	write_session(prometheus, summary);
	prometheus->omitted = 0;
	return 0;
}

static void prometheus_close(struct output *output)
{
	struct prometheus *prometheus = (struct prometheus *)output;

	for (size_t i = 0; i < prometheus->count; i++) {
		readings_free(prometheus->readings[i]);
		metric_release(&prometheus->metrics[i]);
	}
	g_free(prometheus->readings);
	g_free(prometheus->metrics);
	g_free(prometheus->prefix);
	g_free(prometheus);
}

const struct output_ops prometheus_output = {
	.name = "prometheus",
	.whole_file = true,
	.cumulative = true,
	.open = prometheus_open,
	.declare = prometheus_declare,
	.aggregation = prometheus_aggregation,
	.finish = prometheus_finish,
	.close = prometheus_close,
};
