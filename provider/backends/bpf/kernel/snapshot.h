/* SPDX-License-Identifier: GPL-2.0 */
/* Adding the registers, and the used part of each stack in play, to the record. */
#ifndef PROVIDER_BACKENDS_BPF_KERNEL_SNAPSHOT_H
#define PROVIDER_BACKENDS_BPF_KERNEL_SNAPSHOT_H

#include "provider/backends/bpf/kernel/state.h"

#define MAX_STACKS 3 /* an exception's, the interrupt stack and the task's */
#define INTERRUPT_STACK_SIZE (16U << 10) /* the least that it can be */

static __always_inline bool is_kernel_address(__u64 addr)
{
	return (__s64)addr < 0;
}

/* Every stack but a task's is found by the unmapped page that guards its top. */
static __always_inline __u64 stack_find_top(struct work *work, __u64 sp)
{
	__u64 top = (sp | (PAGE_SIZE - 1)) + 1, word;

	if (work->interrupt_stack_top - sp - 1 < INTERRUPT_STACK_SIZE)
		return work->interrupt_stack_top;
	for (int page = 1; page < MAX_PART_SIZE / PAGE_SIZE && peek(&word, top); page++)
		top += PAGE_SIZE;
	return top;
}

/*
 * The interrupt stack's last word is the sp that came before it. An exception's stack ends with
 * the sp and ss that the processor pushed; FRED pushes two more words above them, so that its sp
 * lies where cs otherwise does.
 */
static __always_inline __u64 stack_previous_sp(struct work *work, __u64 top)
{
	__u64 sp;

	if (peek(&sp, top - 8) && is_kernel_address(sp)) {
		work->interrupt_stack_top = top;
		return sp;
	}
	if (!peek(&sp, top - 32) || !is_kernel_address(sp))
		peek(&sp, top - 16);
	return sp;
}

static __always_inline __u64 task_stack_bottom(void)
{
	struct task_struct *task = (void *)bpf_get_current_task();

	return (__u64)BPF_CORE_READ(task, stack);
}

/* Where the user's registers are kept, at the top of the task's stack. */
static __always_inline __u64 task_regs_address(struct work *work)
{
	/* The verifier allows no arithmetic on the pointer itself. */
	work->task_regs = bpf_task_pt_regs(bpf_get_current_task_btf());
	return *(volatile __u64 *)&work->task_regs;
}

/* Adds the stack that @sp is in. Leaves the sp of the one before it, or 0, in @sp. */
__noinline int stack_add(__u64 *sp)
{
	__u64 bottom = task_stack_bottom(), start, top, size;
	struct work *work = this_cpu(&works);
	bool in_task;

	if (!work || !sp)
		return 0;
	top = task_regs_address(work) + sizeof(struct fbt_regs);
	start = *sp;
	in_task = start >= bottom && start < top;
	if (!in_task)
		top = stack_find_top(work, start);
	size = AT_MOST(top - start, MAX_PART_SIZE);
	if (!bpf_probe_read_kernel(part_next(work) + 1, size, (void *)start))
		part_commit(work, FBT_PART_STACK, start, size);
	*sp = in_task ? 0 : stack_previous_sp(work, top);
	return 0;
}

static __always_inline void snapshot_add(struct work *work)
{
	__u64 sp = work->regs.sp;

	*(struct fbt_regs *)(part_next(work) + 1) = work->regs;
	part_commit(work, FBT_PART_REGS, work->origin, sizeof(work->regs));
	if (work->regs.cs & 3)
		return;
	for (int i = 0; i < MAX_STACKS && is_kernel_address(sp); i++)
		stack_add(&sp);
}

#endif
