/* SPDX-License-Identifier: GPL-2.0 */
/* The default output format, and the pieces of it that printf() and printa() also use. */
#ifndef CONSUMER_OUTPUT_TEXT_H
#define CONSUMER_OUTPUT_TEXT_H

#include "consumer/output/output.h"

extern const struct output_ops text_output;

/* A newline, then a line for each frame. */
void text_append_stack(GString *out, const struct stack *stack, int indent);
/*
 * A newline, a heading, and a bar for each bucket, from the one before the first that is used to
 * the one after the last. If @is_zoomed, the longest bar has the whole width.
 */
void text_append_histogram(GString *out, const struct output_aggregation *aggregation,
			   const int64_t *counts, bool is_zoomed);

/* For -x agghist and -x aggpack, which draw each row of an aggregation on one line. */
struct text_chart {
	long double whole; /* what a full bar stands for */
	int left, right; /* columns for negative values, and for positive ones */
	uint32_t first, last; /* the buckets to show */
	bool is_zoomed;
};

struct text_chart text_chart_of(const struct output_aggregation *aggregation, bool is_zoomed);
void text_append_chart_heading(GString *out, const struct output_aggregation *aggregation,
			       const struct text_chart *chart);
void text_append_chart_row(GString *out, const struct output_aggregation *aggregation,
			   const struct text_chart *chart, const struct output_row *row);

#endif
