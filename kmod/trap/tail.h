/* SPDX-License-Identifier: GPL-2.0 */
/*
 * Return probes. A function that leaves by a tail call has not done its work yet, so its return is
 * noted under the stack pointer, and fires at the exit that later has that stack pointer.
 */
#ifndef KMOD_TRAP_TAIL_H
#define KMOD_TRAP_TAIL_H

#include "kmod/trap/site.h"

#define TAIL_BUCKET_BITS 12
#define TAIL_WAYS 16

struct tail_call {
	unsigned long sp; /* 0 while it is being filled in */
	u64 thread;
	unsigned long callee;
	struct probe *probe;
	s32 offset;
	u32 depth; /* how many were already waiting on this stack pointer */
};

/* Only the owner of a stack touches the calls noted for it, so claiming a way is the only race. */
struct tail_calls {
	atomic_t taken[1 << TAIL_BUCKET_BITS]; /* a bit for each way */
	struct tail_call calls[1 << TAIL_BUCKET_BITS][TAIL_WAYS];
};

/* The exit that @hook is on is being taken. Context: a firing. */
void tail_on_exit(const struct site_hook *hook, const struct pt_regs *regs);
/* The same for an FBT_EXIT_AHEAD, whose site has been reached and whose exit may come next. */
void tail_on_approach(const struct site_hook *hook, const struct pt_regs *regs);

#endif
