/* SPDX-License-Identifier: GPL-2.0 */
/*
 * Exits that are static calls. The kernel checks and rewrites their bytes, so the int3 stands
 * before them, and the firing reads on from there to see whether and where the function is about to
 * leave.
 */
#ifndef KMOD_TRAP_AHEAD_H
#define KMOD_TRAP_AHEAD_H

#include "kmod/trap/site.h"

enum ahead_kind {
	AHEAD_NONE, /* this path does not lead to the hook's exit */
	AHEAD_UNSURE, /* the kernel is rewriting an instruction on the way */
	AHEAD_RETURN, /* the static call has no target, and is a return */
	AHEAD_ZERO, /* it goes to the kernel's stub that returns 0 */
	AHEAD_CALL,
};

struct ahead {
	enum ahead_kind kind;
	bool after_call; /* a call comes first, so the function has not done its work yet */
	unsigned long callee;
};

/* What follows the site of @hook, an FBT_EXIT_AHEAD, which has been reached with @regs. */
struct ahead ahead_look(const struct site_hook *hook, const struct pt_regs *regs);
/* Makes @regs what they will be at the exit, in all that a caller's frame depends on. */
void ahead_advance(const struct site_hook *hook, struct pt_regs *regs);

#endif
