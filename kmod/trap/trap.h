/* SPDX-License-Identifier: GPL-2.0 */
/*
 * The two ways in from a probed function: the die notifier for int3, and the ftrace callback.
 * Context: that of the probed code, NMI included.
 */
#ifndef KMOD_TRAP_TRAP_H
#define KMOD_TRAP_TRAP_H

#include <linux/ftrace.h>
#include <linux/notifier.h>

int trap_on_int3(struct notifier_block *block, unsigned long event, void *data);
void trap_on_ftrace(unsigned long ip, unsigned long parent_ip, struct ftrace_ops *ops,
		    struct ftrace_regs *regs);

#endif
