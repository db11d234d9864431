/* SPDX-License-Identifier: GPL-2.0 */
/*
 * Slots, where displaced instructions run. A slot holds "insn; sti; jmp back" and then "insn; jmp
 * back". It is entered with interrupts off, so nothing but an NMI ever finds a task in one.
 */
#ifndef KMOD_TEXT_SLOTS_H
#define KMOD_TEXT_SLOTS_H

#define SLOT_SIZE 40
#define SLOT_HALF (SLOT_SIZE / 2)
#define SLOT_COUNT 24576

#ifndef __ASSEMBLER__
#include "kmod/text/decode.h"

/* The slot's address, or 0 if there is none that can run it. Needs patch_lock(). */
unsigned long slot_make(unsigned long addr, const u8 *bytes, const struct decoded *insn);
/* No int3 leads to it any more. Under control_lock, as are the others. */
void slot_free(unsigned long slot);
/* Makes sure of room for @count, as far as freed slots allow. Not under patch_lock(). */
void slots_reclaim(size_t count);
#endif

#endif
