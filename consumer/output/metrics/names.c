// SPDX-License-Identifier: GPL-2.0
/* Choosing the names of metrics and labels, and refusing those that would clash. */
#include "consumer/output/metrics/names.h"

#include <errno.h>
#include <string.h>

#define NAME_CHARACTERS G_CSET_a_2_z G_CSET_A_2_Z G_CSET_DIGITS "_"

/* sum() is no counter, since it may be given a negative value. */
static const enum metric_type types[] = {
	[OUTPUT_COUNT] = METRIC_COUNTER,
	[OUTPUT_SUM] = METRIC_SUMMARY,
	[OUTPUT_MIN] = METRIC_GAUGE,
	[OUTPUT_MAX] = METRIC_GAUGE,
	[OUTPUT_AVG] = METRIC_SUMMARY,
	[OUTPUT_STDDEV] = METRIC_GAUGE,
	[OUTPUT_QUANTIZE] = METRIC_HISTOGRAM,
	[OUTPUT_LQUANTIZE] = METRIC_HISTOGRAM,
	[OUTPUT_LLQUANTIZE] = METRIC_HISTOGRAM,
};

/* A collector reads all the files of a folder as one, so their names keep scripts apart. */
char *metrics_prefix(const struct output_config *config)
{
	g_autofree char *file = NULL;
	char *extension;

	if (config->metric_prefix || !config->path)
		return g_strdup(config->metric_prefix ?: "fbtrace");
	file = g_path_get_basename(config->path);
	extension = strrchr(file, '.');
	if (extension && extension != file)
		*extension = '\0';
	g_strcanon(file, NAME_CHARACTERS, '_');
	if (!strcmp(file, "fbtrace") || g_str_has_prefix(file, "fbtrace_"))
		return g_steal_pointer(&file);
	return g_strconcat("fbtrace_", file, NULL);
}

/* Prometheus has a meaning for these, or sets them itself. */
static bool is_reserved(const char *label)
{
	return g_str_has_prefix(label, "__") ||
	       g_strv_contains((const char *[]){ "le", "quantile", "job", "instance", NULL },
			       label);
}

static bool is_repeated(char *const *labels, uint32_t index)
{
	for (uint32_t i = 0; labels[i]; i++) {
		if (i != index && !strcmp(labels[i], labels[index]))
			return true;
	}
	return false;
}

/* A key whose name will not do is called by its position, which may in turn be another's name. */
static char **default_labels(const struct output_aggregation *aggregation)
{
	char **labels = g_new0(char *, aggregation->key_count + 1);
	g_autofree bool *is_unfit = g_new0(bool, aggregation->key_count + 1);

	for (uint32_t i = 0; i < aggregation->key_count; i++)
		labels[i] =
			g_strcanon(g_strdup(aggregation->key_names[i] ?: ""), NAME_CHARACTERS, '_');
	for (bool again = true; again;) {
		for (uint32_t i = 0; labels[i]; i++)
			is_unfit[i] =
				!*labels[i] || is_reserved(labels[i]) || is_repeated(labels, i);
		again = false;
		for (uint32_t i = 0; labels[i]; i++) {
			if (!is_unfit[i])
				continue;
			g_free(labels[i]);
			labels[i] = g_strdup_printf("key%u", i);
			again = true;
		}
	}
	return labels;
}

static void metric_init(struct metric *metric, const struct output_aggregation *aggregation,
			const char *prefix)
{
	GString *name = g_string_new(prefix);

	metric->aggregation = g_strdup(aggregation->name);
	metric->function = aggregation->function;
	metric->type = types[aggregation->function];
	metric->labels = default_labels(aggregation);
	if (*aggregation->name)
		g_string_append_printf(name, "_%s", aggregation->name);
	if (metric->type == METRIC_COUNTER && !g_str_has_suffix(name->str, "_total"))
		g_string_append(name, "_total");
	metric->name = g_strcanon(g_string_free(name, false), NAME_CHARACTERS, '_');
}

void metric_release(struct metric *metric)
{
	g_free(metric->aggregation);
	g_free(metric->name);
	g_strfreev(metric->labels);
}

