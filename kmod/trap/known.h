/* SPDX-License-Identifier: GPL-2.0 */
/*
 * The stacks that the consumer has unwound and handed back, as a tree of frames from the probe
 * downwards. A firing that can follow the tree to the bottom of its stack needs no snapshot.
 */
#ifndef KMOD_TRAP_KNOWN_H
#define KMOD_TRAP_KNOWN_H

#include <fbtrace_abi.h>

#include <asm/barrier.h>
#include <linux/hash.h>

#define KNOWN_BITS 16
#define KNOWN_SIZE (1U << KNOWN_BITS)
#define KNOWN_ROOT(origin) (KNOWN_SIZE + (origin))

struct known_frame {
	u64 pc; /* 0 in an empty place; set last, with release */
	u32 parent; /* the index of the frame before it, or a KNOWN_ROOT */
	u32 id; /* of the stack that ends here, or 0 */
	s32 offset;
	s16 load_offset, bp_offset;
	union {
		struct {
			u8 kind, flags;
		};
		u16 step; /* both: FBT_STEP_CALL for a call with no flags */
	};
	u16 first_child; /* where to look first for the next frame, or 0; set with release */
	u32 recipes; /* the first of those for the stack that ends here; see tuples.h */
};

/*
 * An open-addressed table, never more than half full. The session owns it. Frames are only ever
 * added, under control_lock, while firings read it with no lock.
 */
struct known_stacks {
	struct known_frame frames[KNOWN_SIZE];
	size_t count;
	bool is_full;
	struct known_tuples *tuples; /* NULL until a stack is taught with its arguments */
};

static __always_inline u32 known_hash(u32 parent, u64 pc)
{
	return hash_32(pc + parent * 0x10001, KNOWN_BITS);
}

/* NULL if that frame is not known. */
static __always_inline const struct known_frame *known_find(const struct known_stacks *known,
							    u32 parent, u64 pc)
{
	for (u32 index = known_hash(parent, pc);; index = (index + 1) % KNOWN_SIZE) {
		const struct known_frame *frame = &known->frames[index];
		u64 there = smp_load_acquire(&frame->pc);

		if (unlikely(!there))
			return NULL;
		if (likely(there == pc && frame->parent == parent))
			return frame;
	}
}

struct vm_env;

/*
 * The firing's frames, as far as the tree knows them. It is followed once in a firing. NULL if the
 * program has not asked for room for them.
 */
struct firing_frames *known_frames(struct vm_env *env);

#endif
