/* SPDX-License-Identifier: GPL-2.0 */
/* Finding the cycles among tasks that wait for locks which other tasks hold. */
#ifndef CONSUMER_FBUNWIND_DEADLOCKS_H
#define CONSUMER_FBUNWIND_DEADLOCKS_H

#include "consumer/fbunwind/listing.h"

struct deadlocks;

/* @source must outlive the result. */
struct deadlocks *deadlocks_new(const struct frame_source *source, bool is_dumped);
/* Accepts NULL. */
void deadlocks_free(struct deadlocks *deadlocks);
/* Notes what the task of @shown waits for, if anything. */
void deadlocks_note(struct deadlocks *deadlocks, const struct shown_stack *shown);
/* Lists each cycle that a noted task is in, or waits for. It reads the other tasks on the way. */
void deadlocks_report(struct deadlocks *deadlocks, struct listing *listing);

#endif
