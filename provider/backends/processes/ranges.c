// SPDX-License-Identifier: GPL-2.0
/* Keeps ranges in a tree by their ends, so that no order of insertion is slow. */
#include "provider/backends/processes/ranges.h"

static int compare_ends(const void *a, const void *b, void *unused G_GNUC_UNUSED)
{
	const struct valued_range *left = a, *right = b;

	return (left->end > right->end) - (left->end < right->end);
}

static struct valued_range *range_of(GTreeNode *node)
{
	return node ? g_tree_node_key(node) : NULL;
}

static GTreeNode *first_ending_after(const struct range_map *map, uint64_t addr)
{
	return g_tree_upper_bound(map->tree, &(struct valued_range){ .end = addr });
}

static void insert(struct range_map *map, const struct valued_range *range)
{
	if (range->value)
		map->hold(range->value);
	g_tree_insert(map->tree, g_memdup2(range, sizeof(*range)), NULL);
}

static void drop(struct range_map *map, struct valued_range *range)
{
	if (range->value)
		map->release(range->value);
	g_tree_remove(map->tree, range);
}

void ranges_init(struct range_map *map, void *(*hold)(void *), void (*release)(void *))
{
	*map = (struct range_map){ g_tree_new_full(compare_ends, NULL, g_free, NULL), hold,
				   release };
}

void ranges_empty(struct range_map *map)
{
	struct valued_range *range;

	while ((range = range_of(g_tree_node_first(map->tree))))
		drop(map, range);
}

void ranges_destroy(struct range_map *map)
{
	ranges_empty(map);
	g_tree_unref(map->tree);
}

size_t ranges_count(const struct range_map *map)
{
	return g_tree_nnodes(map->tree);
}

void ranges_put(struct range_map *map, const struct valued_range *range)
{
	struct valued_range *old;

	if (range->start >= range->end)
		return;
	while ((old = range_of(first_ending_after(map, range->start))) && old->start < range->end) {
		if (old->start < range->start)
			insert(map, &(struct valued_range){ old->start, range->start, old->offset,
							    old->value });
		if (old->end > range->end) {
			old->offset += range->end - old->start;
			old->start = range->end;
		} else {
			drop(map, old);
		}
	}
	insert(map, range);
}

void ranges_put_all(struct range_map *map, const struct range_map *from)
{
	for (GTreeNode *node = g_tree_node_first(from->tree); node; node = g_tree_node_next(node))
		ranges_put(map, range_of(node));
}

const struct valued_range *ranges_find(const struct range_map *map, uint64_t addr)
{
	const struct valued_range *range = range_of(first_ending_after(map, addr));

	return range && range->start <= addr ? range : NULL;
}

struct valued_range ranges_gap(const struct range_map *map, uint64_t addr)
{
	GTreeNode *after = first_ending_after(map, addr);
	GTreeNode *before = after ? g_tree_node_previous(after) : g_tree_node_last(map->tree);

	return (struct valued_range){ .start = before ? range_of(before)->end : 0,
				      .end = after ? range_of(after)->start : UINT64_MAX };
}
