// SPDX-License-Identifier: GPL-2.0
/* Emulates what cannot run out of line, and the commonest of what could. */
#include "kmod/trap/emulate.h"

#include "kmod/trap/slot.h"

#define REG(name) offsetof(struct pt_regs, name)

static const u8 register_offsets[16] = {
	REG(ax), REG(cx), REG(dx),  REG(bx),  REG(sp),	REG(bp),  REG(si),  REG(di),
	REG(r8), REG(r9), REG(r10), REG(r11), REG(r12), REG(r13), REG(r14), REG(r15),
};

unsigned long emulate_register(const struct pt_regs *regs, unsigned int number)
{
	return *(const unsigned long *)((const u8 *)regs + register_offsets[number & 15]);
}

void emulate_set_register(struct pt_regs *regs, unsigned int number, unsigned long value)
{
	*(unsigned long *)((u8 *)regs + register_offsets[number & 15]) = value;
}

bool emulate_is_taken(const struct decoded *insn, const struct pt_regs *regs)
{
	static const u16 tested[6] = {
		X86_EFLAGS_OF, X86_EFLAGS_CF, X86_EFLAGS_ZF, X86_EFLAGS_CF | X86_EFLAGS_ZF,
		X86_EFLAGS_SF, X86_EFLAGS_PF,
	};
	unsigned int condition = insn->operand >> 1;
	bool less, holds;

	if (insn->op != DECODE_JCC)
		return true;
	less = !(regs->flags & X86_EFLAGS_SF) != !(regs->flags & X86_EFLAGS_OF);
	if (condition < ARRAY_SIZE(tested))
		holds = regs->flags & tested[condition];
	else
		holds = less || (condition == 7 && regs->flags & X86_EFLAGS_ZF);
	return holds != (insn->operand & 1);
}

static unsigned long indirect_target(const struct site *site, const struct pt_regs *regs)
{
	const u8 *next = site->bytes + site->insn.modrm_at;
	unsigned int rex = site->insn.rex, mod = *next >> 6, base = *next++ & 7;
	unsigned long addr = 0;
	s32 displacement = 0;

	if (mod == 3)
		return emulate_register(regs, base | (rex & 1) << 3);
	if (base == 4) {
		unsigned int index = (*next >> 3 & 7) | (rex & 2) << 2;

		if (index != 4)
			addr = emulate_register(regs, index) << (*next >> 6);
		base = *next++ & 7;
	}
	if (site->insn.rip_relative)
		addr = site->addr + site->insn.length;
	else if (mod || base != 5)
		addr += emulate_register(regs, base | (rex & 1) << 3);
	if (mod == 1)
		displacement = (s8)*next;
	else if (mod == 2 || base == 5)
		__builtin_memcpy(&displacement, next, sizeof(displacement));
	/* If this faults, so would the instruction. */
	return READ_ONCE_NOCHECK(*(unsigned long *)(addr + displacement));
}

unsigned long emulate_target(const struct site *site, const struct pt_regs *regs)
{
	if (site->insn.op == DECODE_JMP_INDIRECT || site->insn.op == DECODE_CALL_INDIRECT)
		return indirect_target(site, regs);
	return site->addr + site->insn.length + site->insn.distance;
}

/* The int3 entry code leaves a gap under the interrupted frame for this. */
static __no_sanitize_address void push(struct pt_regs *regs, unsigned long value)
{
	regs->sp -= sizeof(value);
	*(unsigned long *)regs->sp = value;
}

void emulate_displaced(const struct site *site, struct pt_regs *regs)
{
	const struct decoded *insn = &site->insn;
	unsigned long next = site->addr + insn->length;

	if (likely(insn->op == DECODE_PUSH)) {
		push(regs, emulate_register(regs, insn->operand));
	} else if (insn->op == DECODE_PLAIN) {
		next = site->slot + (regs->flags & X86_EFLAGS_IF ? 0 : SLOT_HALF);
		regs->flags &= ~X86_EFLAGS_IF;
	} else if (insn->op == DECODE_RET) {
		next = READ_ONCE_NOCHECK(*(unsigned long *)regs->sp);
		regs->sp += sizeof(next);
	} else if (insn->op == DECODE_PUSHF) {
		push(regs, regs->flags & ~X86_EFLAGS_RF);
	} else if (insn->op == DECODE_CLI) {
		regs->flags &= ~X86_EFLAGS_IF;
	} else if (insn->op != DECODE_NOP && emulate_is_taken(insn, regs)) {
		unsigned long target = emulate_target(site, regs);

		if (insn->op == DECODE_CALL || insn->op == DECODE_CALL_INDIRECT)
			push(regs, next);
		next = target;
	}
	regs->ip = next;
}
