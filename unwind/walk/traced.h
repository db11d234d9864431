/* SPDX-License-Identifier: GPL-2.0 */
/* The arguments of frames that another unwinder has found, with few stack bytes or none. */
#ifndef UNWIND_WALK_TRACED_H
#define UNWIND_WALK_TRACED_H

#include <fbunwind/walk.h>

struct traced_run {
	const uint64_t *pcs; /* innermost first; all but the first are return addresses */
	size_t count; /* from 1 to FBU_MAX_FRAMES */
	/* If the last frame is a system call's entry: all of the user's registers. Else NULL. */
	const uint64_t *user_regs;
	uint64_t call_number;
};

/*
 * As fbu_walk() with FBU_WALK_ARGS, from @snapshot's registers but the run's first pc. It ends
 * early, with no reason, before a frame that is not known to have called the one before it. A
 * reason means that the next pc cannot be a return address.
 */
void fbu_walk_traced(struct fbu_walker *walker, const struct fbu_snapshot *snapshot,
		     const struct traced_run *run, struct fbu_stack *stack);

#endif
