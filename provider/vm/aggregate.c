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

	if (layout->factor < 2 || layout->low > layout->high || layout->step < layout->factor ||
	    layout->step % layout->factor)
		return 0;
	for (__u32 magnitude = 0; magnitude <= layout->high; magnitude++) {
		__u64 top = bottom * layout->factor;

		if (bottom > S64_LIMIT / layout->factor)
			return 0;
		if (magnitude >= layout->low) {
			if (top > layout->step && top % layout->step)
				return 0;
			words += (top - bottom) / magnitude_width(layout, top);
		}
		bottom = top;
	}
	return words <= FBT_MAX_BUCKETS ? words : 0;
}

__u32 vm_aggregate_words(const struct fbt_aggregation *layout)
{
	switch (layout->function) {
	case FBT_AGG_COUNT:
	case FBT_AGG_SUM:
		return 1;
	case FBT_AGG_MIN:
	case FBT_AGG_MAX:
	case FBT_AGG_AVG:
		return 2;
	case FBT_AGG_STDDEV:
		return 4;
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

static __u32 llquantize_bucket(const struct fbt_aggregation *layout, __s64 value)
{
	__u64 bottom = 1;
	__u32 bucket = 1;

	for (__u32 magnitude = 0; magnitude < layout->low; magnitude++)
		bottom *= layout->factor;
	if (value < (__s64)bottom)
		return 0;
	for (__u32 magnitude = layout->low; magnitude <= layout->high; magnitude++) {
		__u64 top = bottom * layout->factor, width = magnitude_width(layout, top);

		if ((__u64)value < top)
			return bucket + (value - bottom) / width;
		bucket += (top - bottom) / width;
		bottom = top;
	}
	return bucket;
}

static void add_wide(__u64 *words, __u64 low, __u64 high)
{
	words[0] += low;
	words[1] += high + (words[0] < low);
}

static void keep_extreme(const struct fbt_aggregation *layout, __u64 *words, __s64 value)
{
	__s64 kept = words[1];

	if (!words[0] || (layout->function == FBT_AGG_MIN ? value < kept : value > kept))
		words[1] = value;
}

static void add_square(__u64 *words, __s64 value)
{
	__u64 size = value < 0 ? -(__u64)value : (__u64)value;
	__u64 low = size & 0xffffffff, high = size >> 32, cross = low * high;

	add_wide(words, low * low, high * high);
	add_wide(words, cross << 33, cross >> 31);
}

void vm_aggregate(const struct fbt_aggregation *layout, __u64 *words, __s64 value, __s64 weight)
{
	switch (layout->function) {
	case FBT_AGG_COUNT:
		words[0]++;
		break;
	case FBT_AGG_SUM:
		words[0] += value;
		break;
	case FBT_AGG_MIN:
	case FBT_AGG_MAX:
		keep_extreme(layout, words, value);
		words[0]++;
		break;
	case FBT_AGG_STDDEV:
		add_square(words + 2, value);
		__attribute__((__fallthrough__));
	case FBT_AGG_AVG:
		words[0]++;
		words[1] += value;
		break;
	case FBT_AGG_QUANTIZE:
		words[quantize_bucket(value)] += weight;
		break;
	case FBT_AGG_LQUANTIZE:
		words[lquantize_bucket(layout, value)] += weight;
		break;
	default:
		words[llquantize_bucket(layout, value)] += weight;
	}
}

void vm_aggregate_merge(const struct fbt_aggregation *layout, __u64 *into, const __u64 *from)
{
	switch (layout->function) {
	case FBT_AGG_MIN:
	case FBT_AGG_MAX:
		if (from[0])
			keep_extreme(layout, into, from[1]);
		into[0] += from[0];
		break;
	case FBT_AGG_STDDEV:
		into[0] += from[0];
		into[1] += from[1];
		add_wide(into + 2, from[2], from[3]);
		break;
	default:
		for (__u32 i = 0; i < layout->words; i++)
			into[i] += from[i];
	}
}
