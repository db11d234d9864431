/* SPDX-License-Identifier: GPL-2.0 */
/*
 * Until the consumer has handed a stack back, each hit on it takes a snapshot, and a hot loop would
 * fill the ring first. So once the ring is filling, the kernel's own unwinder tells whether the
 * frames are those of a snapshot already sent, and the record then only refers to that one.
 */
#ifndef KMOD_TRAP_REPEAT_H
#define KMOD_TRAP_REPEAT_H

#include "kmod/fire.h"

#define REPEAT_MAX_FRAMES 63

struct repeat_stack {
	u32 count; /* 0 if there is none */
	u32 origin;
	u64 pcs[REPEAT_MAX_FRAMES];
};

/* One CPU's. */
struct repeats {
	int credit; /* unwinding is dear, so it pauses while it finds no repeats */
	unsigned int generation; /* the session's, when the stacks were sent */
	struct repeat_stack found;
	struct repeat_stack sent[FBT_REPEAT_SLOTS];
};

/* The slot that the firing's stack belongs in, or -1. Sets @sent if that holds it already. */
int repeat_find(struct repeats *repeats, const struct firing *firing, unsigned int generation,
		bool *sent);

/* The snapshot of the stack just found is in the ring. */
static inline void repeat_mark_sent(struct repeats *repeats, int slot)
{
	repeats->sent[slot] = repeats->found;
}

#endif
