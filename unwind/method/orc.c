// SPDX-License-Identifier: GPL-2.0
/* One step by the kernel's ORC tables. */
#include "unwind/graph/target.h"
#include "unwind/image/tables.h"
#include "unwind/method/shared.h"

#define WORD 8

static const uint8_t base_registers[FBU_ORC_BASE_COUNT] = {
	[FBU_ORC_DX] = FBU_DX,		[FBU_ORC_DI] = FBU_DI,		[FBU_ORC_BP] = FBU_BP,
	[FBU_ORC_SP] = FBU_SP,		[FBU_ORC_R10] = FBU_R10,	[FBU_ORC_R13] = FBU_R13,
	[FBU_ORC_BP_INDIRECT] = FBU_BP, [FBU_ORC_SP_INDIRECT] = FBU_SP, [FBU_ORC_AX] = FBU_AX,
};

static struct fbu_step step_of(const struct fbu_orc *orc)
{
	struct fbu_step step = { .base = base_registers[orc->sp_base] };

	step.indirect = orc->sp_base == FBU_ORC_BP_INDIRECT || orc->sp_base == FBU_ORC_SP_INDIRECT;
	if (orc->sp_base == FBU_ORC_BP_INDIRECT)
		step.load_offset = orc->sp_offset;
	else if (step.base == FBU_SP || step.base == FBU_BP)
		step.offset = orc->sp_offset;
	else
		return step;
	if (orc->type == FBU_ORC_REGS && orc->signal && orc->bp_base == FBU_ORC_NONE)
		step.kind = FBU_STEP_REGS;
	if (orc->type != FBU_ORC_CALL || orc->signal)
		return step;
	step.realigned = orc->bp_base == FBU_ORC_BP && step.base == FBU_BP;
	if (orc->bp_base == FBU_ORC_PREV_SP || step.realigned)
		step.bp_offset = orc->bp_offset;
	if (orc->bp_base == FBU_ORC_NONE || step.bp_offset || step.realigned)
		step.kind = FBU_STEP_CALL;
	return step;
}

/* Where the entry says that bp was saved, @next has that value or none. */
static void restore_bp(const struct fbu_snapshot *snapshot, const struct fbu_orc *orc,
		       const struct fbu_cursor *cursor, uint64_t addr, struct fbu_cursor *next)
{
	uint64_t value;

	if (orc->bp_base == FBU_ORC_NONE)
		return;
	next->known &= ~(1U << FBU_BP);
	if (orc->bp_base == FBU_ORC_BP && method_knows(cursor, FBU_BP))
		addr = cursor->regs[FBU_BP];
	else if (orc->bp_base != FBU_ORC_PREV_SP)
		return;
	if (fbu_snapshot_word(snapshot, addr + orc->bp_offset, WORD, &value))
		method_set(next, FBU_BP, value);
}

static enum fbu_outcome follow(const struct fbu_snapshot *snapshot, const struct fbu_orc *orc,
			       struct fbu_cursor *cursor, struct fbu_move *move)
{
	struct fbu_step step = move->step = step_of(orc);
	enum fbu_outcome outcome = FBU_TO_CALLER;
	uint64_t addr = cursor->regs[step.base];
	struct fbu_cursor next = *cursor;

	if (!method_knows(cursor, step.base))
		return method_stop(move, METHOD_NO_REGISTER);
	if (step.indirect && !fbu_snapshot_word(snapshot, addr + step.load_offset, WORD, &addr))
		return method_stop(move, METHOD_NO_STACK);
	addr += step.offset;
	if (orc->type == FBU_ORC_REGS) {
		outcome = method_cross_regs(snapshot, addr, &next, move);
	} else if (orc->type == FBU_ORC_IRET) {
		/* Entry code may have used any register but bp by now. */
		next.known &= 1U << FBU_BP;
		outcome = method_cross_iret(snapshot, addr, &next, move);
	} else {
		if (!fbu_snapshot_word(snapshot, addr - WORD, WORD, &next.pc))
			return method_stop(move, METHOD_NO_STACK);
		next.known &= 1U << FBU_BP;
		method_set(&next, FBU_SP, addr);
	}
	if (outcome == FBU_TO_CALLER || outcome == FBU_TO_INTERRUPTED) {
		restore_bp(snapshot, orc, cursor, addr, &next);
		next.exact = orc->signal;
		*cursor = next;
	}
	return outcome;
}

bool fbu_orc_find(struct fbu_image *image, uint64_t addr, struct fbu_orc *orc)
{
	if (!fbu_image_orc(image, addr, orc))
		return false;
	if (orc->type == FBU_ORC_END && fbu_target_in_thunk(image, addr))
		orc->type = FBU_ORC_UNDEFINED;
	return true;
}

enum fbu_outcome fbu_orc_step(struct fbu_image *image, const struct fbu_snapshot *snapshot,
			      struct fbu_cursor *cursor, struct fbu_move *move)
{
	/* A call through a null pointer has pushed its return address and nothing else. */
	struct fbu_orc orc = { .sp_offset = WORD, .sp_base = FBU_ORC_SP, .type = FBU_ORC_CALL };
	uint64_t addr = cursor->pc - !cursor->exact;
	struct fbu_symbol symbol;

	*move = (struct fbu_move){ 0 };
	if (!fbu_image_has_orc(image))
		return method_stop(move, "the image has no ORC tables");
	if ((cursor->pc || !cursor->exact) && !fbu_orc_find(image, addr, &orc)) {
		if (fbu_image_symbol_at(image, addr, &symbol) &&
		    fbu_symbol_generated(&symbol) == FBU_GENERATED_BPF)
			return fbu_fp_step(image, snapshot, cursor, move);
		return method_stop(move, "no ORC entry covers the address");
	}
	if (orc.type == FBU_ORC_END) {
		move->step.kind = FBU_STEP_END;
		return FBU_TO_BOTTOM;
	}
	if (orc.type == FBU_ORC_UNDEFINED || orc.sp_base <= FBU_ORC_PREV_SP)
		return method_stop(move, "ORC leaves this code undefined");
	return follow(snapshot, &orc, cursor, move);
}
