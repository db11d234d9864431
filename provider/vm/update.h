/* SPDX-License-Identifier: GPL-2.0 */
/* What one value does to an aggregation. The machine and the BPF runtime share this. */
#ifndef PROVIDER_VM_UPDATE_H
#define PROVIDER_VM_UPDATE_H

#include "vm.h"

#define S64_LIMIT 0x7fffffffffffffffULL
#define MAX_MAGNITUDES 63 /* with a factor of 2 */

/* A magnitude whose top is below the number of steps has a bucket for each value. */
static inline __u64 magnitude_width(const struct fbt_aggregation *layout, __u64 top)
{
	return top > layout->step ? top / layout->step : 1;
}

/* Of a value that is not 0. BPF has no instruction for it. */
static inline __u32 bit_length(__u64 value)
{
#ifdef __bpf__
	__u32 length = 1;

	for (__u32 shift = 32; shift; shift /= 2) {
		if (value >> shift) {
			value >>= shift;
			length += shift;
		}
	}
	return length;
#else
	return 64 - __builtin_clzll(value);
#endif
}

static inline __u32 vm_quantize_bucket(__s64 value)
{
	__u32 bits;

	if (!value)
		return FBT_QUANTIZE_ZERO;
	if (value > 0)
		return FBT_QUANTIZE_ZERO + bit_length(value);
	bits = bit_length(-(__u64)value);
	return bits > FBT_QUANTIZE_ZERO ? 0 : FBT_QUANTIZE_ZERO - bits;
}

static inline __u32 vm_lquantize_bucket(const struct fbt_aggregation *layout, __s64 value)
{
	__u64 level;

	if (value < layout->base)
		return 0;
	level = ((__u64)value - (__u64)(__s64)layout->base) / layout->step;
	return level < layout->words - 2 ? level + 1 : layout->words - 1;
}

/* How far from the middle bucket. */
static inline __u32 llquantize_distance(const struct fbt_aggregation *layout, __u64 value)
{
	__u64 bottom = 1;
	__u32 bucket = 1;

	for (__u32 magnitude = 0; magnitude < MAX_MAGNITUDES && magnitude <= layout->high;
	     magnitude++) {
		__u64 top = bottom * layout->factor, width = magnitude_width(layout, top);

		if (value < top && (magnitude < layout->low || value < bottom))
			return 0;
		if (value < top)
			return bucket + value / width - bottom / width;
		if (magnitude >= layout->low)
			bucket += top / width - bottom / width;
		bottom = top;
	}
	return bucket;
}

static inline __u32 vm_llquantize_bucket(const struct fbt_aggregation *layout, __u64 value)
{
	__u32 distance = llquantize_distance(layout, value > S64_LIMIT ? -value : value);

	return layout->words / 2 + (value > S64_LIMIT ? -distance : distance);
}

/* Adds a number of two words to the one at @words. Returns the carry. */
static inline bool add_wide(__u64 *words, __u64 low, __u64 high)
{
	bool carry = __builtin_add_overflow(words[0], low, &words[0]);

	carry = __builtin_add_overflow(words[1], (__u64)carry, &words[1]);
	return __builtin_add_overflow(words[1], high, &words[1]) || carry;
}

static inline bool is_less(const __u64 *a, const __u64 *b)
{
	return a[1] != b[1] ? (__s64)a[1] < (__s64)b[1] : a[0] < b[0];
}

static inline void keep_extreme(__u32 function, __u64 *words, const __u64 *value)
{
	__u64 *kept = words + 1;

	if (!words[0] || (function == FBT_AGG_MIN ? is_less(value, kept) : is_less(kept, value))) {
		kept[0] = value[0];
		kept[1] = value[1];
	}
}

/* Adds the square of @size to the number of three words at @words. */
static inline void add_square(__u64 *words, __u64 size)
{
	__u64 low = size & 0xffffffff, high = size >> 32, cross = low * high;

	words[2] += add_wide(words, low * low, high * high);
	words[2] += add_wide(words, cross << 33, cross >> 31);
}

static inline bool vm_is_histogram(__u32 function)
{
	return function == FBT_AGG_QUANTIZE || function == FBT_AGG_LQUANTIZE ||
	       function == FBT_AGG_LLQUANTIZE;
}

/* For a @function that is no histogram. */
static inline void vm_accumulate(__u32 function, __u64 *words, __u64 value, bool is_unsigned)
{
	bool is_negative = value > S64_LIMIT && (!is_unsigned || function == FBT_AGG_SUM);
	const __u64 wide[2] = { value, is_negative ? ~0ULL : 0 };

	if (function == FBT_AGG_STDDEV)
		add_square(words + 3, is_negative ? -value : value);
	if (function == FBT_AGG_MIN || function == FBT_AGG_MAX)
		keep_extreme(function, words, wide);
	else if (function != FBT_AGG_COUNT)
		add_wide(words + 1, wide[0], wide[1]);
	words[0]++;
}

#endif
