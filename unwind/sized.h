/* SPDX-License-Identifier: GPL-2.0 */
/* Structs that cross the library's edge with their size, so that either side may be the newer. */
#ifndef UNWIND_SIZED_H
#define UNWIND_SIZED_H

#include <glib.h>
#include <string.h>

/* Copies what the two have in common, and zeroes the rest of @to. */
static inline void copy_sized(void *to, size_t to_size, const void *from, size_t from_size)
{
	memset(to, 0, to_size);
	memcpy(to, from, MIN(to_size, from_size));
}

#endif
