/* SPDX-License-Identifier: GPL-2.0 */
/* The aggregating functions, on the words of one value. The probe and the consumer share them. */
#ifndef PROVIDER_VM_AGGREGATE_H
#define PROVIDER_VM_AGGREGATE_H

#include "vm.h"

/*
 * The words that a value needs, or 0 if the parameters are not valid. Ignores @layout->words except
 * for lquantize(), whose number of steps it gives.
 */
__u32 vm_aggregate_words(const struct fbt_aggregation *layout);
/*
 * @weight counts only in a histogram. sum() ignores @is_unsigned, so that adding the negation of an
 * unsigned value subtracts it.
 */
void vm_aggregate(const struct fbt_aggregation *layout, __u64 *words, __u64 value, bool is_unsigned,
		  __s64 weight);
void vm_aggregate_merge(const struct fbt_aggregation *layout, __u64 *into, const __u64 *from);

#endif
