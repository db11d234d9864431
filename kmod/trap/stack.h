/* SPDX-License-Identifier: GPL-2.0 */
/* The kernel's stacks, as a firing finds them. Context: a firing, with interrupts off. */
#ifndef KMOD_TRAP_STACK_H
#define KMOD_TRAP_STACK_H

#include "kmod/fire.h"

#include <linux/sched/task_stack.h>

#define STACK_MAX_IN_PLAY 6

struct firing_frames;

struct stack_span {
	unsigned long start, end;
};

DECLARE_PER_CPU(struct stack_span, stack_irq_bounds);

static __always_inline bool firing_in_user_mode(const struct firing *firing)
{
	return firing->regs->cs & 3;
}

static __always_inline bool firing_has_stack(const struct firing *firing)
{
	return firing->regs && !firing_in_user_mode(firing);
}

/* The part in use of the task's stack, if @sp is on it. */
static __always_inline bool stack_is_tasks(unsigned long sp, struct stack_span *span)
{
	*span = (struct stack_span){ sp, (unsigned long)(task_pt_regs(current) + 1) };
	return sp >= (unsigned long)current->stack && sp < span->end;
}

/* The part in use of each stack, from the one that @sp is on to the task's. Returns how many. */
unsigned int stack_in_play(unsigned long sp, struct stack_span *spans);
/* The one of those that has a word at @addr; all zeros if none has. */
struct stack_span stack_holding(unsigned long sp, unsigned long addr);

/* Whether a kretprobe or the graph tracer has replaced any of the task's return addresses. */
bool stack_is_hijacked(void);
/* @value, read from @slot, or the return address that such a tracer took from there. */
unsigned long stack_true_return(unsigned long slot, unsigned long value);

bool stack_caller(const struct firing *firing, u64 *caller);
/* The frames of stack() by the kernel's unwinder, or -1 if it is unsure. @pcs may be NULL. */
int stack_unwind(const struct firing *firing, u64 *pcs, int max);
/* Lists the frames afresh, as far as the kernel's unwinder is sure. @firing must have a stack. */
void stack_list_frames(const struct firing *firing, struct firing_frames *frames);
bool stack_depth(const struct firing *firing, u64 *depth);

#endif
