/* SPDX-License-Identifier: GPL-2.0 */
/*
 * The labels of a histogram's buckets. They are worked out on demand, since there may be millions.
 */
#ifndef CONSUMER_AGGREGATE_BUCKETS_H
#define CONSUMER_AGGREGATE_BUCKETS_H

#include <fbtrace_abi.h>

#include <stdint.h>

/* The bucket of lquantize() or llquantize() that comes just before its first step. */
static inline uint32_t bucket_below(const struct fbt_aggregation *layout)
{
	return layout->function == FBT_AGG_LLQUANTIZE ? layout->words / 2 : 0;
}

/*
 * The least value of @bucket, but the greatest for the negative buckets of quantize() and
 * llquantize(), and INT64_MIN for bucket_below().
 */
int64_t bucket_bound(const struct fbt_aggregation *layout, uint32_t bucket);

#endif
