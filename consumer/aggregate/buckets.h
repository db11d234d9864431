/* SPDX-License-Identifier: GPL-2.0 */
/*
 * The labels of a histogram's buckets. They are worked out on demand, since there may be millions.
 */
#ifndef CONSUMER_AGGREGATE_BUCKETS_H
#define CONSUMER_AGGREGATE_BUCKETS_H

#include <fbtrace_abi.h>

#include <stdint.h>

/*
 * The least value of @bucket, but the greatest for quantize()'s negative buckets, and INT64_MIN for
 * the first bucket of the other two functions.
 */
int64_t bucket_bound(const struct fbt_aggregation *layout, uint32_t bucket);

#endif
