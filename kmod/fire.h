/* SPDX-License-Identifier: GPL-2.0 */
/* Firing a probe: the one way from a site or an event source into a session's program. */
#ifndef KMOD_FIRE_H
#define KMOD_FIRE_H

#include <fbtrace_abi.h>

#include <linux/ptrace.h>

struct probe;

/* The caller owns it and all that it points to, which need last only for probe_fire(). */
struct firing {
	enum fbt_origin origin;
	/* NULL if there is no kernel stack to show. fire_capture_regs() makes a callback's. */
	const struct pt_regs *regs;
	/* arg0 onwards; the rest are 0. If NULL, the arguments of the function at @regs. */
	const u64 *args;
	u32 arg_count;
	u32 unavailable; /* a bit for each argument that cannot be had */
	u32 error; /* errno */
	bool trapped; /* it comes from an int3 */
};

/*
 * Does nothing unless the session is running. Skips and counts a firing inside a firing.
 * Context: any in which RCU is watching, NMI included.
 */
void probe_fire(struct probe *probe, const struct firing *firing);

/* Counts a firing that was lost. Context: any. */
void probe_drop(struct probe *probe, enum fbt_drop cause);

/*
 * Reads kernel memory without faulting. Unlike the kernel's helpers, it has no probes in it.
 * Context: any.
 */
bool memory_peek(void *buf, u64 addr, u32 size);

/* For FBT_ORIGIN_CALLBACK. The calling function must not return before its firing is over. */
static __always_inline void fire_capture_regs(struct pt_regs *regs)
{
	*regs = (struct pt_regs){};
	asm volatile("movq %%rbx, %0; movq %%rbp, %1; movq %%r12, %2; movq %%r13, %3\n"
		     "movq %%r14, %4; movq %%r15, %5; movq %%rsp, %6\n"
		     "leaq 0(%%rip), %%rax; movq %%rax, %7"
		     : "=m"(regs->bx), "=m"(regs->bp), "=m"(regs->r12), "=m"(regs->r13),
		       "=m"(regs->r14), "=m"(regs->r15), "=m"(regs->sp), "=m"(regs->ip)
		     :
		     : "rax");
}

#endif
