// SPDX-License-Identifier: GPL-2.0
/* Extents that never overlap, in a tree by their ends. */
#include "unwind/core/extents.h"

static int compare_ends(const void *left, const void *right, void *unused G_GNUC_UNUSED)
{
	const struct extent *a = left, *b = right;

	return (a->end > b->end) - (a->end < b->end);
}

GTree *extents_new(void)
{
	return g_tree_new_full(compare_ends, NULL, g_free, NULL);
}

const struct extent *extents_from(GTree *extents, uint64_t position)
{
	GTreeNode *node = g_tree_upper_bound(extents, &(struct extent){ .end = position });

	return node ? g_tree_node_key(node) : NULL;
}

static void insert(GTree *extents, struct extent extent)
{
	if (extent.start < extent.end)
		g_tree_insert(extents, g_memdup2(&extent, sizeof(extent)), NULL);
}

void extents_add(GTree *extents, struct extent extent)
{
	const struct extent *found;

	while (extent.start < extent.end && (found = extents_from(extents, extent.start)) &&
	       found->start < extent.end) {
		struct extent old = *found;

		g_tree_remove(extents, &old);
		insert(extents, (struct extent){ old.start, extent.start, old.place });
		insert(extents,
		       (struct extent){ extent.end, old.end, old.place + extent.end - old.start });
	}
	insert(extents, extent);
}
