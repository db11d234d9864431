// SPDX-License-Identifier: GPL-2.0
/* From a bucket to its bound: the reverse of what provider/vm/aggregate.c does. */
#include "consumer/aggregate/buckets.h"

#include <glib.h>

static int64_t power_bound(uint32_t bucket)
{
	if (bucket > FBT_QUANTIZE_ZERO)
		return INT64_C(1) << (bucket - FBT_QUANTIZE_ZERO - 1);
	return bucket == FBT_QUANTIZE_ZERO ? 0 : -(INT64_C(1) << (FBT_QUANTIZE_ZERO - bucket - 1));
}

/* @step counts from the first bucket of the lowest magnitude. */
static int64_t logarithmic_bound(const struct fbt_aggregation *layout, int64_t step)
{
	int64_t bottom = 1;

	for (uint32_t magnitude = 0; magnitude <= layout->high; magnitude++) {
		int64_t top = bottom * layout->factor, width = MAX(top / layout->step, 1);
		int64_t count = magnitude < layout->low ? 0 : top / width - bottom / width;

		if (step < count)
			return MAX(bottom, (bottom / width + step) * width);
		step -= count;
		bottom = top;
	}
	return bottom;
}

int64_t bucket_bound(const struct fbt_aggregation *layout, uint32_t bucket)
{
	if (layout->function == FBT_AGG_QUANTIZE)
		return power_bound(bucket);
	if (bucket == bucket_below(layout))
		return INT64_MIN;
	if (layout->function == FBT_AGG_LQUANTIZE)
		return layout->base + (int64_t)(bucket - 1) * layout->step;
	if (bucket < bucket_below(layout))
		return -logarithmic_bound(layout, bucket_below(layout) - bucket - 1);
	return logarithmic_bound(layout, bucket - bucket_below(layout) - 1);
}
