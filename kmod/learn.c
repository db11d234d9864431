// SPDX-License-Identifier: GPL-2.0
/* Adds to the tree that trap/known.c follows, and to the tuples that trap/tuples.c looks up. */
#include "kmod/learn.h"

#include "kmod/text/region.h"
#include "kmod/trap/frames.h"
#include "kmod/trap/known.h"
#include "kmod/trap/tuples.h"

/* These bound the time that a firing takes to look a stack up. */
#define MAX_RECIPES_A_STACK 8
#define MAX_TUPLES_A_BUCKET 16

static bool step_is_valid(const struct fbt_step *step)
{
	return step->kind < FBT_STEP_KIND_COUNT && !memchr_inv(step->pad, 0, sizeof(step->pad)) &&
	       !(step->flags & ~(FBT_STEP_FROM_BP | FBT_STEP_INDIRECT | FBT_STEP_REALIGNED));
}

static u32 add_frame(struct known_stacks *known, u32 parent, const struct fbt_step *step)
{
	const struct known_frame *there = known_find(known, parent, step->pc);
	u32 index = known_hash(parent, step->pc);
	struct known_frame *frame;

	if (there)
		return there - known->frames;
	while (known->frames[index].pc)
		index = (index + 1) % KNOWN_SIZE;
	frame = &known->frames[index];
	frame->parent = parent;
	frame->offset = step->offset;
	frame->load_offset = step->load_offset;
	frame->bp_offset = step->bp_offset;
	frame->kind = step->kind;
	frame->flags = step->flags;
	smp_store_release(&frame->pc, step->pc);
	known->count++;
	if (parent < KNOWN_SIZE && !known->frames[parent].first_child)
		smp_store_release(&known->frames[parent].first_child, index);
	return index;
}

static bool input_is_valid(const struct fbt_input *input, size_t step_count)
{
	return input->base < FBT_INPUT_BASE_COUNT && input->size >= 1 && input->size <= 8 &&
	       input->index < (input->base == FBT_INPUT_REGISTER ? FBT_REGS_WORDS : step_count) &&
	       input->loads <= 1 && !memchr_inv(input->pad, 0, sizeof(input->pad));
}

/* Zeroed room past what is in use, which stays free until it is committed; or NULL. */
static void *tuples_room(struct known_tuples *tuples, size_t size)
{
	if (size / 8 > TUPLE_WORDS - tuples->used)
		return NULL;
	return memset(tuples_at(tuples, tuples->used), 0, size);
}

static u32 tuples_commit(struct known_tuples *tuples, size_t size, u32 *list)
{
	u32 index = tuples->used;

	tuples->used += size / 8;
	smp_store_release(list, index);
	return index;
}

static void convert_input(const struct fbt_input *from, struct recipe_input *to)
{
	BUILD_BUG_ON(sizeof_field(struct firing_frames, at) > U16_MAX);
	to->offset = from->offset;
	to->in_frames = from->base != FBT_INPUT_REGISTER;
	to->base = to->in_frames ? from->index * sizeof(struct found_frame) +
					   offsetof(struct found_frame, bases) + from->base * 8 :
				   from->index * 8;
	to->spare_bits = 64 - 8 * from->size;
	to->loads = from->loads;
}

/* The index of the stack's recipe for these inputs, which is added if need be; 0 if no room. */
static u32 add_recipe(struct known_tuples *tuples, struct known_frame *leaf,
		      const struct fbt_learn *learn, const struct fbt_input *inputs)
{
	struct known_recipe *recipe, *other;
	size_t size = struct_size(recipe, inputs, learn->inputs.count);
	unsigned int others = 0;

	recipe = tuples_room(tuples, size);
	if (!recipe)
		return 0;
	recipe->next = leaf->recipes;
	recipe->frames = learn->frames;
	recipe->count = learn->inputs.count;
	for (u32 i = 0; i < recipe->count; i++)
		convert_input(&inputs[i], &recipe->inputs[i]);
	for (u32 index = leaf->recipes; index; index = other->next, others++) {
		other = tuples_at(tuples, index);
		if (other->frames == recipe->frames && other->count == recipe->count &&
		    !memcmp(other->inputs, recipe->inputs, size - sizeof(*recipe)))
			return index;
	}
	return others < MAX_RECIPES_A_STACK ? tuples_commit(tuples, size, &leaf->recipes) : 0;
}

