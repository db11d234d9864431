/* SPDX-License-Identifier: GPL-2.0 */
/* Recipes: how to read every argument on a stack of one shape, with no more reasoning. */
#ifndef UNWIND_WALK_RECIPE_H
#define UNWIND_WALK_RECIPE_H

#include "unwind/walk/walker.h"

/* An anchor plus @offset, or the @load_size bytes there; plus @addend; sign-extended; masked. */
struct fetch {
	int64_t addend;
	uint64_t mask; /* 0 if the value is not known */
	int32_t offset;
	uint16_t anchor;
	uint8_t load_size;
	uint8_t shift; /* left, and arithmetically back */
};

/* The recipe took an indirect call to have gone to @expected. */
struct guard {
	struct fetch fetch;
	uint64_t expected;
};

struct recipe {
	uint64_t hash;
	uint32_t regs_known;
	uint32_t frame_count;
	uint32_t guard_count;
	size_t size;
	/* These point into the recipe's own memory. */
	uintptr_t *trail;
	struct guard *guards;
	struct fetch *fetches; /* one for each argument of each frame */
	uint8_t *arg_counts;
};

/* Frames that traced.c cannot place are at addresses with these top 16 bits, which no CPU has. */
#define TRACED_NOWHERE 0x9bad000000000000ULL

/*
 * For the walker's trail of @count frames. Free it with g_free(). One that @is_traced uses only
 * what this snapshot has, and serves no other.
 */
struct recipe *fbu_recipe_compile(struct fbu_walker *walker, const struct fbu_snapshot *snapshot,
				  size_t count, bool is_traced);
/* As fbu_recover_args(), for the frames of fbu_walk_traced(). */
void fbu_recover_traced_args(struct fbu_walker *walker, const struct fbu_snapshot *snapshot,
			     size_t count);
/* What @guard tests; in a process, as an image address. False if the snapshot lacks the bytes. */
bool fbu_guard_value(const struct fbu_walker *walker, const struct fbu_snapshot *snapshot,
		     const struct guard *guard, uint64_t *value);

#endif
