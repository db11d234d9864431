/* SPDX-License-Identifier: GPL-2.0 */
/* Tests on ranges of addresses. They hold for a range that ends at the top of memory. */
#ifndef UNWIND_RANGE_H
#define UNWIND_RANGE_H

#include <fbunwind/image.h>

static inline bool range_holds(struct fbu_range range, uint64_t addr)
{
	return addr - range.start < range.size;
}

static inline bool ranges_overlap(struct fbu_range a, struct fbu_range b)
{
	return a.size && b.size && (range_holds(a, b.start) || range_holds(b, a.start));
}

#endif
