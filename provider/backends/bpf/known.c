// SPDX-License-Identifier: GPL-2.0
/* The programs read the tree as it grows, so a frame is whole before its pc is stored. */
#include "provider/backends/bpf/known.h"

#include "provider/backends/lesson.h"
#include "provider/recording/record.h"

/* The frame's place, or a free one for it; or KNOWN_FRAMES. */
static uint32_t find_place(const struct known_frame *frames, uint32_t parent, uint64_t pc)
{
	for (uint32_t way = 0; way < KNOWN_WAYS; way++) {
		uint32_t index = known_place(parent, pc, way);

		if (!frames[index].step.pc ||
		    (frames[index].step.pc == pc && frames[index].parent == parent))
			return index;
	}
	return KNOWN_FRAMES;
}

static bool add_frame(struct known_frame *frame, uint32_t parent, const struct fbu_frame *unwound)
{
	struct fbt_step step;

	if (!lesson_step(unwound, &step))
		return false;
	step.pc = 0;
	*frame = (struct known_frame){ step, parent, 0 };
	__atomic_store_n(&frame->step.pc, unwound->pc, __ATOMIC_RELEASE);
	return true;
}

bool known_learn(struct known_frame *frames, const struct backend_lesson *lesson)
{
	const struct fbt_part *regs = record_find_part(lesson->record, FBT_PART_REGS);
	const struct fbu_stack *stack = lesson->stack;
	uint32_t at;

	if (!regs || lesson->inputs || stack->stopped || !stack->count ||
	    stack->count >= FBT_MAX_STEPS)
		return false;
	at = KNOWN_ROOT(regs->addr);
	for (size_t i = 0; i < stack->count; i++) {
		uint32_t parent = at;

		at = find_place(frames, parent, stack->frames[i].pc);
		if (at == KNOWN_FRAMES || !stack->frames[i].pc ||
		    (!frames[at].step.pc && !add_frame(&frames[at], parent, &stack->frames[i])))
			return false;
	}
	if (frames[at].id)
		return false;
	__atomic_store_n(&frames[at].id, lesson->id, __ATOMIC_RELEASE);
	return true;
}
