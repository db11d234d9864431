// SPDX-License-Identifier: GPL-2.0
/* Tells a probe where arguments come from, so that it can do without a walk. */
#include "unwind/walk/recipe.h"

size_t fbu_walker_parameters(struct fbu_walker *walker, uint64_t address,
			     struct fbu_arg_place places[FBU_MAX_ARGS])
{
	const struct signature *signature;
	struct function *function;

	fbu_walker_refresh(walker);
	function = walker->abi ? fbu_function_at(&walker->functions, address) : NULL;
	if (!function)
		return 0;
	signature = fbu_function_signature(&walker->functions, function);
	for (unsigned int i = 0; i < signature->count; i++) {
		const struct parameter *parameter = &signature->parameters[i];

		places[i] = (struct fbu_arg_place){
			parameter->arg_word,
			parameter->arg_word < MAX_ARG_WORDS ? parameter->size : 0,
			parameter->is_signed,
		};
	}
	return signature->count;
}

struct input_list {
	const struct fbu_walker *walker;
	const struct fbu_snapshot *snapshot;
	struct fbu_input *inputs;
	size_t count, max;
};

static struct fbu_input input_of(const struct fetch *fetch)
{
	static const uint8_t bases[FRAME_ANCHOR_COUNT] = {
		[FRAME_SP] = FBU_INPUT_SP, [FRAME_BP] = FBU_INPUT_BP, [FRAME_CFA] = FBU_INPUT_STEP
	};
	struct fbu_input input = { .offset = fetch->load_size ? fetch->offset : 0,
				   .index = fetch->anchor,
				   .base = FBU_INPUT_REGISTER,
				   .size = 8 - fetch->shift / 8,
				   .loads = fetch->load_size };

	if (fetch->anchor > ANCHOR_INDEX_ZERO) {
		input.index = (fetch->anchor - ANCHOR_INDEX(0, 0)) / FRAME_ANCHOR_COUNT;
		input.base = bases[(fetch->anchor - ANCHOR_INDEX(0, 0)) % FRAME_ANCHOR_COUNT];
	}
	return input;
}

static bool is_same_place(const struct fbu_input *a, const struct fbu_input *b)
{
	return a->offset == b->offset && a->index == b->index && a->base == b->base &&
	       a->loads == b->loads;
}

/* Constants and unknown values have no input. Several arguments often have the same. */
static bool add_input(struct input_list *list, const struct fetch *fetch)
{
	struct fbu_input input = input_of(fetch), *place = list->inputs;

	if (!fetch->mask || fetch->anchor == ANCHOR_INDEX_ZERO)
		return true;
	input.value = list->walker->anchors[fetch->anchor];
	if (input.loads && !fbu_snapshot_word(list->snapshot, input.value + input.offset,
					      sizeof(input.value), &input.value))
		return false;
	while (place < list->inputs + list->count && !is_same_place(place, &input))
		place++;
	if (place < list->inputs + list->count)
		place->size = MAX(place->size, input.size);
	else if (list->count < list->max)
		list->inputs[list->count++] = input;
	else
		return false;
	return true;
}

int fbu_walk_inputs(const struct fbu_walker *walker, const struct fbu_snapshot *snapshot,
		    size_t frames, struct fbu_input *inputs, size_t max)
{
	struct input_list list = { walker, snapshot, inputs, 0, max };
	const struct recipe *recipe = walker->recipe;
	size_t fetches = 0;

	if (!recipe || walker->process || walker->abi->word != sizeof(uint64_t))
		return -1;
	for (size_t i = 0; i < MIN(frames, recipe->frame_count); i++)
		fetches += recipe->arg_counts[i];
	for (uint32_t i = 0; i < recipe->guard_count; i++) {
		if (!add_input(&list, &recipe->guards[i].fetch))
			return -1;
	}
	for (size_t i = 0; i < fetches; i++) {
		if (!add_input(&list, &recipe->fetches[i]))
			return -1;
	}
	return list.count;
}
