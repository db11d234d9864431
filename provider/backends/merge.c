// SPDX-License-Identifier: GPL-2.0
/* Merges rings by time, through a heap of each ring's oldest record. */
#include "provider/backends/merge.h"

#include <glib.h>

struct ring_front {
	const struct fbt_record *record;
	uint32_t ring;
};

static void sift_down(struct ring_front *heap, size_t count, size_t at)
{
	for (size_t child; (child = 2 * at + 1) < count; at = child) {
		struct ring_front parent = heap[at];

		child += child + 1 < count &&
			 heap[child + 1].record->timestamp < heap[child].record->timestamp;
		if (parent.record->timestamp <= heap[child].record->timestamp)
			break;
		heap[at] = heap[child];
		heap[child] = parent;
	}
}

int merge_rings(const struct merge_ops *ops, void *arg, uint32_t count, uint64_t until)
{
	g_autofree struct ring_front *heap = g_new(struct ring_front, count);
	size_t due = 0;

	for (uint32_t ring = 0; ring < count; ring++) {
		const struct fbt_record *record = ops->peek(arg, ring);

		if (record && record->timestamp <= until)
			heap[due++] = (struct ring_front){ record, ring };
	}
	for (size_t i = due / 2; i--;)
		sift_down(heap, due, i);
	while (due) {
		int ret = ops->deliver(arg, heap->ring, heap->record);

		if (ret)
			return ret;
		heap->record = ops->peek(arg, heap->ring);
		if (!heap->record || heap->record->timestamp > until)
			*heap = heap[--due];
		sift_down(heap, due, 0);
	}
	return 0;
}
