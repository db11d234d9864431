/* SPDX-License-Identifier: GPL-2.0 */
/* The frames of the firing in progress, and what it has found out about them. One for each CPU. */
#ifndef KMOD_TRAP_FRAMES_H
#define KMOD_TRAP_FRAMES_H

#include <fbtrace_abi.h>

#include <linux/types.h>

#define FRAMES_ASKED_BITS 8

struct found_frame {
	u64 bases[FBT_INPUT_REGISTER]; /* only the tree of known stacks gives more than sp */
	u64 within; /* an address in its instruction: the pc, or a return address less one */
	bool exact; /* @within is the pc */
};

/* An argument that the firing has looked up; see FBT_PART_ARGUMENT. */
struct found_argument {
	u64 function;
	struct fbt_argument argument;
	u32 size; /* of @argument; 0 if it was not found */
};

struct firing_frames {
	/* Each of the frames is proven, from the probe's own downwards, but more may follow. */
	u32 count;
	bool is_whole;
	bool is_final; /* the kernel's unwinder gave them, so there is no way to find more */
	const struct known_frame *leaf; /* where the tree of known stacks ended; or NULL */
	const struct known_stacks *known; /* that tree, which the session may since have let go */
	u64 inputs[FBT_MAX_INPUTS]; /* room for those of one recipe */

	u32 argument_count;
	struct found_argument arguments[FBT_MAX_QUESTIONS];

	/* The stacks that the consumer has lately been asked to teach. They outlast the firing. */
	struct {
		u32 hash, pause;
	} asked[1 << FRAMES_ASKED_BITS];
	struct found_frame at[FBT_MAX_STEPS];
};

static __always_inline void frame_set(struct found_frame *frame, u64 pc, bool exact, u64 sp)
{
	frame->bases[FBT_INPUT_SP] = sp;
	frame->within = pc - !exact;
	frame->exact = exact;
}

/* There must be room for it. */
static inline void frames_add(struct firing_frames *frames, u64 pc, bool exact, u64 sp)
{
	frame_set(&frames->at[frames->count++], pc, exact, sp);
}

#endif