static unsigned int bucket_length(struct known_tuples *tuples, u32 index)
{
	unsigned int length = 0;

	for (; index; index = ((struct known_tuple *)tuples_at(tuples, index))->next)
		length++;
	return length;
}

static int add_tuple(struct known_stacks *known, struct known_frame *leaf,
		     const struct fbt_learn *learn, const struct fbt_input *inputs)
{
	u32 count = learn->inputs.count, recipe, *bucket;
	struct known_tuple *tuple;
	size_t size = struct_size(tuple, values, count);
	u64 hash = 0;

	if (!known->tuples) {
		known->tuples = vzalloc(sizeof(*known->tuples));
		if (!known->tuples)
			return -ENOMEM;
		known->tuples->used = 1;
	}
	recipe = add_recipe(known->tuples, leaf, learn, inputs);
	tuple = recipe ? tuples_room(known->tuples, size) : NULL;
	if (!tuple)
		return -ENOSPC;
	for (u32 i = 0; i < count; i++) {
		tuple->values[i] = inputs[i].value << (64 - 8 * inputs[i].size);
		hash = tuples_mix(hash, tuple->values[i]);
	}
	if (tuples_find(known->tuples, recipe, hash, tuple->values, count))
		return -EEXIST;
	bucket = tuples_bucket(known->tuples, recipe, hash);
	if (bucket_length(known->tuples, *bucket) >= MAX_TUPLES_A_BUCKET)
		return -ENOSPC;
	tuple->next = *bucket;
	tuple->recipe = recipe;
	tuple->id = learn->id;
	tuples_commit(known->tuples, size, bucket);
	return 0;
}

static int check_lesson(const struct fbt_learn *learn, const struct fbt_step *steps,
			const struct fbt_input *inputs)
{
	if (!learn->steps.count || learn->steps.count >= FBT_MAX_STEPS ||
	    learn->origin > FBT_ORIGIN_CALLBACK || learn->with_args > !!learn->id ||
	    learn->frames > FBT_MAX_STEPS)
		return -EINVAL;
	for (size_t i = 0; i < learn->inputs.count; i++) {
		if (!input_is_valid(&inputs[i], learn->steps.count))
			return -EINVAL;
	}
	for (size_t i = 0; i < learn->steps.count; i++) {
		if (!step_is_valid(&steps[i]))
			return -EINVAL;
		/* Generated code is not learned, since nothing reports when it is freed. */
		if (!region_at(steps[i].pc))
			return -ENXIO;
	}
	return 0;
}

int learn_stack(struct session *session, const struct fbt_learn *learn,
		const struct fbt_step *steps, const struct fbt_input *inputs)
{
	u32 index = KNOWN_ROOT(learn->origin);
	struct known_stacks *known;
	int ret = check_lesson(learn, steps, inputs);

	if (ret != -EINVAL && !list_empty(&session->module_events))
		return -EAGAIN;
	if (ret)
		return ret;
	if (!session->known)
		smp_store_release(&session->known, vzalloc(sizeof(*session->known)));
	known = session->known;
	if (!known)
		return -ENOMEM;
	if (known->count + learn->steps.count > KNOWN_SIZE / 2) {
		WRITE_ONCE(known->is_full, true);
		return -ENOSPC;
	}
	for (size_t i = 0; i < learn->steps.count; i++)
		index = add_frame(known, index, &steps[i]);
	if (learn->with_args)
		return add_tuple(known, &known->frames[index], learn, inputs);
	if (learn->id)
		WRITE_ONCE(known->frames[index].id, learn->id);
	return 0;
}

void learn_free(struct known_stacks *known)
{
	if (known)
		vfree(known->tuples);
	vfree(known);
}

void learn_forget(struct session *session)
{
	struct known_stacks *known = session->known;

	WRITE_ONCE(session->generation, session->generation + 1);
	if (!known)
		return;
	WRITE_ONCE(session->known, NULL);
	session_wait_for_firings();
	learn_free(known);
}
