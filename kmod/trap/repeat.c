// SPDX-License-Identifier: GPL-2.0
/* Recognises a stack whose snapshot is already in the ring. */
#include "kmod/trap/repeat.h"

#include "kmod/trap/stack.h"

#include <linux/hash.h>

#define MAX_CREDIT 256
#define PAUSE 4096

static bool unwind_whole(const struct firing *firing, struct repeat_stack *stack, u64 *hash)
{
	int count = stack_unwind(firing, stack->pcs + 1, REPEAT_MAX_FRAMES - 1);

	*hash = stack->pcs[0] = firing->regs->ip;
	stack->origin = firing->origin;
	stack->count = count + 1;
	for (int i = 1; i <= count; i++)
		*hash = *hash * GOLDEN_RATIO_64 + stack->pcs[i];
	return count >= 0;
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
