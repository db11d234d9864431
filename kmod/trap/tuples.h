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

/* A tuple's hash starts as 0, and takes in each value in turn. */
static __always_inline u64 tuples_mix(u64 hash, u64 value)
{
	return rol64(hash, 23) + value;
}

static __always_inline u32 *tuples_bucket(struct known_tuples *tuples, u32 recipe, u64 hash)
{
	return &tuples->buckets[hash_64((hash ^ hash >> 32) + recipe, TUPLE_BUCKET_BITS)];
}

static __always_inline bool tuple_has(const struct known_tuple *tuple, const u64 *values, u32 count)
{
	for (size_t i = 0; i < count; i++) {
		if (tuple->values[i] != values[i])
			return false;
	}
	return true;
}

/* The number of the stack that @values make under @recipe, or 0. */
static __always_inline u32 tuples_find(struct known_tuples *tuples, u32 recipe, u64 hash,
				       const u64 *values, u32 count)
{
	u32 index = smp_load_acquire(tuples_bucket(tuples, recipe, hash));

	while (index) {
		const struct known_tuple *tuple = tuples_at(tuples, index);

		if (tuple->recipe == recipe && tuple_has(tuple, values, count))
			return tuple->id;
		index = tuple->next;
	}
	return 0;
}

#endif
