// SPDX-License-Identifier: GPL-2.0
/* Follows the tree of known stacks. The steps come from user space, so every load is checked. */
#include "kmod/trap/known.h"

#include "kmod/trap/env.h"
#include "kmod/trap/frames.h"
#include "kmod/trap/window.h"

/* The registers of the frame that a walk has reached. */
struct walk {
	const struct pt_regs *regs;
	struct stack_window window;
	unsigned long pc, sp, bp;
	unsigned long bp_slot; /* if not 0, bp is there: most are saved and never needed */
	bool exact;
};

enum step_result {
	STEP_FAILED,
	STEP_TAKEN,
	STEP_AT_BOTTOM,
};

static __always_inline bool walk_load(struct walk *walk, unsigned long addr, unsigned long *value)
{
	return window_load(walk->regs, &walk->window, addr, value);
}

static __always_inline bool fetch_bp(struct walk *walk)
{
	unsigned long slot = walk->bp_slot;

	walk->bp_slot = 0;
	return !slot || walk_load(walk, slot, &walk->bp);
}

static __always_inline bool step_call(struct walk *walk, unsigned long addr, long bp_offset)
{
	walk->sp = addr;
	walk->exact = false;
	if (bp_offset)
		walk->bp_slot = addr + bp_offset;
	return walk_load(walk, addr - 8, &walk->pc);
}

static __always_inline enum step_result step_regs(struct walk *walk, unsigned long addr)
{
	unsigned long cs;

	if (!walk_load(walk, addr + offsetof(struct pt_regs, cs), &cs))
		return STEP_FAILED;
	if (cs & 3)
		return STEP_AT_BOTTOM;
	walk->exact = true;
	walk->bp_slot = addr + offsetof(struct pt_regs, bp);
	if (!walk_load(walk, addr + offsetof(struct pt_regs, ip), &walk->pc) ||
	    !walk_load(walk, addr + offsetof(struct pt_regs, sp), &walk->sp))
		return STEP_FAILED;
	return STEP_TAKEN;
}

/* Moves @walk on to the caller. Unless @found is NULL, it gets the frame's bases. */
static __always_inline enum step_result step(struct walk *walk, const struct known_frame *frame,
					     struct found_frame *found)
{
	unsigned long addr = walk->sp;
	long bp_offset = frame->bp_offset;

	if (found) {
		if (!fetch_bp(walk))
			return STEP_FAILED;
		found->bases[FBT_INPUT_BP] = walk->bp;
		found->bases[FBT_INPUT_STEP] = addr + frame->offset;
	}
	if (likely(frame->step == FBT_STEP_CALL))
		return step_call(walk, addr + frame->offset, bp_offset) ? STEP_TAKEN : STEP_FAILED;
	if (frame->flags & FBT_STEP_FROM_BP) {
		if (!fetch_bp(walk))
			return STEP_FAILED;
		addr = walk->bp;
	}
	if (unlikely(frame->flags & FBT_STEP_REALIGNED)) {
		walk->bp_slot = 0;
		if (!walk_load(walk, addr + bp_offset, &walk->bp))
			return STEP_FAILED;
		bp_offset = 0;
	}
	if (unlikely(frame->flags & FBT_STEP_INDIRECT) &&
	    !walk_load(walk, addr + frame->load_offset, &addr))
		return STEP_FAILED;
	addr += frame->offset;
	if (found)
		found->bases[FBT_INPUT_STEP] = addr;
	if (frame->kind == FBT_STEP_CALL)
		return step_call(walk, addr, bp_offset) ? STEP_TAKEN : STEP_FAILED;
	return frame->kind == FBT_STEP_END ? STEP_AT_BOTTOM : step_regs(walk, addr);
}

/* The frame that follows @parent at the walk's pc, or NULL. */
static __always_inline const struct known_frame *next_frame(const struct known_stacks *known,
							    const struct known_frame *parent,
							    struct walk *walk)
{
	size_t first = smp_load_acquire(&parent->first_child);

	if (likely(first && known->frames[first].pc == walk->pc))
		return &known->frames[first];
	if (unlikely(stack_is_hijacked()))
		walk->pc = stack_true_return(walk->sp - 8, walk->pc);
	return known_find(known, parent - known->frames, walk->pc);
}

/*
 * The frame at which the firing's stack ends, or NULL if the tree does not lead there. Unless
 * @found is NULL, it is at the first frame, and moves on to each of the others as that is listed.
 */
static __always_inline const struct known_frame *follow(const struct known_stacks *known,
							const struct firing *firing,
							struct found_frame **found)
{
	const struct pt_regs *regs = firing->regs;
	struct walk walk = { regs, window_open(regs), regs->ip, regs->sp, regs->bp };
	const struct known_frame *frame = known_find(known, KNOWN_ROOT(firing->origin), walk.pc);

	/* A frame is added after its parent, and fewer than FBT_MAX_STEPS deep, so this ends. */
	while (frame) {
		enum step_result result = step(&walk, frame, found ? *found : NULL);

		if (result != STEP_TAKEN)
			return result == STEP_AT_BOTTOM ? frame : NULL;
		frame = next_frame(known, frame, &walk);
		if (found)
			frame_set(++*found, walk.pc, walk.exact, walk.sp);
	}
	return NULL;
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
