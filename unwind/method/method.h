/* SPDX-License-Identifier: GPL-2.0 */
/* One step from a frame to the next by ORC, frame pointers or ARM's APCS, for the walker. */
#ifndef UNWIND_METHOD_METHOD_H
#define UNWIND_METHOD_METHOD_H

#include <fbunwind/walk.h>

/* A frame's registers. */
struct fbu_cursor {
	uint64_t pc;
	uint64_t regs[FBU_REG_COUNT];
	uint32_t known; /* a bit for each register */
	bool exact; /* as in struct fbu_frame */
};

enum fbu_outcome {
	FBU_TO_CALLER, /* only the registers that the method restores are still known */
	FBU_TO_INTERRUPTED, /* through saved registers, perhaps to another stack */
	FBU_TO_BOTTOM, /* there is no next frame, or it is in user mode */
	FBU_TO_NOWHERE,
};

struct fbu_move {
	struct fbu_step step; /* what was done, in the form that a probe can repeat */
	const char *why; /* of FBU_TO_NOWHERE: a static phrase */
	bool trusts_symbol; /* the step holds only if the code was called at its symbol */
};

struct fbu_orc;

/* The row of ORC at @addr. Formats before 6.4 mark a retpoline as an end; here it is undefined. */
bool fbu_orc_find(struct fbu_image *image, uint64_t addr, struct fbu_orc *orc);

/*
 * Each moves @cursor to the next frame, or leaves it alone if there is none. The walker bounds the
 * walk, and decides whether the new pc is believable.
 */
typedef enum fbu_outcome fbu_stepper(struct fbu_image *image, const struct fbu_snapshot *snapshot,
				     struct fbu_cursor *cursor, struct fbu_move *move);

fbu_stepper fbu_orc_step;
/*
 * x86-64 and i386. Where the image has the code, this follows prologues and epilogues, and refuses
 * a function that keeps no frame pointer; where it has none, it trusts bp.
 */
fbu_stepper fbu_fp_step;
/* ARM, where regs[] is r0 to r15. */
fbu_stepper fbu_apcs_step;

#define FBU_ARM_FP 11
#define FBU_ARM_IP 12
#define FBU_ARM_SP 13
#define FBU_ARM_LR 14
#define FBU_ARM_PC 15

/* Reads a little-endian word of @size bytes, 4 or 8, if one segment holds all of it. */
bool fbu_snapshot_word(const struct fbu_snapshot *snapshot, uint64_t addr, size_t size,
		       uint64_t *word);

#endif
