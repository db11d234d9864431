// SPDX-License-Identifier: GPL-2.0
/* One step along the chain of x86 frame pointers. */
#include "unwind/image/tables.h"
#include "unwind/method/prologue.h"
#include "unwind/method/shared.h"
#include "unwind/method/trampoline.h"

/* The kernel's entry code points bp at its pt_regs, and marks that with the lowest bit. */
#define MARKS_REGS 1
/* Frames further apart than this are on different stacks of the kernel's. */
#define KERNEL_STACK_SIZE (16U << 10)

static enum framing framing_at(struct fbu_image *image, const struct fbu_cursor *cursor)
{
	GHashTable *memo = fbu_image_memo(image, cursor->exact ? FBU_MEMO_FRAMING_AT :
								 FBU_MEMO_FRAMING_IN_CALL);
	void *key = GSIZE_TO_POINTER(cursor->pc);
	enum framing framing = GPOINTER_TO_UINT(g_hash_table_lookup(memo, key));
	struct fbu_step step;

	if (framing)
		return framing;
	if (trampoline_step(image, cursor, &step))
		framing = FRAMING_FTRACE;
	else
		framing = prologue_framing(image, cursor->pc, cursor->exact);
	if (framing)
		g_hash_table_insert(memo, key, GUINT_TO_POINTER(framing));
	return framing;
}

static bool may_follow(const struct fbu_cursor *cursor, uint64_t caller_sp, bool kernel)
{
	uint64_t sp = cursor->regs[FBU_SP];

	return !method_knows(cursor, FBU_SP) || caller_sp > sp ||
	       (kernel && sp - caller_sp >= KERNEL_STACK_SIZE);
}

static enum fbu_outcome to_caller(const struct fbu_snapshot *snapshot, size_t word, bool kernel,
				  struct fbu_cursor *cursor, struct fbu_move *move)
{
	const struct fbu_step *step = &move->step;
	uint64_t addr = cursor->regs[step->base] + step->offset, pc, bp = cursor->regs[FBU_BP];

	if (!method_knows(cursor, step->base))
		return method_stop(move, METHOD_NO_REGISTER);
	if (addr % word)
		return method_stop(move, "the frame pointer is not aligned");
	if (!fbu_snapshot_word(snapshot, addr - word, word, &pc) ||
	    (step->bp_offset && !fbu_snapshot_word(snapshot, addr + step->bp_offset, word, &bp)))
		return method_stop(move, METHOD_NO_STACK);
	if (!may_follow(cursor, addr, kernel))
		return method_stop(move, METHOD_WRONG_WAY);
	/* With no image, this is all that can be asked of a return address. */
	if (!pc || (kernel && (int64_t)pc >= 0))
		return method_stop(move, "the frame holds no return address");
	cursor->pc = pc;
	cursor->exact = false;
	cursor->known &= 1U << FBU_BP;
	cursor->regs[FBU_BP] = bp;
	method_set(cursor, FBU_SP, addr);
	return FBU_TO_CALLER;
}

/* Code that starts a chain clears bp or marks it. Elsewhere such a value would be chance. */
static bool may_start_chain(struct fbu_image *image, const struct fbu_cursor *cursor)
{
	struct fbu_orc orc;

	return !fbu_image_orc(image, cursor->pc - !cursor->exact, &orc) || orc.type != FBU_ORC_CALL;
}

enum fbu_outcome fbu_fp_step(struct fbu_image *image, const struct fbu_snapshot *snapshot,
			     struct fbu_cursor *cursor, struct fbu_move *move)
{
	int word = fbu_image_arch(image) == FBU_ARCH_X86_64 ? 8 : 4;
	bool kernel = word == 8 && (int64_t)cursor->pc < 0;
	enum framing framing = framing_at(image, cursor);
	uint64_t bp = cursor->regs[FBU_BP];

	*move = (struct fbu_move){ .step = { .kind = FBU_STEP_CALL, .base = FBU_SP } };
	if (framing != FRAMING_SET && !cursor->exact && method_knows(cursor, FBU_BP) &&
	    may_start_chain(image, cursor)) {
		if (!bp) {
			move->step = (struct fbu_step){ .kind = FBU_STEP_NONE };
			return FBU_TO_BOTTOM;
		}
		if (kernel && bp % word == MARKS_REGS) {
			move->step = (struct fbu_step){ .kind = FBU_STEP_NONE };
			return method_cross_regs(snapshot, bp - MARKS_REGS, cursor, move);
		}
	}
	switch (framing) {
	case FRAMING_NONE:
		return method_stop(move, "the function keeps no frame pointer");
	case FRAMING_UNSURE:
		return method_stop(move, "the frame pointer may not be set at this instruction");
	case FRAMING_FTRACE:
		if (!trampoline_step(image, cursor, &move->step))
			return method_stop(move, "the trampoline has changed");
		break;
	case FRAMING_BARE:
		move->trusts_symbol = true;
		move->step.offset = word;
		break;
	case FRAMING_PUSHED:
	case FRAMING_FLAGS:
		move->trusts_symbol = true;
		move->step.offset = 2 * word;
		break;
	default:
		move->step.base = FBU_BP;
		move->step.offset = 2 * word;
		move->step.bp_offset = -2 * word;
		break;
	}
	return to_caller(snapshot, word, kernel, cursor, move);
}
