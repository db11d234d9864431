// SPDX-License-Identifier: GPL-2.0
/* Walks each new stack with its arguments, and reads the functions that are on it. */
#include "provider/recording/lookups.h"

#include <glib.h>

/* Forgetting stacks costs only time. */
#define MAX_KNOWN_STACKS (1U << 18)
#define MAX_FUNCTION_SIZE (128U << 10)

struct lookups {
	struct fbu_image *image;
	struct fbu_walker *walker;
	GHashTable *known_stacks; /* by hash */
	GHashTable *known_functions; /* by address */
	uint64_t generation; /* the image's, when those were filled */
};

int lookups_open(struct fbu_image *image, struct lookups **out, struct fbu_error *err)
{
	struct fbu_walker *walker;
	int ret = fbu_walker_open(image, FBU_METHOD_BB, &walker, err);

	if (ret)
		return ret;
	*out = g_new(struct lookups, 1);
	**out = (struct lookups){ image, walker, g_hash_table_new(NULL, NULL),
				  g_hash_table_new(NULL, NULL), 0 };
	return 0;
}

void lookups_close(struct lookups *lookups)
{
	if (!lookups)
		return;
	fbu_walker_close(lookups->walker);
	g_hash_table_unref(lookups->known_stacks);
	g_hash_table_unref(lookups->known_functions);
	g_free(lookups);
}

/* The frame's symbol and prototype, and all of its code, which gdb may want to list. */
static void look_up_frame(struct lookups *lookups, const struct fbu_frame *frame)
{
	struct fbu_prototype prototype;
	struct fbu_symbol symbol;
	char buffer[4096];

	if (!fbu_frame_symbol(lookups->image, frame, &symbol) ||
	    !g_hash_table_add(lookups->known_functions, GSIZE_TO_POINTER(symbol.addr)))
		return;
	fbu_image_prototype(lookups->image, symbol.addr, &prototype);
	fbu_frame_format_args(lookups->image, frame, buffer, sizeof(buffer));
	for (size_t at = 0; at < MIN(symbol.size, MAX_FUNCTION_SIZE); at += sizeof(buffer))
		fbu_image_read(lookups->image, symbol.addr + at, buffer,
			       MIN(symbol.size - at, sizeof(buffer)));
}

static void walk(struct lookups *lookups, struct fbu_process *process,
		 const struct fbu_snapshot *snapshot, unsigned int flags, struct fbu_stack *stack)
{
	if (process)
		fbu_walk_process(lookups->walker, process, snapshot, FBU_MAX_FRAMES, flags, stack);
	else
		fbu_walk(lookups->walker, snapshot, FBU_MAX_FRAMES, flags, stack);
}

static bool stack_is_new(struct lookups *lookups, const struct fbu_stack *stack, uint64_t hash)
{
	uint64_t generation = fbu_image_generation(lookups->image);

	if (generation != lookups->generation ||
	    g_hash_table_size(lookups->known_stacks) >= MAX_KNOWN_STACKS) {
		g_hash_table_remove_all(lookups->known_stacks);
		g_hash_table_remove_all(lookups->known_functions);
		lookups->generation = generation;
	}
	for (size_t i = 0; i < stack->count; i++) {
		hash = (hash ^ stack->frames[i].pc) * UINT64_C(0x9e3779b97f4a7c15);
		hash ^= hash >> 29;
	}
	return g_hash_table_add(lookups->known_stacks, GSIZE_TO_POINTER(hash));
}

void lookups_stack(struct lookups *lookups, struct fbu_process *process,
		   const struct fbu_snapshot *snapshot)
{
	struct fbu_stack stack;

	walk(lookups, process, snapshot, 0, &stack);
	if (!stack_is_new(lookups, &stack, snapshot->origin))
		return;
	walk(lookups, process, snapshot, FBU_WALK_ARGS, &stack);
	for (size_t i = 0; i < stack.count; i++)
		look_up_frame(lookups, &stack.frames[i]);
}
