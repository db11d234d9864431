// SPDX-License-Identifier: GPL-2.0
/* Follows the tree of known stacks. The steps come from user space, so every load is checked. */
#include "kmod/trap/known.h"

#include "kmod/trap/env.h"
#include "kmod/trap/stack.h"

static noinline bool find_stack(unsigned long top, unsigned long addr, struct stack_span *stack)
{
	struct stack_span spans[STACK_MAX_IN_PLAY];
	unsigned int count = stack_in_play(top, spans);

	for (unsigned int i = 0; i < count; i++) {
		if (addr >= spans[i].start && addr <= spans[i].end - 8) {
			*stack = spans[i];
			return true;
		}
	}
	return false;
}

/* Where words may be loaded from: any address below @start + @room. */
struct stack_window {
	unsigned long start, room;
};

static __always_inline bool load(const struct pt_regs *regs, struct stack_window *window,
				 unsigned long addr, unsigned long *value)
{
	if (unlikely(addr - window->start >= window->room)) {
		struct stack_span stack __uninitialized;

		if (!find_stack(regs->sp, addr, &stack))
			return false;
		*window = (struct stack_window){ stack.start, stack.end - 7 - stack.start };
	}
	*value = READ_ONCE_NOCHECK(*(unsigned long *)addr);
	return true;
}

static __always_inline u32 follow(const struct known_stacks *known, const struct firing *firing)
{
	const struct pt_regs *regs = firing->regs;
	unsigned long pc = regs->ip, sp = regs->sp, bp = regs->bp, addr, cs;
	u32 index = known_place(known, KNOWN_ROOT(firing->origin), pc);
	const struct known_frame *frame = &known->frames[index];
	struct stack_window window = { sp, 0 };
	struct stack_span task;

	if (stack_is_tasks(sp, &task) && task.end - sp >= 8)
		window.room = task.end - 7 - sp;
	if (smp_load_acquire(&frame->pc) != pc || frame->parent != KNOWN_ROOT(firing->origin))
		return 0;
	/* This ends, since a frame is always added after its parent. */
	for (;;) {
		u32 parent = index;
		long bp_offset = frame->bp_offset;

		addr = sp;
		if (unlikely(frame->flags)) {
			addr = frame->flags & FBT_STEP_FROM_BP ? bp : sp;
			if (frame->flags & FBT_STEP_REALIGNED) {
				if (!load(regs, &window, addr + bp_offset, &bp))
					return 0;
				bp_offset = 0;
			}
			if (frame->flags & FBT_STEP_INDIRECT &&
			    !load(regs, &window, addr + frame->load_offset, &addr))
				return 0;
		}
		addr += frame->offset;
		if (likely(frame->kind == FBT_STEP_CALL)) {
			if (!load(regs, &window, addr - 8, &pc) ||
			    (bp_offset && !load(regs, &window, addr + bp_offset, &bp)))
				return 0;
			sp = addr;
		} else if (frame->kind == FBT_STEP_END) {
			return READ_ONCE(frame->id);
		} else {
			if (!load(regs, &window, addr + offsetof(struct pt_regs, cs), &cs))
				return 0;
			if (cs & 3)
				return READ_ONCE(frame->id);
			if (!load(regs, &window, addr + offsetof(struct pt_regs, ip), &pc) ||
			    !load(regs, &window, addr + offsetof(struct pt_regs, sp), &sp) ||
			    !load(regs, &window, addr + offsetof(struct pt_regs, bp), &bp))
				return 0;
		}
		index = READ_ONCE(frame->first_child);
		frame = &known->frames[index];
		if (likely(smp_load_acquire(&frame->pc) == pc && frame->parent == parent && pc))
			continue;
		if (unlikely(stack_is_hijacked()))
			pc = stack_true_return(sp - 8, pc);
		index = known_place(known, parent, pc);
		frame = &known->frames[index];
		if (!pc || smp_load_acquire(&frame->pc) != pc || frame->parent != parent)
			return 0;
	}
}

u32 vm_env_stack_id(struct vm_env *env)
{
	const struct known_stacks *known = smp_load_acquire(&env->session->known);
	const struct firing *firing = env->firing;
	u32 id = 0;

	if (likely(known && firing->regs && !firing_in_user_mode(firing)))
		id = follow(known, firing);
	if (unlikely(!id) && !env->session->captures) {
		env->frames_suffice = true;
		/* Until the consumer has seen this stack, each hit costs a snapshot. */
		if (ring_used(&env->cpu->ring) > 16 * 1024)
			session_wake(env->session);
	}
	return id;
}
