// SPDX-License-Identifier: GPL-2.0
/* Histograms as text. */
#include "consumer/output/text.h"

#include <inttypes.h>
#include <math.h>

#define BAR_WIDTH 40

#define HEADING "------------- Distribution -------------"
#define LABEL_SIZE 32

/* The values that a chart is to show. */
struct extent {
	long double total, least, most;
};

static void extend(struct extent *extent, long double value)
{
	extent->total += fabsl(value);
	extent->least = MIN(extent->least, value);
	extent->most = MAX(extent->most, value);
}

static struct text_chart chart_for(const struct extent *extent, bool is_zoomed)
{
	struct text_chart chart = { is_zoomed ? MAX(extent->most, -extent->least) : extent->total,
				    .is_zoomed = is_zoomed };

	if (extent->least < 0)
		chart.left = extent->most > 0 ? BAR_WIDTH / 2 : BAR_WIDTH;
	chart.right = BAR_WIDTH - chart.left;
	return chart;
}

static struct text_chart measure(const int64_t *counts, uint32_t count, bool is_zoomed)
{
	struct extent extent = { 0 };

	for (uint32_t i = 0; i < count; i++)
		extend(&extent, counts[i]);
	return chart_for(&extent, is_zoomed);
}

static void append_run(GString *out, char c, int count)
{
	while (count-- > 0)
		g_string_append_c(out, c);
}

static void append_bar(GString *out, const struct text_chart *chart, long double value)
{
	int left = value < 0 ? (int)lroundl(chart->left * value / -chart->whole) : 0;
	int right = value > 0 ? (int)lroundl(chart->right * value / chart->whole) : 0;

	append_run(out, ' ', chart->left - left);
	append_run(out, '@', left);
	g_string_append_c(out, '|');
	append_run(out, '@', right);
	append_run(out, ' ', chart->right - right);
}

static const char *label_of(const struct output_bucket *bucket, char label[LABEL_SIZE])
{
	static const char *const bounds[] = {
		[OUTPUT_AT] = "",	[OUTPUT_BELOW] = "< ",	      [OUTPUT_FROM] = ">= ",
		[OUTPUT_UP_TO] = "<= ", [OUTPUT_WITHIN] = "abs() < ",
	};

	snprintf(label, LABEL_SIZE, "%s%" PRId64, bounds[bucket->bound], bucket->label);
	return label;
}

static bool is_used(const struct output_row *rows, size_t row_count, uint32_t bucket)
{
	for (size_t i = 0; i < row_count; i++) {
		if (rows[i].counts[bucket])
			return true;
	}
	return false;
}

/* From the bucket before the first that a row uses to the one after the last. */
static void choose_buckets(struct text_chart *chart, const struct output_aggregation *aggregation,
			   const struct output_row *rows, size_t row_count)
{
	uint32_t count = aggregation->bucket_count, first = 0, last = count - 1;

	while (first < count && !is_used(rows, row_count, first))
		first++;
	if (first == count) {
		/* Nothing counted: three buckets, around zero where there is such a bucket. */
		first = last = aggregation->buckets->bound == OUTPUT_BELOW ? 1 : count / 2;
	} else {
		while (!is_used(rows, row_count, last))
			last--;
	}
	chart->first = first - (first > 0);
	chart->last = MIN(last + 1, count - 1);
}

void text_append_histogram(GString *out, const struct output_aggregation *aggregation,
			   const int64_t *counts, bool is_zoomed)
{
	struct text_chart chart = measure(counts, aggregation->bucket_count, is_zoomed);
	char label[LABEL_SIZE];

	choose_buckets(&chart, aggregation, &(struct output_row){ .counts = counts }, 1);
	g_string_append_printf(out, "\n%16s %41s %-9s\n", "value", HEADING, "count");
	for (uint32_t i = chart.first; i <= chart.last; i++) {
		g_string_append_printf(out, "%16s ", label_of(&aggregation->buckets[i], label));
		append_bar(out, &chart, counts[i]);
		g_string_append_printf(out, " %-9" PRId64 "\n", counts[i] / aggregation->normal);
	}
}

struct text_chart text_chart_of(const struct output_aggregation *aggregation, bool is_zoomed)
{
	struct extent extent = { 0 };
	struct text_chart chart;

	for (size_t i = 0; i < aggregation->row_count; i++)
		extend(&extent, aggregation->rows[i].value);
	chart = chart_for(&extent, is_zoomed);
	if (aggregation->bucket_count)
		choose_buckets(&chart, aggregation, aggregation->rows, aggregation->row_count);
	return chart;
}

static void append_ends(GString *out, const char *least, const char *most, const char *middle,
			char edge)
{
	g_string_append_printf(out, " %8s %c%s%c %-8s | ", least, edge, middle, edge, most);
}

void text_append_chart_heading(GString *out, const struct output_aggregation *aggregation,
			       const struct text_chart *chart)
{
	g_autofree char *rule = g_strnfill(chart->last - chart->first + 1, '-');

	if (aggregation->bucket_count)
		append_ends(out, "min", "max", rule, '.');
	else
		g_string_append(out, "  " HEADING " ");
	g_string_append(out, "count\n");
}

/* A character for each bucket, which is taller for a greater share. */
static void append_packed(GString *out, const struct output_aggregation *aggregation,
			  const struct text_chart *chart, const int64_t *counts)
{
	static const char heights[] = "_.:xX";
	long double whole = measure(counts, aggregation->bucket_count, chart->is_zoomed).whole;
	g_autoptr(GString) cells = g_string_new(NULL);
	char least[LABEL_SIZE], most[LABEL_SIZE];

	for (uint32_t i = chart->first; i <= chart->last; i++) {
		if (counts[i] <= 0)
			g_string_append_c(cells, counts[i] ? '-' : ' ');
		else
			g_string_append_c(
				cells,
				heights[lroundl((sizeof(heights) - 2) * (counts[i] / whole))]);
	}
	append_ends(out, label_of(&aggregation->buckets[chart->first], least),
		    label_of(&aggregation->buckets[chart->last], most), cells->str, '|');
}

void text_append_chart_row(GString *out, const struct output_aggregation *aggregation,
			   const struct text_chart *chart, const struct output_row *row)
{
	char digits[DATUM_DECIMAL_SIZE];

	if (aggregation->bucket_count) {
		append_packed(out, aggregation, chart, row->counts);
	} else {
		append_bar(g_string_append_c(out, ' '), chart, row->value);
		g_string_append_c(out, ' ');
	}
	g_string_append(out, row->has_value ?
				     datum_decimal(row->value / aggregation->normal, digits) :
				     "?");
}
