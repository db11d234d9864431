/* SPDX-License-Identifier: GPL-2.0 */
/* Where gdb stands in a recording, and where continuing and stepping take it. */
#ifndef CONSUMER_GDB_MOTION_H
#define CONSUMER_GDB_MOTION_H

#include "consumer/gdb/timeline.h"

struct motion {
	struct timeline *timeline;
	uint32_t now;
	GHashTable *breakpoints; /* struct breakpoint by address; kept when gdb removes one */
	/* By a moment's pc, an equivalent one that gdb has a breakpoint at. */
	GHashTable *shown_pcs;
	GHashTable *diverted; /* by thread, the pc at which its step was put off */
	const struct thread *owed; /* gdb has yet to report its stop at the current moment */
	const struct thread *released; /* its next step goes ahead */
};

struct resumption {
	int direction; /* 1 or -1 */
	bool step;
	const struct thread *thread;
	bool alone; /* the other threads are not resumed */
};

enum stop_kind {
	STOP_FIRING, /* the next one, with no breakpoint set */
	STOP_STEP,
	STOP_BREAKPOINT,
	STOP_NEAR_BREAKPOINT, /* in the function of a breakpoint that no firing is at */
	STOP_DIVERTED, /* no movement: asks gdb to resume all threads */
	STOP_HISTORY_ENDS,
};

struct stop {
	enum stop_kind kind;
	const struct thread *thread;
};

/* @timeline must outlive @motion. */
void motion_init(struct motion *motion, struct timeline *timeline);
void motion_destroy(struct motion *motion);

void motion_set_breakpoint(struct motion *motion, uint64_t addr, bool inserted);
struct stop motion_resume(struct motion *motion, const struct resumption *resumption);
/* gdb has come to rest and is telling its user. */
void motion_settle(struct motion *motion);
/* The pc to show for a moment. */
uint64_t motion_pc(const struct motion *motion, uint32_t number);

#endif
