/* SPDX-License-Identifier: GPL-2.0 */
/* What the methods have in common. */
#ifndef UNWIND_METHOD_SHARED_H
#define UNWIND_METHOD_SHARED_H

#include "unwind/method/method.h"

#define METHOD_NO_STACK "the next frame is outside the saved stack"
#define METHOD_NO_REGISTER "a register that locates the frame is not known"
#define METHOD_WRONG_WAY "the next frame is not above this one"

static inline enum fbu_outcome method_stop(struct fbu_move *move, const char *why)
{
	move->step = (struct fbu_step){ .kind = FBU_STEP_NONE };
	move->why = why;
	return FBU_TO_NOWHERE;
}

static inline bool method_knows(const struct fbu_cursor *cursor, unsigned int reg)
{
	return cursor->known >> reg & 1;
}

static inline void method_set(struct fbu_cursor *cursor, unsigned int reg, uint64_t value)
{
	cursor->regs[reg] = value;
	cursor->known |= 1U << reg;
}

/*
 * Across the five words at @addr that an x86-64 interrupt pushed; other registers stay as they are.
 */
enum fbu_outcome method_cross_iret(const struct fbu_snapshot *snapshot, uint64_t addr,
				   struct fbu_cursor *cursor, struct fbu_move *move);
/* Across the x86-64 pt_regs at @addr. */
enum fbu_outcome method_cross_regs(const struct fbu_snapshot *snapshot, uint64_t addr,
				   struct fbu_cursor *cursor, struct fbu_move *move);

#endif
