/* SPDX-License-Identifier: GPL-2.0 */
/* A map from ranges of one space, such as physical memory, to the places where another has them. */
#ifndef UNWIND_CORE_EXTENTS_H
#define UNWIND_CORE_EXTENTS_H

#include <glib.h>
#include <stdint.h>

struct extent {
	uint64_t start, end;
	uint64_t place; /* of @start */
};

/* Free it with g_tree_unref(). */
GTree *extents_new(void);
/* Takes the place of whatever was there. */
void extents_add(GTree *extents, struct extent extent);
/* The first that ends after @position, whether it holds that or not; or NULL. */
const struct extent *extents_from(GTree *extents, uint64_t position);

#endif
