// SPDX-License-Identifier: GPL-2.0
/*
 * What the methods share: reading a snapshot, and crossing the registers that an interrupt saved.
 */
#include "unwind/method/shared.h"

#include <string.h>

#define WORD 8
#define PT_REGS_IP (16 * WORD)
#define KERNEL_CS 0x10
#define NOT_AN_INTERRUPT "the saved registers are not an interrupt's"

bool fbu_snapshot_word(const struct fbu_snapshot *snapshot, uint64_t addr, size_t size,
		       uint64_t *word)
{
	for (size_t i = 0; i < snapshot->segment_count; i++) {
		const struct fbu_segment *segment = &snapshot->segments[i];
		uint64_t offset = addr - segment->addr;

		if (offset < segment->size && size <= segment->size - offset) {
			*word = 0;
			memcpy(word, (const char *)segment->bytes + offset, size);
			return true;
		}
	}
	return false;
}

enum fbu_outcome method_cross_iret(const struct fbu_snapshot *snapshot, uint64_t addr,
				   struct fbu_cursor *cursor, struct fbu_move *move)
{
	uint64_t pc, cs, sp;

	if (!fbu_snapshot_word(snapshot, addr + WORD, WORD, &cs))
		return method_stop(move, METHOD_NO_STACK);
	/* FRED keeps its own bits above the selector, but only the lowest few. */
	if (cs >> 32)
		return method_stop(move, NOT_AN_INTERRUPT);
	if (cs & 3)
		return FBU_TO_BOTTOM;
	if (!fbu_snapshot_word(snapshot, addr, WORD, &pc) ||
	    !fbu_snapshot_word(snapshot, addr + 3 * WORD, WORD, &sp))
		return method_stop(move, METHOD_NO_STACK);
	/* A kernel thread starts with empty registers where a user's would be. */
	if (!pc && !cs)
		return FBU_TO_BOTTOM;
	if ((uint16_t)cs != KERNEL_CS)
		return method_stop(move, NOT_AN_INTERRUPT);
	cursor->pc = pc;
	cursor->exact = true;
	method_set(cursor, FBU_SP, sp);
	return FBU_TO_INTERRUPTED;
}

enum fbu_outcome method_cross_regs(const struct fbu_snapshot *snapshot, uint64_t addr,
				   struct fbu_cursor *cursor, struct fbu_move *move)
{
	static const uint8_t order[] = { FBU_R15, FBU_R14, FBU_R13, FBU_R12, FBU_BP,
					 FBU_BX,  FBU_R11, FBU_R10, FBU_R9,  FBU_R8,
					 FBU_AX,  FBU_CX,  FBU_DX,  FBU_SI,  FBU_DI };
	enum fbu_outcome outcome = method_cross_iret(snapshot, addr + PT_REGS_IP, cursor, move);
	uint64_t value;

	if (outcome != FBU_TO_INTERRUPTED)
		return outcome;
	cursor->known = 1U << FBU_SP;
	for (size_t i = 0; i < sizeof(order); i++)
		if (fbu_snapshot_word(snapshot, addr + i * WORD, WORD, &value))
			method_set(cursor, order[i], value);
	return outcome;
}
