/* SPDX-License-Identifier: GPL-2.0 */
/*
 * Stacks that need no snapshot. One that the consumer has unwound is found in its tree by the steps
 * that it proved. Until then, one that is already in the ring is recognised by the kernel's
 * unwinder.
 */
#ifndef PROVIDER_BACKENDS_BPF_KERNEL_RUNTIME_KNOWN_H
#define PROVIDER_BACKENDS_BPF_KERNEL_RUNTIME_KNOWN_H

#include "provider/backends/bpf/kernel/runtime/spans.h"

ARRAY_MAP(known, struct known_frame, BPF_F_MMAPABLE);

/* Moves @at to the frame at its pc, among the callers of the one that it is at. */
static __always_inline const struct known_frame *known_find(struct cursor *at)
{
#pragma nounroll
	for (__u32 way = 0; way < KNOWN_WAYS; way++) {
		__u32 index = known_place(at->at, at->pc, way);
		const struct known_frame *frame = bpf_map_lookup_elem(&known, &(__u32){ index });
		/* The backend stores the pc last. */
		__u64 pc = frame ? *(volatile __u64 *)&frame->step.pc : 0;

		asm volatile("" ::: "memory");
		if (!pc)
			break;
		if (pc == at->pc && frame->parent == at->at) {
			at->at = index;
			return frame;
		}
	}
	return NULL;
}

/* Leaves it in at->base. Few steps need bp, so until then only the place that holds it is kept. */
static __always_inline bool step_address(struct cursor *at, const struct fbt_step *step)
{
	if (!step->flags) {
		at->base = at->sp + step->offset;
		if (step->bp_offset)
			at->bp_place = at->base + step->bp_offset;
		return true;
	}
	at->base = at->sp;
	if (step->flags & FBT_STEP_FROM_BP) {
		if (at->bp_place && !peek(&at->bp, at->bp_place))
			return false;
		at->bp_place = 0;
		at->base = at->bp;
	}
	if (step->flags & FBT_STEP_REALIGNED)
		at->bp_place = at->base + step->bp_offset;
	if (step->flags & FBT_STEP_INDIRECT && !peek(&at->base, at->base + step->load_offset))
		return false;
	at->base += step->offset;
	if (step->bp_offset && !(step->flags & FBT_STEP_REALIGNED))
		at->bp_place = at->base + step->bp_offset;
	return true;
}

#define PLACE_OF(at, name) ((at)->base + __builtin_offsetof(struct fbt_regs, name))

/* Goes to the caller's frame; or ends the loop, with the stack's id in machine->word or 0. */
LOOP_STEP(known_step, struct loop *loop)
{
	struct cursor *at = &loop->machine->cursor;
	const struct known_frame *frame = known_find(at);

	if (!frame || !step_address(at, &frame->step))
		return true;
	if (frame->step.kind == FBT_STEP_CALL) {
		at->sp = at->base;
		return !peek(&at->pc, at->base - 8);
	}
	if (frame->step.kind == FBT_STEP_REGS) {
		if (!peek(&at->number, PLACE_OF(at, cs)))
			return true;
		at->bp_place = PLACE_OF(at, bp);
		if (!(at->number & 3))
			return !peek(&at->pc, PLACE_OF(at, ip)) || !peek(&at->sp, PLACE_OF(at, sp));
	}
	loop->machine->word = frame->id;
	return true;
}

/* Returns the consumer's number for the firing's stack, or 0. */
__noinline long stack_id(struct machine *machine)
{
	const struct work *work = this_cpu(&works);

	if (!machine || !work)
		return 0;
	machine->word = 0;
	if (work->has_regs && !(work->regs.cs & 3) &&
	    controls.known_changes == machine->module_changes) {
		machine->cursor.at = KNOWN_ROOT(work->origin);
		machine->cursor.pc = work->regs.ip;
		machine->cursor.sp = work->regs.sp;
		machine->cursor.bp = work->regs.bp;
		machine->cursor.bp_place = 0;
		bpf_loop(FBT_MAX_STEPS, known_step, &(struct loop){ machine }, 0);
	}
	machine->frames_suffice = !machine->word;
	return machine->word;
}

/*
 * Has the kernel list the stack, if the last hit asked for that. It does not say whether it got to
 * the bottom, so only a list that ends in its entry code counts.
 */
static __always_inline void stack_list(struct work *work, void *context)
{
	struct listed_stack *listed = &work->listed;
	__u64 last, size;

	work->machine.frames_suffice = false;
	if (!work->wants_listing)
		return;
	work->wants_listing = false;
	size = bpf_get_stack(context, listed->pcs, sizeof(listed->pcs), 0);
	last = listed->pcs[(size / 8 - 1) % REPEAT_MAX_FRAMES];
	if (size - 1 < sizeof(listed->pcs) - 1 && last >= settings.entry_text[0] &&
	    last < settings.entry_text[1]) {
		listed->size = size;
		listed->module_changes = work->machine.module_changes;
	}
}

/* Returns the slot for the listed stack. It has been sent if machine->word says so. */
__noinline int repeat_find(void)
{
	struct work *work = this_cpu(&works);
	const struct listed_stack *sent;
	__u64 hash = 0, differences;

	if (!work)
		return 0;
#pragma nounroll
	for (int i = 0; i < REPEAT_MAX_FRAMES; i++)
		hash = (hash + work->listed.pcs[i]) * 0x9e3779b97f4a7c15ULL;
	hash = AT_MOST((hash >> 32) % FBT_REPEAT_SLOTS, FBT_REPEAT_SLOTS - 1);
	sent = &work->sent[hash];
	differences = sent->module_changes ^ work->listed.module_changes;
	/* The helper leaves zeros after the last. */
#pragma nounroll
	for (int i = 0; i < REPEAT_MAX_FRAMES; i++)
		differences |= sent->pcs[i] ^ work->listed.pcs[i];
	work->machine.word = !differences;
	return hash;
}

#endif