static struct metric *metric_of(struct metric *metrics, size_t count, const char *aggregation)
{
	for (size_t i = 0; i < count; i++) {
		if (!strcmp(metrics[i].aggregation, aggregation))
			return &metrics[i];
	}
	return NULL;
}

static int choose_labels(struct metric *metrics, size_t count, const char *choice,
			 struct fbu_error *err)
{
	g_auto(GStrv) halves = g_strsplit(choice, ":", 2);
	g_auto(GStrv) labels = g_strsplit(halves[1], ",", 0);
	struct metric *metric = metric_of(metrics, count, halves[0]);
	guint keys = metric ? g_strv_length(metric->labels) : 0;

	if (!metric)
		return fbu_fail(err, -EINVAL, "-x labels=@%s: the script has no @%s", choice,
				halves[0]);
	if (g_strv_length(labels) != keys)
		return fbu_fail(err, -EINVAL, "-x labels=@%s: @%s has %u key%s", choice, halves[0],
				keys, keys == 1 ? "" : "s");
	for (uint32_t i = 0; labels[i]; i++) {
		if (is_reserved(labels[i]) || is_repeated(labels, i))
			return fbu_fail(err, -EINVAL, "-x labels=@%s: %s is %s", choice, labels[i],
					is_reserved(labels[i]) ? "reserved by Prometheus" :
								 "given twice");
	}
	g_strfreev(metric->labels);
	metric->labels = g_steal_pointer(&labels);
	return 0;
}

static void find_sum(struct metric *histogram, struct metric *metrics, size_t count)
{
	g_autofree char *name = g_strconcat(histogram->aggregation, "_sum", NULL);
	struct metric *sum = metric_of(metrics, count, name);

	if (!sum || sum->function != OUTPUT_SUM ||
	    g_strv_length(sum->labels) != g_strv_length(histogram->labels))
		return;
	histogram->sum = sum;
	sum->is_part = true;
}

/* Enters each name that @metric writes in @owners. */
static int claim_names(const struct metric *metric, GHashTable *owners, struct fbu_error *err)
{
	static const char *const suffixes[] = { "", "_sum", "_count", "_bucket" };
	/* A parser takes NAME_bucket for part of NAME only if that is a histogram. */
	size_t count = metric->type == METRIC_HISTOGRAM ? 4 :
		       metric->type == METRIC_SUMMARY	? 3 :
							  1;

	for (size_t i = 0; i < count; i++) {
		g_autofree char *name = g_strconcat(metric->name, suffixes[i], NULL);
		const char *owner = g_hash_table_lookup(owners, name);

		if (owner)
			return fbu_fail(err, -EINVAL,
					"@%s and @%s would both be the metric %s: rename one",
					owner, metric->aggregation, name);
		if (g_str_has_prefix(name, METRIC_SESSION_PREFIX))
			return fbu_fail(
				err, -EINVAL,
				"@%s would be the metric %s, among fbtrace's own: choose another "
				"-x metricprefix",
				metric->aggregation, name);
		g_hash_table_insert(owners, g_steal_pointer(&name), metric->aggregation);
	}
	return 0;
}

int metrics_name(struct metric *metrics, const struct output_plan *plan,
		 const struct output_config *config, struct fbu_error *err)
{
	g_autoptr(GHashTable) owners = g_hash_table_new_full(g_str_hash, g_str_equal, g_free, NULL);
	g_autofree char *prefix = metrics_prefix(config);
	size_t count = plan->aggregation_count;
	int ret = 0;

	for (size_t i = 0; i < count; i++)
		metric_init(&metrics[i], &plan->aggregations[i], prefix);
	for (size_t i = 0; i < count; i++) {
		if (metrics[i].type == METRIC_HISTOGRAM)
			find_sum(&metrics[i], metrics, count);
	}
	for (guint i = 0; !ret && config->labels && i < config->labels->len; i++)
		ret = choose_labels(metrics, count, config->labels->pdata[i], err);
	for (size_t i = 0; !ret && i < count; i++)
		ret = metrics[i].is_part ? 0 : claim_names(&metrics[i], owners, err);
	return ret;
}
