// SPDX-License-Identifier: GPL-2.0
/* Histograms as text. */
#include "consumer/output/text.h"

#include <inttypes.h>
#include <math.h>

#define BAR_WIDTH 40

struct scale {
	long double total; /* of the counts' magnitudes */
	int left; /* columns for negative counts, */
	int right; /* and for positive ones */
};

static struct scale measure(const int64_t *counts, uint32_t count)
{
	bool negative = false, positive = false;
	struct scale scale = { 0 };

	for (uint32_t i = 0; i < count; i++) {
		negative |= counts[i] < 0;
		positive |= counts[i] > 0;
		scale.total += fabsl((long double)counts[i]);
	}
	if (negative)
		scale.left = positive ? BAR_WIDTH / 2 : BAR_WIDTH;
	scale.right = BAR_WIDTH - scale.left;
	return scale;
}

static void append_run(GString *out, char c, int count)
{
	while (count-- > 0)
		g_string_append_c(out, c);
}

static void append_bar(GString *out, const struct scale *scale, int64_t count)
{
	int left = count < 0 ? (int)lroundl(scale->left * (long double)count / -scale->total) : 0;
	int right = count > 0 ? (int)lroundl(scale->right * (long double)count / scale->total) : 0;

	append_run(out, ' ', scale->left - left);
	append_run(out, '@', left);
	g_string_append_c(out, '|');
	append_run(out, '@', right);
	append_run(out, ' ', scale->right - right);
}

static void append_label(GString *out, const struct output_bucket *bucket)
{
	static const char *const bounds[] = {
		[OUTPUT_AT] = "",
		[OUTPUT_BELOW] = "< ",
		[OUTPUT_FROM] = ">= ",
	};
	char label[32];

	snprintf(label, sizeof(label), "%s%" PRId64, bounds[bucket->bound], bucket->label);
	g_string_append_printf(out, "%16s ", label);
}

void text_append_histogram(GString *out, const struct output_aggregation *aggregation,
			   const int64_t *counts)
{
	uint32_t count = aggregation->bucket_count, first = 0, last = count - 1;
	struct scale scale = measure(counts, count);

	while (first < count && !counts[first])
		first++;
	if (first == count) {
		/* Nothing counted: three buckets, around zero where there is such a bucket. */
		first = last = aggregation->function == OUTPUT_QUANTIZE ? count / 2 : 1;
	} else {
		while (!counts[last])
			last--;
	}
	g_string_append_printf(out, "\n%16s %41s %-9s\n", "value",
			       "------------- Distribution -------------", "count");
	for (uint32_t i = first - (first > 0); i <= last + 1 && i < count; i++) {
		append_label(out, &aggregation->buckets[i]);
		append_bar(out, &scale, counts[i]);
		g_string_append_printf(out, " %-9" PRId64 "\n", counts[i] / aggregation->normal);
	}
}
