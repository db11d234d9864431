// SPDX-License-Identifier: GPL-2.0
/* Recognises a stack whose snapshot is already in the ring. */
#include "kmod/trap/repeat.h"

#include <asm/unwind.h>
#include <linux/hash.h>

#define MAX_CREDIT 256
#define PAUSE 4096

static bool unwind_whole(const struct firing *firing, struct repeat_stack *stack, u64 *hash)
{
	struct unwind_state state;

	*hash = stack->pcs[0] = firing->regs->ip;
	stack->origin = firing->origin;
	stack->count = 1;
	for (unwind_start(&state, current, (struct pt_regs *)firing->regs, NULL);
	     !unwind_done(&state); unwind_next_frame(&state)) {
		unsigned long pc = unwind_get_return_address(&state);

		if (!pc)
			return state.regs && user_mode(state.regs);
		if (stack->count == REPEAT_MAX_FRAMES)
			return false;
		stack->pcs[stack->count++] = pc;
		*hash = *hash * GOLDEN_RATIO_64 + pc;
	}
	return !unwind_error(&state);
}

static bool stacks_equal(const struct repeat_stack *a, const struct repeat_stack *b)
{
	bool equal = a->count == b->count && a->origin == b->origin;

	for (u32 i = 0; equal && i < a->count; i++)
		equal = a->pcs[i] == b->pcs[i];
	return equal;
}

int repeat_find(struct repeats *repeats, const struct firing *firing, unsigned int generation,
		bool *sent)
{
	int slot = -1;
	u64 hash;

	/* Frame pointers lose the caller at an entry, so two stacks could pass for one. */
	if (!IS_ENABLED(CONFIG_UNWINDER_ORC))
		return -1;
	if (repeats->credit <= 0) {
		if (!repeats->credit++)
			repeats->credit = MAX_CREDIT;
		else
			return -1;
	}
	for (int i = 0; repeats->generation != generation && i < FBT_REPEAT_SLOTS; i++)
		repeats->sent[i].count = 0;
	repeats->generation = generation;
	if (unwind_whole(firing, &repeats->found, &hash)) {
		slot = hash_64(hash, ilog2(FBT_REPEAT_SLOTS));
		*sent = stacks_equal(&repeats->sent[slot], &repeats->found);
	}
	if (slot >= 0 && *sent)
		repeats->credit = min(repeats->credit + 1, MAX_CREDIT);
	else if (!--repeats->credit)
		repeats->credit = -PAUSE;
	return slot;
}
