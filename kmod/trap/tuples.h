/* SPDX-License-Identifier: GPL-2.0 */
/*
 * Known stacks with their arguments. The consumer works a stack's arguments out from a few words,
 * its inputs. A recipe says where those are, and a tuple gives the number of the stack that one set
 * of their values made. The module compares the words, and never knows what they mean.
 */
#ifndef KMOD_TRAP_TUPLES_H
#define KMOD_TRAP_TUPLES_H

#include <fbtrace_abi.h>

#include <linux/bitops.h>
#include <linux/hash.h>

#define TUPLE_BUCKET_BITS 15
#define TUPLE_WORDS (1U << 18)

struct recipe_input {
	s32 offset;
	u16 base; /* a byte offset in the firing's frames, or else in its registers */
	u8 spare_bits; /* above those that count */
	bool in_frames : 1, loads : 1;
};

struct known_recipe {
	u32 next; /* for the same stack */
	u16 frames;
	u16 count;
	struct recipe_input inputs[];
};

struct known_tuple {
	u32 next; /* in its bucket */
	u32 recipe;
	u32 id;
	u64 values[]; /* each shifted left by its spare bits */
};

/*
 * Recipes and tuples lie in @words, and are known by their indexes, of which 0 is none. They are
 * only ever added, under control_lock, and are published with release.
 */
struct known_tuples {
	u32 used;
	u32 buckets[1 << TUPLE_BUCKET_BITS];
	u64 words[TUPLE_WORDS];
};

static __always_inline void *tuples_at(struct known_tuples *tuples, u32 index)
{
	return &tuples->words[index];
}

static __always_inline u32 *tuples_bucket(struct known_tuples *tuples, u32 recipe,
					  const u64 *values, u32 count)
{
	u64 hash = recipe;

	for (u32 i = 0; i < count; i++)
		hash = rol64(hash, 23) + values[i];
	return &tuples->buckets[hash_64(hash ^ hash >> 32, TUPLE_BUCKET_BITS)];
}

/* The number of the stack that @values make under @recipe, or 0. */
u32 tuples_find(struct known_tuples *tuples, u32 recipe, const u64 *values, u32 count);

#endif
