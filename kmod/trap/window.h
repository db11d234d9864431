/* SPDX-License-Identifier: GPL-2.0 */
/* Loads from the stacks in play, at addresses that user space has had a say in. */
#ifndef KMOD_TRAP_WINDOW_H
#define KMOD_TRAP_WINDOW_H

#include "kmod/trap/stack.h"

/* Where words may be loaded from: any address below @start + @room. */
struct stack_window {
	unsigned long start, room;
};

static __always_inline struct stack_window window_open(const struct pt_regs *regs)
{
	struct stack_window window = { regs->sp, 0 };
	struct stack_span task;

	if (stack_is_tasks(regs->sp, &task) && task.end - regs->sp >= 8)
		window.room = task.end - 7 - regs->sp;
	return window;
}

/* Moves the window if the word is on another of the stacks in play. False if it is on none. */
static __always_inline bool window_load(const struct pt_regs *regs, struct stack_window *window,
					unsigned long addr, unsigned long *value)
{
	if (unlikely(addr - window->start >= window->room)) {
		struct stack_span stack = stack_holding(regs->sp, addr);

		if (!stack.end)
			return false;
		*window = (struct stack_window){ stack.start, stack.end - 7 - stack.start };
	}
	*value = READ_ONCE_NOCHECK(*(unsigned long *)addr);
	return true;
}

#endif
