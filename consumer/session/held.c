// SPDX-License-Identifier: GPL-2.0
/* Held entries are kept by epoch, so that taking one epoch's does not touch the later ones. */
#include "consumer/session/held.h"

/* An array, and its node in the tree. */
#define EPOCH_OVERHEAD 128

struct held {
	GTree *epochs; /* of GByteArray */
	size_t size;
};

static int compare_epochs(gconstpointer a, gconstpointer b, gpointer arg G_GNUC_UNUSED)
{
	return ((uintptr_t)a > (uintptr_t)b) - ((uintptr_t)a < (uintptr_t)b);
}

struct held *held_new(void)
{
	struct held *held = g_new0(struct held, 1);

	held->epochs =
		g_tree_new_full(compare_epochs, NULL, NULL, (GDestroyNotify)g_byte_array_unref);
	return held;
}

void held_free(struct held *held)
{
	g_tree_unref(held->epochs);
	g_free(held);
}

bool held_add(struct held *held, uint64_t epoch, const struct fbt_entry *entry, size_t limit)
{
	GByteArray *entries = g_tree_lookup(held->epochs, GSIZE_TO_POINTER(epoch));
	size_t size = entry->size + (entries ? 0 : EPOCH_OVERHEAD);

	/* An array's length is an unsigned int. */
	if (held->size + size > MIN(limit, G_MAXINT))
		return false;
	held->size += size;
	if (!entries) {
		entries = g_byte_array_new();
		g_tree_insert(held->epochs, GSIZE_TO_POINTER(epoch), entries);
	}
	g_byte_array_append(entries, (const guint8 *)entry, entry->size);
	return true;
}

GByteArray *held_take(struct held *held, uint64_t epoch)
{
	GTreeNode *first = g_tree_node_first(held->epochs);
	GByteArray *entries;

	if (!first || GPOINTER_TO_SIZE(g_tree_node_key(first)) > epoch)
		return NULL;
	entries = g_tree_node_value(first);
	held->size -= entries->len + EPOCH_OVERHEAD;
	g_tree_steal(held->epochs, g_tree_node_key(first));
	return entries;
}
