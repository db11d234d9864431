// SPDX-License-Identifier: GPL-2.0
/* Finds the recipe for a stack, and follows it. */
#include "unwind/walk/recipe.h"

#include <fbunwind/process.h>

#include <string.h>

#define MAX_RECIPE_BYTES (8U << 20)

static __attribute__((noinline)) bool load_anywhere(const struct fbu_snapshot *snapshot,
						    uint64_t addr, size_t size, uint64_t *value)
{
	for (size_t i = 0; i < snapshot->segment_count; i++) {
		const struct fbu_segment *segment = &snapshot->segments[i];
		uint64_t offset = addr - segment->addr;

		if (offset < segment->size && size <= segment->size - offset) {
			*value = 0;
			memcpy(value, (const uint8_t *)segment->bytes + offset, size);
			return true;
		}
	}
	return false;
}

/* Where a whole word can be read with one check: in the snapshot's first segment. */
struct window {
	uint64_t addr;
	uint64_t starts;
	const uint8_t *bytes;
};

static inline bool run_fetch(const struct fbu_walker *walker, const struct fbu_snapshot *snapshot,
			     const struct window *window, const struct fetch *fetch,
			     uint64_t *result)
{
	uint64_t value = walker->anchors[fetch->anchor] + fetch->offset;

	if (fetch->load_size) {
		uint64_t offset = value - window->addr;

		if (G_LIKELY(offset < window->starts)) {
			memcpy(&value, window->bytes + offset, sizeof(value));
		} else {
			*result = 0;
			if (!load_anywhere(snapshot, value & walker->abi->mask, fetch->load_size,
					   result))
				return false;
			value = *result;
		}
	}
	value += fetch->addend;
	*result = (uint64_t)((int64_t)(value << fetch->shift) >> fetch->shift) & fetch->mask;
	return fetch->mask;
}

bool fbu_guard_value(const struct fbu_walker *walker, const struct fbu_snapshot *snapshot,
		     const struct guard *guard, uint64_t *value)
{
	bool known = run_fetch(walker, snapshot, &(struct window){ 0 }, &guard->fetch, value);

	/* A direct call's target is an image address already, and stays as it is. */
	if (known && walker->process)
		*value = fbu_process_locate(walker->process, *value, NULL);
	return known;
}

static bool fits(const struct fbu_walker *walker, const struct fbu_snapshot *snapshot, size_t count,
		 const struct recipe *recipe)
{
	if (recipe->frame_count != count || recipe->regs_known != snapshot->regs_known ||
	    memcmp(recipe->trail, walker->trail, count * sizeof(*walker->trail)) != 0)
		return false;
	for (uint32_t i = 0; i < recipe->guard_count; i++) {
		uint64_t value;

		fbu_guard_value(walker, snapshot, &recipe->guards[i], &value);
		if (value != recipe->guards[i].expected)
			return false;
	}
	return true;
}

static uint64_t hash_of_recipe(const void *recipe)
{
	return ((const struct recipe *)recipe)->hash;
}

static const struct recipe *add_recipe(struct fbu_walker *walker,
				       const struct fbu_snapshot *snapshot, size_t count,
				       uint64_t hash)
{
	struct recipe *recipe = fbu_recipe_compile(walker, snapshot, count, false);

	if (walker->recipe_bytes > MAX_RECIPE_BYTES) {
		fbu_table_clear(&walker->recipes, g_free);
		fbu_table_init(&walker->recipes);
		walker->recipe_bytes = 0;
	}
	recipe->hash = hash;
	walker->recipe_bytes += recipe->size;
	fbu_table_add(&walker->recipes, recipe, hash_of_recipe);
	return recipe;
}

static const struct recipe *find_recipe(struct fbu_walker *walker,
					const struct fbu_snapshot *snapshot, size_t count)
{
	const struct table *recipes = &walker->recipes;
	uint64_t hash = 0;

	for (size_t i = 0; i < count; i++)
		hash = (hash ^ walker->trail[i]) * HASH_FACTOR;
	for (size_t i = hash >> recipes->shift; recipes->entries[i]; i = (i + 1) & recipes->mask) {
		const struct recipe *recipe = recipes->entries[i];

		if (recipe->hash == hash && fits(walker, snapshot, count, recipe))
			return recipe;
	}
	return add_recipe(walker, snapshot, count, hash);
}

static inline __attribute__((always_inline)) void follow(struct fbu_walker *walker,
							 const struct fbu_snapshot *snapshot,
							 const struct recipe *recipe)
{
	const struct fbu_segment *first = snapshot->segments;
	const struct fetch *fetch = recipe->fetches;
	size_t count = recipe->frame_count;
	struct window window = { 0 };

	if (snapshot->segment_count && first->size >= sizeof(uint64_t))
		window = (struct window){ first->addr, first->size - sizeof(uint64_t) + 1,
					  first->bytes };
	for (size_t i = 0; i < count; i++) {
		struct fbu_frame *frame = &walker->frames[i];
		struct fbu_arg *arg = frame->args, *end = arg + recipe->arg_counts[i];

		frame->arg_count = recipe->arg_counts[i];
		for (; arg < end; arg++, fetch++)
			arg->known = run_fetch(walker, snapshot, &window, fetch, &arg->value);
	}
}

void fbu_recover_args(struct fbu_walker *walker, const struct fbu_snapshot *snapshot, size_t count)
{
	memcpy(walker->anchors, snapshot->regs, sizeof(snapshot->regs));
	walker->recipe = find_recipe(walker, snapshot, count);
	follow(walker, snapshot, walker->recipe);
}

void fbu_recover_traced_args(struct fbu_walker *walker, const struct fbu_snapshot *snapshot,
			     size_t count)
{
	g_autofree struct recipe *recipe = NULL;

	memcpy(walker->anchors, snapshot->regs, sizeof(snapshot->regs));
	recipe = fbu_recipe_compile(walker, snapshot, count, true);
	follow(walker, snapshot, recipe);
}
