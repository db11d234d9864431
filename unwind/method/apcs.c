// SPDX-License-Identifier: GPL-2.0
/*
 * One step along 32-bit ARM's APCS frames. A function starts with
 *
 *	mov	ip, sp
 *	push	{r0-r3}			some of them, if it is variadic
 *	push	{..., fp, ip, lr, pc}
 *	sub	fp, ip, #N
 *
 * so fp points at the saved pc, which leads back to the push, whose register list says what else
 * was saved.
 */
#include "unwind/image/tables.h"
#include "unwind/method/shared.h"

#include <inttypes.h>
#include <string.h>

#define WORD 4
#define MOV_IP_SP 0xe1a0c00dU
#define PUSH 0xe92d0000U
#define FRAME_REGISTERS 0xd800U /* fp, ip, lr, pc */
#define MAX_SEARCHED 4096

/* What a function's prologue stored. */
struct apcs_frame {
	uint64_t entry; /* 0 if it is not known */
	uint32_t saved; /* a bit for each register */
	uint32_t regs[FBU_REG_COUNT];
};

static bool read_insn(struct fbu_image *image, uint64_t addr, uint32_t *insn)
{
	return !fbu_image_read(image, addr, insn, sizeof(*insn));
}

static bool pushes_frame(uint32_t insn)
{
	return (insn & 0xfffff800) == (PUSH | FRAME_REGISTERS);
}

static bool sets_fp(uint32_t insn)
{
	return (insn & 0xfffff000) == 0xe24cb000;
}

/* ldm sp, {..., fp, sp, lr}: the frame is gone, and a return or a tail call follows. */
static bool pops_frame(uint32_t insn)
{
	return (insn & 0xfe106800) == 0xe8106800 && !(insn & 0x8000);
}

/* A call, or a push that holds lr, after which lr may be used for anything. */
static bool may_change_lr(uint32_t insn)
{
	return (insn & 0x0f000000) == 0x0b000000 || (insn & 0x0ffffff0) == 0x012fff30 ||
	       (insn & 0x0fff4000) == 0x092d4000 || (insn & 0x0fffffff) == 0x052de004;
}

/* The saved pc is 8 past the push on most processors, and 12 on some. */
static uint64_t find_push(struct fbu_image *image, uint64_t saved_pc, uint32_t *insn)
{
	for (uint64_t back = 2 * WORD; back <= 3 * WORD; back += WORD)
		if (read_insn(image, saved_pc - back, insn) && pushes_frame(*insn))
			return saved_pc - back;
	return 0;
}

static uint64_t find_entry(struct fbu_image *image, uint64_t push)
{
	struct fbu_symbol symbol;
	uint32_t insn;

	if (fbu_image_symbol_at(image, push, &symbol))
		return symbol.addr;
	for (uint64_t back = WORD; back <= 2 * WORD; back += WORD)
		if (read_insn(image, push - back, &insn) && insn == MOV_IP_SP)
			return push - back;
	return 0;
}

/* False if the image does not have the code that made the frame at @fp. */
static bool read_frame(struct fbu_image *image, const struct fbu_snapshot *snapshot, uint64_t fp,
		       struct apcs_frame *frame)
{
	uint64_t saved_pc, push, slot = fp, value;
	uint32_t insn;

	*frame = (struct apcs_frame){ 0 };
	if (!fbu_snapshot_word(snapshot, fp, WORD, &saved_pc))
		return false;
	push = find_push(image, saved_pc, &insn);
	if (!push)
		return false;
	frame->entry = find_entry(image, push);
	for (int reg = FBU_ARM_PC; reg >= 0; reg--) {
		if (!(insn >> reg & 1))
			continue;
		if (fbu_snapshot_word(snapshot, slot, WORD, &value)) {
			frame->regs[reg] = value;
			frame->saved |= 1U << reg;
		}
		slot -= WORD;
	}
	/* Argument registers are pushed first, right above the frame. */
	if (!read_insn(image, push - WORD, &insn) || (insn & ~0xfU) != PUSH)
		return true;
	slot = fp;
	for (int reg = 0; reg < 4; reg++) {
		if ((insn >> reg & 1) && fbu_snapshot_word(snapshot, slot += WORD, WORD, &value)) {
			frame->regs[reg] = value;
			frame->saved |= 1U << reg;
		}
	}
	return true;
}

/* Whether the function's own frame is not there at @pc, and lr holds its return address. */
static bool returns_by_lr(struct fbu_image *image, const struct fbu_symbol *function, uint64_t pc)
{
	uint64_t end = function->addr + MIN(function->size, MAX_SEARCHED * WORD);
	bool framed = false;
	uint32_t insn;

	if (read_insn(image, pc - WORD, &insn) && pops_frame(insn) && pc > function->addr)
		return true;
	for (uint64_t addr = function->addr; addr < end; addr += WORD) {
		if (!read_insn(image, addr, &insn))
			return false;
		if (sets_fp(insn))
			return framed && pc <= addr;
		framed |= pushes_frame(insn);
		if (!framed && may_change_lr(insn))
			return pc == function->addr;
	}
	return !framed && end == function->addr + function->size;
}

