// SPDX-License-Identifier: GPL-2.0
/*
 * Reads the way from a site to a static call. Only instructions that the kernel patches lie between
 * them: jump labels, and static calls that are no exits. None of those moves the stack pointer.
 * From a committed site the way does not matter, and only the static call is read.
 */
#include "kmod/trap/ahead.h"

#include "kmod/kernel/padding.h"
#include "kmod/kernel/symbols.h"
#include "kmod/trap/emulate.h"

#include <asm/text-patching.h>
#include <linux/static_call.h>

#define MAX_STEPS 64
#define CS_PREFIX 0x2e

/* Says what the static call is now: @insn, which goes to @target if it is a jump. */
static struct ahead at_exit(struct ahead ahead, const struct decoded *insn, unsigned long target)
{
	if (insn->op == DECODE_RET ||
	    (insn->op == DECODE_JMP && target == kernel_symbols.return_thunk)) {
		ahead.kind = AHEAD_RETURN;
	} else if (insn->op == DECODE_JMP) {
		ahead.callee = padding_skip(target);
		ahead.kind = ahead.callee == (unsigned long)__static_call_return0 ? AHEAD_ZERO :
										    AHEAD_CALL;
	} else {
		ahead.kind = AHEAD_UNSURE;
	}
	return ahead;
}

/* Follows the code from @at for as long as it is what the kernel may have patched in. */
static struct ahead read_on(struct ahead ahead, unsigned long at, unsigned long exit)
{
	u8 bytes[DECODE_MAX_LENGTH] = {};
	struct decoded insn;

	for (int i = 0; i < MAX_STEPS; i++) {
		unsigned long next;

		/* None of those has more than five bytes. */
		if (!memory_load(bytes, at, JMP32_INSN_SIZE) || !decode_insn(bytes, &insn))
			break;
		next = at + insn.length;
		if (at == exit)
			return at_exit(ahead, &insn, next + insn.distance);
		if (insn.length > JMP32_INSN_SIZE)
			break;
		/* If it is ours, and on the way to the exit, its own hook will see that. */
		if (bytes[0] == INT3_INSN_OPCODE && !site_find(at, SITE_INT3))
			ahead.kind = AHEAD_UNSURE;
		/* A call of a function that only returns 0 becomes an xor, padded with prefixes. */
		if (insn.op == DECODE_CALL || (bytes[0] == CS_PREFIX && bytes[2] == CS_PREFIX))
			ahead.after_call = true;
		else if (insn.op == DECODE_JMP)
			next += insn.distance;
		else if (insn.op != DECODE_NOP)
			break;
		at = next;
	}
	return ahead;
}

struct ahead ahead_look(const struct site_hook *hook, const struct pt_regs *regs)
{
	const struct site *site = hook->site;
	const struct decoded *insn = &site->insn;
	struct ahead ahead = { .after_call = insn->op == DECODE_CALL ||
					     insn->op == DECODE_CALL_INDIRECT };
	unsigned long next =
		site->addr + (site->type == SITE_FTRACE ? CALL_INSN_SIZE : insn->length);

	if (hook->committed)
		return read_on((struct ahead){ .after_call = true }, hook->target, hook->target);
	if ((insn->op == DECODE_JMP || insn->op == DECODE_JCC) && emulate_is_taken(insn, regs))
		next += insn->distance;
	return read_on(ahead, next, hook->target);
}

void ahead_advance(const struct site_hook *hook, struct pt_regs *regs)
{
	unsigned int words = hook->popped, reg = hook->target_reg;
	unsigned long value;

	if (words == FBT_POPPED_FRAME) {
		regs->sp = regs->bp;
		words = 1;
	}
	if (reg != FBT_NO_REG && memory_load(&value, regs->sp, sizeof(value)))
		emulate_set_register(regs, reg, value);
	regs->sp += words * sizeof(value);
	regs->ip = hook->target;
}
