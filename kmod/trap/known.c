// SPDX-License-Identifier: GPL-2.0
/* Follows the tree of known stacks. The steps come from user space, so every load is checked. */
#include "kmod/trap/known.h"

#include "kmod/trap/env.h"
#include "kmod/trap/frames.h"
#include "kmod/trap/window.h"

/*
 * The frame at which the firing's stack ends, or NULL if the tree does not lead there. Unless
 * @found is NULL, it is at the first frame, and moves on to each of the others as that is listed.
 */
static __always_inline const struct known_frame *follow(const struct known_stacks *known,
							const struct firing *firing,
							struct found_frame **found)
{
	const struct pt_regs *regs = firing->regs;
	unsigned long pc = regs->ip, sp = regs->sp, bp = regs->bp, addr, cs;
	u32 index = known_place(known, KNOWN_ROOT(firing->origin), pc);
	const struct known_frame *frame = &known->frames[index];
	struct stack_window window = window_open(regs);

	if (smp_load_acquire(&frame->pc) != pc || frame->parent != KNOWN_ROOT(firing->origin))
		return NULL;
	/* A frame is added after its parent, and fewer than FBT_MAX_STEPS deep, so this ends. */
	for (;;) {
		u32 parent = index;
		long bp_offset = frame->bp_offset;
		bool exact = false, is_known;

		if (found)
			(*found)->bases[FBT_INPUT_BP] = bp;
		addr = sp;
		if (unlikely(frame->flags)) {
			addr = frame->flags & FBT_STEP_FROM_BP ? bp : sp;
			if (frame->flags & FBT_STEP_REALIGNED) {
				if (!window_load(regs, &window, addr + bp_offset, &bp))
					return NULL;
				bp_offset = 0;
			}
			if (frame->flags & FBT_STEP_INDIRECT &&
			    !window_load(regs, &window, addr + frame->load_offset, &addr))
				return NULL;
		}
		addr += frame->offset;
		if (found)
			(*found)->bases[FBT_INPUT_STEP] = addr;
		if (likely(frame->kind == FBT_STEP_CALL)) {
			if (!window_load(regs, &window, addr - 8, &pc) ||
			    (bp_offset && !window_load(regs, &window, addr + bp_offset, &bp)))
				return NULL;
			sp = addr;
		} else if (frame->kind == FBT_STEP_END) {
			return frame;
		} else {
			if (!window_load(regs, &window, addr + offsetof(struct pt_regs, cs), &cs))
				return NULL;
			if (cs & 3)
				return frame;
			if (!window_load(regs, &window, addr + offsetof(struct pt_regs, ip), &pc) ||
			    !window_load(regs, &window, addr + offsetof(struct pt_regs, sp), &sp) ||
			    !window_load(regs, &window, addr + offsetof(struct pt_regs, bp), &bp))
				return NULL;
			exact = true;
		}
		index = READ_ONCE(frame->first_child);
		frame = &known->frames[index];
		is_known = smp_load_acquire(&frame->pc) == pc && frame->parent == parent && pc;
		if (unlikely(!is_known)) {
			if (unlikely(stack_is_hijacked()))
				pc = stack_true_return(sp - 8, pc);
			index = known_place(known, parent, pc);
			frame = &known->frames[index];
			is_known =
				pc && smp_load_acquire(&frame->pc) == pc && frame->parent == parent;
		}
		if (found)
			frame_set(++*found, pc, exact, sp);
		if (!is_known)
			return NULL;
	}
}

u32 vm_env_stack_id(struct vm_env *env)
{
	const struct known_stacks *known = smp_load_acquire(&env->session->known);
	const struct known_frame *leaf = NULL;
	u32 id;

	if (likely(known && firing_has_stack(env->firing)))
		leaf = follow(known, env->firing, NULL);
	id = leaf ? READ_ONCE(leaf->id) : 0;
	if (unlikely(!id)) {
		env->frames_suffice = true;
		hurry_consumer(env);
	}
	return id;
}

struct firing_frames *known_frames(struct vm_env *env)
{
	const struct known_stacks *known = smp_load_acquire(&env->session->known);
	struct firing_frames *frames = env->cpu->frames;
	const struct firing *firing = env->firing;
	struct found_frame *last;

	if (env->has_frames || !frames)
		return frames;
	env->has_frames = true;
	frames->count = frames->argument_count = 0;
	frames->leaf = NULL;
	frames->known = known;
	frames->is_whole = frames->is_final = !firing_has_stack(firing);
	if (frames->is_final)
		return frames;
	last = frames->at;
	frame_set(last, firing->regs->ip, true, firing->regs->sp);
	if (known)
		frames->leaf = follow(known, firing, &last);
	frames->count = last - frames->at + 1;
	frames->is_whole = frames->leaf;
	return frames;
}
