/* SPDX-License-Identifier: GPL-2.0 */
/* The instruction that an int3 stands in for. Context: the trap handler, with ip at the site. */
#ifndef KMOD_TRAP_EMULATE_H
#define KMOD_TRAP_EMULATE_H

#include "kmod/trap/site.h"

/* Changes @regs as the instruction would, or so that it runs in its slot. */
void emulate_displaced(const struct site *site, struct pt_regs *regs);
/* False only for a conditional jump that falls through. */
bool emulate_is_taken(const struct decoded *insn, const struct pt_regs *regs);
/* Where a jump or call goes. */
unsigned long emulate_target(const struct site *site, const struct pt_regs *regs);
/* A register, by its number in instructions. */
unsigned long emulate_register(const struct pt_regs *regs, unsigned int number);
void emulate_set_register(struct pt_regs *regs, unsigned int number, unsigned long value);

#endif
