/* SPDX-License-Identifier: GPL-2.0 */
/*
 * The two ways in from a probed function: the die notifier for int3, and the ftrace callback.
 * Context: that of the probed code, NMI included.
 */
#ifndef KMOD_TRAP_TRAP_H
#define KMOD_TRAP_TRAP_H

#include <asm/ibt.h>
#include <linux/ftrace.h>
#include <linux/notifier.h>

int trap_on_int3(struct notifier_block *block, unsigned long event, void *data);
void trap_on_ftrace(unsigned long ip, unsigned long parent_ip, struct ftrace_ops *ops,
		    struct ftrace_regs *regs);

/* The last step of trap_on_ftrace(). Its return is within TRAP_RESUME_SIZE bytes of its start. */
void trap_resume_interrupts(void);
#define TRAP_RESUME_SIZE (ENDBR_INSN_SIZE + 3)

#endif
