// SPDX-License-Identifier: GPL-2.0
/* Recognises a known stack with its arguments. */
#include "kmod/trap/tuples.h"

#include "kmod/trap/env.h"
#include "kmod/trap/frames.h"
#include "kmod/trap/known.h"
#include "kmod/trap/window.h"

static __always_inline bool has_values(const struct known_tuple *tuple, const u64 *values,
				       u32 count)
{
	for (u32 i = 0; i < count; i++) {
		if (tuple->values[i] != values[i])
			return false;
	}
	return true;
}

u32 tuples_find(struct known_tuples *tuples, u32 recipe, const u64 *values, u32 count)
{
	u32 index = smp_load_acquire(tuples_bucket(tuples, recipe, values, count));

	while (index) {
		const struct known_tuple *tuple = tuples_at(tuples, index);

		if (tuple->recipe == recipe && has_values(tuple, values, count))
			return tuple->id;
		index = tuple->next;
	}
	return 0;
}

static bool gather(const struct known_recipe *recipe, const struct pt_regs *regs,
		   struct firing_frames *frames)
{
	struct stack_window window = window_open(regs);

	for (u32 i = 0; i < recipe->count; i++) {
		const struct recipe_input *input = &recipe->inputs[i];
		const void *bases = input->in_frames ? (const void *)frames->at : regs;
		unsigned long value = *(const u64 *)(bases + input->base);

		if (input->loads && !window_load(regs, &window, value + input->offset, &value))
			return false;
		frames->inputs[i] = value << input->spare_bits;
	}
	return true;
}

static u32 recognise(const struct vm_env *env, struct firing_frames *frames, u32 shown)
{
	u32 index = smp_load_acquire(&frames->leaf->recipes), id = 0;

	while (index && !id) {
		struct known_tuples *tuples = frames->known->tuples;
		const struct known_recipe *recipe = tuples_at(tuples, index);

		if (recipe->frames == shown && gather(recipe, env->firing->regs, frames))
			id = tuples_find(tuples, index, frames->inputs, recipe->count);
		index = recipe->next;
	}
	return id;
}

u32 vm_env_stack_args_id(struct vm_env *env, u32 shown)
{
	struct firing_frames *frames = known_frames(env);
	u32 id = frames && frames->leaf ? recognise(env, frames, shown) : 0;

	/* Another snapshot with the same frames would have other arguments. */
	env->frames_suffice = false;
	if (unlikely(!id))
		hurry_consumer(env);
	return id;
}
