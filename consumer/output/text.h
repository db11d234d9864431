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
 * the one after the last.
 */
void text_append_histogram(GString *out, const struct output_aggregation *aggregation,
			   const int64_t *counts);

#endif
