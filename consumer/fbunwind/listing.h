/* SPDX-License-Identifier: GPL-2.0 */
/* The output of fbunwind bt: stacks and deadlocks, as text or as JSON. */
#ifndef CONSUMER_FBUNWIND_LISTING_H
#define CONSUMER_FBUNWIND_LISTING_H

#include "consumer/fbunwind/frames.h"

#include <stdio.h>

enum listing_style {
	LISTING_TEXT,
	LISTING_FOLDED, /* text, in which tasks with the same stack share one */
	LISTING_JSON,
};

/* One task of a deadlock. The holder of its lock is the next, or the first. */
struct blocked_task {
	struct shown_task task;
	struct shown_wait wait;
};

struct listing;

struct listing *listing_new(enum listing_style style, FILE *file);
/* Prints the stacks that have been held back for folding. */
void listing_flush(struct listing *listing);
/* Flushes it first. */
void listing_free(struct listing *listing);
/* Takes @shown. */
void listing_add(struct listing *listing, struct shown_stack *shown);
/* Comes after every stack so far. */
void listing_add_deadlock(struct listing *listing, const struct blocked_task *const *tasks,
			  size_t count);

/* The rest is for the listing's own files. Each appends whole lines. */

/* text.c */
void text_append_heading(GString *out, const struct shown_stack *shown);
/* With @masked, each value that tasks of one stack may differ in is left out. */
void text_append_stack(GString *out, const struct shown_stack *shown, bool masked);
void text_append_deadlock(GString *out, const struct blocked_task *const *tasks, size_t count);

/* json.c */
void json_append_stack(GString *out, const struct shown_stack *shown);
void json_append_deadlock(GString *out, const struct blocked_task *const *tasks, size_t count);

#endif
