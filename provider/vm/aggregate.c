// SPDX-License-Identifier: GPL-2.0
/* The aggregating functions. */
#include "aggregate.h"

#define S64_LIMIT 0x7fffffffffffffffULL

/* A magnitude whose top is below the number of steps has a bucket for each value. */
static __u64 magnitude_width(const struct fbt_aggregation *layout, __u64 top)
{
	return top > layout->step ? top / layout->step : 1;
}

static __u32 llquantize_words(const struct fbt_aggregation *layout)
{
	__u64 bottom = 1, words = 2;

	if (layout->factor < 2 || layout->low > layout->high || !layout->step ||
	    (layout->step % layout->factor && layout->factor % layout->step))
		return 0;
	for (__u32 magnitude = 0; magnitude <= layout->high; magnitude++) {
		__u64 top = bottom * layout->factor;

		if (bottom > S64_LIMIT / layout->factor)
			return 0;
		if (magnitude >= layout->low) {
			if (top > layout->step && top % layout->step)
				return 0;
			words += top / magnitude_width(layout, top) -
				 bottom / magnitude_width(layout, top);
		}
		bottom = top;
	}
	return words <= FBT_MAX_BUCKETS ? 2 * words - 1 : 0;
}

__u32 vm_aggregate_words(const struct fbt_aggregation *layout)
{
	switch (layout->function) {
	case FBT_AGG_COUNT:
		return 1;
	case FBT_AGG_SUM:
	case FBT_AGG_MIN:
	case FBT_AGG_MAX:
	case FBT_AGG_AVG:
		return 3;
	case FBT_AGG_STDDEV:
		return 6;
	case FBT_AGG_QUANTIZE:
		return FBT_QUANTIZE_BUCKETS;
	case FBT_AGG_LQUANTIZE:
		if (!layout->step || layout->words < 3 || layout->words > FBT_MAX_BUCKETS)
			return 0;
		return layout->words;
	case FBT_AGG_LLQUANTIZE:
		return llquantize_words(layout);
	default:
		return 0;
	}
}

static __u32 quantize_bucket(__s64 value)
{
	__u32 bits;

	if (!value)
		return FBT_QUANTIZE_ZERO;
	if (value > 0)
		return FBT_QUANTIZE_ZERO + 64 - __builtin_clzll(value);
	bits = 64 - __builtin_clzll(-(__u64)value);
	return bits > FBT_QUANTIZE_ZERO ? 0 : FBT_QUANTIZE_ZERO - bits;
}

static __u32 lquantize_bucket(const struct fbt_aggregation *layout, __s64 value)
{
	__u64 level;

	if (value < layout->base)
		return 0;
	level = ((__u64)value - (__u64)(__s64)layout->base) / layout->step;
	return level < layout->words - 2 ? level + 1 : layout->words - 1;
}

/* How far from the middle bucket. */
static __u32 llquantize_distance(const struct fbt_aggregation *layout, __u64 value)
{
	__u64 bottom = 1;
	__u32 bucket = 1;

	for (__u32 magnitude = 0; magnitude < layout->low; magnitude++)
		bottom *= layout->factor;
	if (value < bottom)
		return 0;
	for (__u32 magnitude = layout->low; magnitude <= layout->high; magnitude++) {
		__u64 top = bottom * layout->factor, width = magnitude_width(layout, top);

		if (value < top)
			return bucket + value / width - bottom / width;
		bucket += top / width - bottom / width;
		bottom = top;
	}
	return bucket;
}

static __u32 bucket_of(const struct fbt_aggregation *layout, __u64 value, bool is_unsigned)
{
	/* No bucket starts above the greatest signed value. */
	if (is_unsigned && value > S64_LIMIT)
		return layout->words - 1;
	if (layout->function == FBT_AGG_QUANTIZE)
		return quantize_bucket(value);
	if (layout->function == FBT_AGG_LQUANTIZE)
		return lquantize_bucket(layout, value);
	if (value > S64_LIMIT)
		return layout->words / 2 - llquantize_distance(layout, -value);
	return layout->words / 2 + llquantize_distance(layout, value);
}

/* Adds a number of two words to the one at @words. Returns the carry. */
static bool add_wide(__u64 *words, __u64 low, __u64 high)
{
	bool carry = __builtin_add_overflow(words[0], low, &words[0]);

	carry = __builtin_add_overflow(words[1], (__u64)carry, &words[1]);
	return __builtin_add_overflow(words[1], high, &words[1]) || carry;
}

static bool is_less(const __u64 *a, const __u64 *b)
{
	return a[1] != b[1] ? (__s64)a[1] < (__s64)b[1] : a[0] < b[0];
}

static void keep_extreme(const struct fbt_aggregation *layout, __u64 *words, const __u64 *value)
{
	__u64 *kept = words + 1;

	if (!words[0] ||
	    (layout->function == FBT_AGG_MIN ? is_less(value, kept) : is_less(kept, value))) {
		kept[0] = value[0];
		kept[1] = value[1];
	}
}

/* Adds the square of @size to the number of three words at @words. */
static void add_square(__u64 *words, __u64 size)
{
	__u64 low = size & 0xffffffff, high = size >> 32, cross = low * high;

	words[2] += add_wide(words, low * low, high * high);
	words[2] += add_wide(words, cross << 33, cross >> 31);
}

void vm_aggregate(const struct fbt_aggregation *layout, __u64 *words, __u64 value, bool is_unsigned,
		  __s64 weight)
{
	bool is_negative = value > S64_LIMIT && (!is_unsigned || layout->function == FBT_AGG_SUM);
	const __u64 wide[2] = { value, is_negative ? ~0ULL : 0 };

	switch (layout->function) {
	case FBT_AGG_COUNT:
		break;
	case FBT_AGG_MIN:
	case FBT_AGG_MAX:
		keep_extreme(layout, words, wide);
		break;
	case FBT_AGG_STDDEV:
		add_square(words + 3, is_negative ? -value : value);
		__attribute__((__fallthrough__));
	case FBT_AGG_SUM:
	case FBT_AGG_AVG:
		add_wide(words + 1, wide[0], wide[1]);
		break;
	default:
		words[bucket_of(layout, value, is_unsigned)] += weight;
		return;
	}
	words[0]++;
}

void vm_aggregate_merge(const struct fbt_aggregation *layout, __u64 *into, const __u64 *from)
{
	switch (layout->function) {
	case FBT_AGG_MIN:
	case FBT_AGG_MAX:
		if (from[0])
			keep_extreme(layout, into, from + 1);
		break;
	case FBT_AGG_STDDEV:
		into[5] += from[5] + add_wide(into + 3, from[3], from[4]);
		__attribute__((__fallthrough__));
	case FBT_AGG_SUM:
	case FBT_AGG_AVG:
		add_wide(into + 1, from[1], from[2]);
		break;
	default:
		for (__u32 i = 0; i < layout->words; i++)
			into[i] += from[i];
		return;
	}
	into[0] += from[0];
}
