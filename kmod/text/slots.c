// SPDX-License-Identifier: GPL-2.0
/* Allocates and fills the slots. */
#include "kmod/text/slots.h"

#include "kmod/text/patch.h"

#include <asm/text-patching.h>
#include <linux/bitmap.h>
#include <linux/rcupdate.h>

#define STI_OPCODE 0xfb

extern const u8 fbtrace_slots[];

static DECLARE_BITMAP(taken, SLOT_COUNT);
static DECLARE_BITMAP(freed, SLOT_COUNT); /* of those taken */
static unsigned long next_slot;

/* Adds @change to the 32-bit displacement at @field; false if it no longer fits. */
static bool displace(u8 *field, long change)
{
	s32 value;

	memcpy(&value, field, sizeof(value));
	change += value;
	value = change;
	memcpy(field, &value, sizeof(value));
	return value == change;
}

static bool fill_half(u8 *code, unsigned long at, unsigned long addr, const u8 *bytes,
		      const struct decoded *insn, bool sti)
{
	size_t size = insn->length;

	memset(code, INT3_INSN_OPCODE, SLOT_HALF);
	memcpy(code, bytes, size);
	if (insn->rip_relative && !displace(code + insn->modrm_at + 1, addr - at))
		return false;
	if (sti)
		code[size++] = STI_OPCODE;
	code[size] = JMP32_INSN_OPCODE;
	memset(code + size + 1, 0, DISP32_SIZE);
	return displace(code + size + 1, addr + insn->length - (at + size + JMP32_INSN_SIZE));
}

unsigned long slot_make(unsigned long addr, const u8 *bytes, const struct decoded *insn)
{
	unsigned long index = find_next_zero_bit(taken, SLOT_COUNT, next_slot);
	unsigned long slot = (unsigned long)fbtrace_slots + index * SLOT_SIZE;
	u8 code[SLOT_SIZE];

	if (index == SLOT_COUNT || insn->length + 1 + JMP32_INSN_SIZE > SLOT_HALF ||
	    !fill_half(code, slot, addr, bytes, insn, true) ||
	    !fill_half(code + SLOT_HALF, slot + SLOT_HALF, addr, bytes, insn, false))
		return 0;
	__set_bit(index, taken);
	next_slot = index + 1;
	patch_write(slot, code, sizeof(code));
	return slot;
}

void slot_free(unsigned long slot)
{
	__set_bit((slot - (unsigned long)fbtrace_slots) / SLOT_SIZE, freed);
}

void slots_reclaim(size_t count)
{
	if (SLOT_COUNT - bitmap_weight(taken, SLOT_COUNT) >= count ||
	    bitmap_empty(freed, SLOT_COUNT))
		return;
	/*
	 * Waits for tasks that were preempted in a slot. That can happen at its jmp, if an NMI
	 * comes just after the sti and so ends the delay before interrupts are taken.
	 */
	synchronize_rcu_tasks();
	bitmap_andnot(taken, taken, freed, SLOT_COUNT);
	bitmap_zero(freed, SLOT_COUNT);
	next_slot = 0;
}
