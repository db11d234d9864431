/* SPDX-License-Identifier: GPL-2.0 */
/* The output formats that other programs read. */
#ifndef CONSUMER_OUTPUT_FORMATS_H
#define CONSUMER_OUTPUT_FORMATS_H

#include "consumer/output/output.h"

extern const struct output_ops json_output;
extern const struct output_ops folded_output;
extern const struct output_ops flamegraph_output;
extern const struct output_ops pprof_output;
extern const struct output_ops prometheus_output;

/* Applies normalize()'s divisor, which the script chose, without trapping. */
static inline __int128 format_divide(__int128 value, int64_t normal)
{
	if (normal == -1)
		return (__int128)(0 - (unsigned __int128)value);
	return normal ? value / normal : value;
}

#endif
