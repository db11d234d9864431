// SPDX-License-Identifier: GPL-2.0
/* From an aggregation's rows to label values and buckets. */
#include "consumer/output/metrics/readings.h"

#include <string.h>

/* Prometheus reads a bound as a double. */
#define GREATEST_BOUND ((INT64_C(1) << 53) - 1)

/*
 * Whether a bound comes after @bucket. Values are integers, so it is one less than the start of the
 * next. quantize() and llquantize() have none below zero, where they would double the series.
 */
static bool has_bound(const struct output_aggregation *aggregation, uint32_t bucket)
{
	const struct output_bucket *next = &aggregation->buckets[bucket + 1];

	if (bucket + 1 == aggregation->bucket_count)
		return false;
	return aggregation->function == OUTPUT_LQUANTIZE ||
	       (next->bound != OUTPUT_WITHIN && next->label > 0 &&
		next->label - 1 <= GREATEST_BOUND);
}

/* Outermost first and with no offsets, as in a folded profile. */
static void append_stack(GString *out, const struct stack *stack)
{
	if (stack->stopped)
		g_string_append_printf(out, "[incomplete: %s]", stack->stopped);
	for (uint32_t i = stack->count; i--;) {
		struct stack_frame frame = stack->frames[i];

		if (frame.function)
			frame.offset = 0;
		else if (frame.file && frame.file->unnamed)
			frame.offset = frame.file->unnamed;
		if (out->len)
			g_string_append_c(out, ';');
		datum_append_frame(out, &frame);
	}
}

static char *label_values(const struct datum *keys, uint32_t count)
{
	g_autoptr(GString) raw = g_string_new(NULL);
	GString *values = g_string_new(NULL);

	for (const struct datum *key = keys; key < keys + count; key++) {
		g_string_truncate(raw, 0);
		if (key->kind == DATUM_STACK)
			append_stack(raw, key->stack);
		else
			datum_append(raw, key);
		datum_append_escaped(values, raw->str, raw->len, "");
		g_string_append_c(values, '\n');
	}
	return g_string_free(values, false);
}

/* Takes @values. */
static struct reading *reading_for(struct readings *readings, char *values)
{
	struct reading *reading = g_tree_lookup(readings->by_labels, values);

	if (reading) {
		g_free(values);
		return reading;
	}
	reading = g_malloc0(sizeof(*reading) + (readings->bounds->len + 1) * sizeof(__int128));
	g_tree_insert(readings->by_labels, values, reading);
	return reading;
}

static void add_counts(struct reading *reading, const struct output_aggregation *aggregation,
		       const int64_t *counts)
{
	__int128 *bucket = reading->buckets;

	for (uint32_t i = 0; i < aggregation->bucket_count; i++) {
		/* From negative weights. */
		reading->is_unfit |= counts[i] < 0;
		reading->count += counts[i];
		*bucket += counts[i];
		bucket += has_bound(aggregation, i);
	}
}

static void add_value(struct reading *reading, enum output_function function,
		      const struct output_row *row)
{
	switch (function) {
	case OUTPUT_MIN:
		reading->value = reading->count ? MIN(reading->value, row->value) : row->value;
		break;
	case OUTPUT_MAX:
		reading->value = reading->count ? MAX(reading->value, row->value) : row->value;
		break;
	case OUTPUT_STDDEV:
		/* Two deviations do not give that of both. */
		reading->is_unfit = reading->count;
		reading->value = row->value;
		break;
	case OUTPUT_AVG:
		reading->value += row->total;
		break;
	default:
		reading->value += row->value;
	}
	reading->count += row->updates;
}

static gint compare_values(gconstpointer a, gconstpointer b, gpointer arg G_GNUC_UNUSED)
{
	return strcmp(a, b);
}

static void find_falls(struct readings *readings, const struct readings *earlier)
{
	for (GTreeNode *node = g_tree_node_first(readings->by_labels); node;
	     node = g_tree_node_next(node)) {
		const struct reading *was =
			g_tree_lookup(earlier->by_labels, g_tree_node_key(node));
		struct reading *reading = g_tree_node_value(node);

		for (guint i = 0; was && i <= readings->bounds->len; i++)
			reading->is_unfit |= was->is_unfit || reading->buckets[i] < was->buckets[i];
	}
}

struct readings *readings_new(const struct output_aggregation *aggregation,
			      const struct readings *earlier)
{
	struct readings *readings = g_new(struct readings, 1);

	readings->bounds = g_array_new(false, false, sizeof(int64_t));
	readings->by_labels = g_tree_new_full(compare_values, NULL, g_free, g_free);
	for (uint32_t i = 0; i < aggregation->bucket_count; i++) {
		if (has_bound(aggregation, i))
			g_array_append_val(readings->bounds,
					   (int64_t){ aggregation->buckets[i + 1].label - 1 });
	}
	if (!aggregation->key_count)
		reading_for(readings, g_strdup(""));
	for (size_t i = 0; i < aggregation->row_count; i++) {
		const struct output_row *row = &aggregation->rows[i];
		struct reading *reading;

		if (!row->has_value)
			continue;
		reading = reading_for(readings, label_values(row->keys, aggregation->key_count));
		if (aggregation->bucket_count)
			add_counts(reading, aggregation, row->counts);
		else
			add_value(reading, aggregation->function, row);
	}
	if (earlier && aggregation->bucket_count)
		find_falls(readings, earlier);
	return readings;
}

void readings_free(struct readings *readings)
{
	if (!readings)
		return;
	g_array_unref(readings->bounds);
	g_tree_unref(readings->by_labels);
	g_free(readings);
}
