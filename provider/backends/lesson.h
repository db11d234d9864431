/* SPDX-License-Identifier: GPL-2.0 */
/* The steps of an unwound stack, as a probe follows them. */
#ifndef PROVIDER_BACKENDS_LESSON_H
#define PROVIDER_BACKENDS_LESSON_H

#include <fbtrace_abi.h>
#include <fbunwind.h>

/* False if a probe could not take the frame's step. */
static inline bool lesson_step(const struct fbu_frame *frame, struct fbt_step *out)
{
	static const uint8_t kinds[] = {
		[FBU_STEP_END] = FBT_STEP_END,
		[FBU_STEP_CALL] = FBT_STEP_CALL,
		[FBU_STEP_REGS] = FBT_STEP_REGS,
	};
	const struct fbu_step *step = &frame->step;

	*out = (struct fbt_step){
		.pc = frame->pc,
		.offset = step->offset,
		.load_offset = (int16_t)step->load_offset,
		.bp_offset = (int16_t)step->bp_offset,
		.kind = kinds[step->kind],
		.flags = (step->base == FBU_BP ? FBT_STEP_FROM_BP : 0) |
			 (step->indirect ? FBT_STEP_INDIRECT : 0) |
			 (step->realigned ? FBT_STEP_REALIGNED : 0),
	};
	return step->kind != FBU_STEP_NONE && out->load_offset == step->load_offset &&
	       out->bp_offset == step->bp_offset;
}

#endif
