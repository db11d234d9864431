// SPDX-License-Identifier: GPL-2.0
/* Recognises a known stack with its arguments. */
#include "kmod/trap/tuples.h"

#include "kmod/trap/env.h"
#include "kmod/trap/frames.h"
#include "kmod/trap/known.h"
#include "kmod/trap/window.h"

static bool gather(const struct known_recipe *recipe, const struct pt_regs *regs,
		   struct firing_frames *frames, u64 *hash)
{
	struct stack_window window = window_open(regs);
	size_t count = recipe->count;

	for (size_t i = 0; i < count; i++) {
		const struct recipe_input *input = &recipe->inputs[i];
		const void *bases = input->in_frames ? (const void *)frames->at : regs;
		unsigned long value = *(const u64 *)(bases + input->base);

		if (input->loads && !window_load(regs, &window, value + input->offset, &value))
			return false;
		frames->inputs[i] = value << input->spare_bits;
		*hash = tuples_mix(*hash, frames->inputs[i]);
	}
	return true;
}

static u32 recognise(const struct vm_env *env, struct firing_frames *frames, u32 shown)
{
	u32 index = smp_load_acquire(&frames->leaf->recipes), id = 0;

	while (index && !id) {
		struct known_tuples *tuples = frames->known->tuples;
		const struct known_recipe *recipe = tuples_at(tuples, index);
		u64 hash = 0;

		if (recipe->frames == shown && gather(recipe, env->firing->regs, frames, &hash))
			id = tuples_find(tuples, index, hash, frames->inputs, recipe->count);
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