/* One that does not leaves fp at an outer frame, or uses it for something else. */
static bool keeps_frame(struct fbu_image *image, const struct fbu_symbol *function)
{
	uint32_t insn;

	for (uint64_t offset = 0; offset < MIN(function->size, MAX_SEARCHED * WORD); offset += WORD)
		if (read_insn(image, function->addr + offset, &insn) && pushes_frame(insn))
			return true;
	return false;
}

static enum fbu_outcome by_lr(struct fbu_cursor *cursor, bool at_entry, struct fbu_move *move)
{
	if (!method_knows(cursor, FBU_ARM_LR))
		return method_stop(move, "the return address is in lr, which is not known");
	cursor->pc = cursor->regs[FBU_ARM_LR] & ~1ULL;
	cursor->exact = false;
	cursor->known &= 1U << FBU_ARM_FP | at_entry << FBU_ARM_SP;
	return FBU_TO_CALLER;
}

static enum fbu_outcome by_frame(const struct fbu_snapshot *snapshot, struct fbu_cursor *cursor,
				 struct fbu_move *move)
{
	uint64_t fp = cursor->regs[FBU_ARM_FP], lr, sp, next;

	if (fp % WORD)
		return method_stop(move, "the frame pointer is not aligned");
	if (!fbu_snapshot_word(snapshot, fp - WORD, WORD, &lr) ||
	    !fbu_snapshot_word(snapshot, fp - 2 * WORD, WORD, &sp) ||
	    !fbu_snapshot_word(snapshot, fp - 3 * WORD, WORD, &next))
		return method_stop(move, METHOD_NO_STACK);
	/* The saved sp is right above the frame and the argument registers, which proves it one. */
	if (sp - fp - WORD > 4 * WORD || sp % WORD)
		return method_stop(move, "fp does not point at an APCS frame");
	if (!cursor->exact && method_knows(cursor, FBU_ARM_SP) && fp < cursor->regs[FBU_ARM_SP])
		return method_stop(move, METHOD_WRONG_WAY);
	cursor->pc = lr & ~1ULL;
	cursor->exact = false;
	cursor->known = 0;
	method_set(cursor, FBU_ARM_SP, sp);
	method_set(cursor, FBU_ARM_FP, next);
	return FBU_TO_CALLER;
}

enum fbu_outcome fbu_apcs_step(struct fbu_image *image, const struct fbu_snapshot *snapshot,
			       struct fbu_cursor *cursor, struct fbu_move *move)
{
	struct fbu_symbol function;
	bool named = fbu_image_symbol_at(image, cursor->pc - !cursor->exact, &function);
	uint64_t saved_pc;

	*move = (struct fbu_move){ 0 };
	if (named && cursor->exact && returns_by_lr(image, &function, cursor->pc))
		return by_lr(cursor, cursor->pc == function.addr, move);
	if (!method_knows(cursor, FBU_ARM_FP))
		return method_stop(move, METHOD_NO_REGISTER);
	if (!cursor->regs[FBU_ARM_FP] && !cursor->exact)
		return FBU_TO_BOTTOM;
	if (named && !keeps_frame(image, &function))
		return method_stop(move, "the function keeps no APCS frame");
	if (named && fbu_snapshot_word(snapshot, cursor->regs[FBU_ARM_FP], WORD, &saved_pc) &&
	    saved_pc - function.addr >= function.size + 3 * WORD)
		return method_stop(move, "fp does not point at this function's frame");
	return by_frame(snapshot, cursor, move);
}

static bool find_frame(struct fbu_image *image, const struct fbu_snapshot *snapshot, size_t index,
		       struct apcs_frame *frame)
{
	struct fbu_cursor cursor = { .pc = snapshot->pc,
				     .known = snapshot->regs_known,
				     .exact = true };
	struct fbu_move move;
	uint64_t fp = 0;

	memcpy(cursor.regs, snapshot->regs, sizeof(cursor.regs));
	for (size_t i = 0; i <= index; i++) {
		fp = cursor.regs[FBU_ARM_FP];
		if (fbu_apcs_step(image, snapshot, &cursor, &move) != FBU_TO_CALLER)
			return false;
	}
	/* Where fp stays, the function has no frame of its own at this instruction. */
	return cursor.regs[FBU_ARM_FP] != fp && read_frame(image, snapshot, fp, frame);
}

int fbu_frame_format_saved(struct fbu_image *image, const struct fbu_snapshot *snapshot,
			   size_t index, char *buf, size_t size)
{
	g_autoptr(GString) text = g_string_new(NULL);
	struct apcs_frame frame;

	if (fbu_image_arch(image) == FBU_ARCH_ARM && find_frame(image, snapshot, index, &frame)) {
		g_string_printf(text, "[entry=0x%08" PRIx64, frame.entry);
		for (unsigned int reg = 0; reg < FBU_ARM_FP; reg++)
			if (frame.saved >> reg & 1)
				g_string_append_printf(text, " r%u=0x%08x", reg, frame.regs[reg]);
		g_string_append_printf(text, " fp=0x%08x sp=0x%08x lr=0x%08x]",
				       frame.regs[FBU_ARM_FP], frame.regs[FBU_ARM_IP],
				       frame.regs[FBU_ARM_LR]);
	}
	return (int)g_strlcpy(buf, text->str, size);
}
