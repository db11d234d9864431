// SPDX-License-Identifier: GPL-2.0
/* The aggregating functions. */
#include "aggregate.h"

#include "update.h"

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

static __u32 bucket_of(const struct fbt_aggregation *layout, __u64 value, bool is_unsigned)
{
	/* No bucket starts above the greatest signed value. */
	if (is_unsigned && value > S64_LIMIT)
		return layout->words - 1;
	if (layout->function == FBT_AGG_QUANTIZE)
		return vm_quantize_bucket(value);
	if (layout->function == FBT_AGG_LQUANTIZE)
		return vm_lquantize_bucket(layout, value);
	return vm_llquantize_bucket(layout, value);
}

void vm_aggregate(const struct fbt_aggregation *layout, __u64 *words, __u64 value, bool is_unsigned,
		  __s64 weight)
{
	if (vm_is_histogram(layout->function))
		words[bucket_of(layout, value, is_unsigned)] += weight;
	else
		vm_accumulate(layout->function, words, value, is_unsigned);
}

void vm_aggregate_merge(const struct fbt_aggregation *layout, __u64 *into, const __u64 *from)
{
	switch (layout->function) {
	case FBT_AGG_MIN:
	case FBT_AGG_MAX:
		if (from[0])
			keep_extreme(layout->function, into, from + 1);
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
