/* SPDX-License-Identifier: GPL-2.0 */
/*
 * The layout of a slot, where a displaced instruction runs. Its first half holds "insn; sti; jmp
 * back" and its second "insn; jmp back". It is entered with interrupts off, so nothing but an NMI
 * ever finds a task in one.
 */
#ifndef KMOD_TRAP_SLOT_H
#define KMOD_TRAP_SLOT_H

#define SLOT_SIZE 40
#define SLOT_HALF (SLOT_SIZE / 2)

#endif
