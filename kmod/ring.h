/* SPDX-License-Identifier: GPL-2.0 */
/*
 * One CPU's ring of records. It has one writer at a time: the firing on that CPU. All but
 * ring_init() may be called in any context.
 */
#ifndef KMOD_RING_H
#define KMOD_RING_H

#include <fbtrace_abi.h>

#include <linux/vmalloc.h>

/* User space can write all of @shared, so the writer keeps its own copy of what it relies on. */
struct ring {
	struct fbt_ring *shared;
	u8 *data;
	u64 head;
	u32 offset; /* of the head in @data */
	u32 size;
};

/* May sleep. The caller frees @ring->shared with vfree(). */
static inline bool ring_init(struct ring *ring, size_t size)
{
	ring->shared = vmalloc_user(PAGE_SIZE + size);
	ring->data = (u8 *)ring->shared + PAGE_SIZE;
	ring->size = size;
	return ring->shared;
}

/* The bytes not yet read. May be any number at all, if user space has spoilt the tail. */
static inline u64 ring_used(const struct ring *ring)
{
	/* Pairs with the consumer's release of the tail, after it has read the records. */
	return READ_ONCE(ring->head) - smp_load_acquire(&ring->shared->tail);
}

static inline void ring_advance(struct ring *ring, u32 size)
{
	WRITE_ONCE(ring->head, ring->head + size);
	ring->offset = ring->offset + size == ring->size ? 0 : ring->offset + size;
	/* Pairs with the consumer's acquire of the head, before it reads the records. */
	smp_store_release(&ring->shared->head, ring->head);
}

/* Room for @size bytes, a multiple of 8, which ring_advance() then publishes. NULL if full. */
static inline void *ring_reserve(struct ring *ring, u32 size)
{
	u32 to_end = ring->size - ring->offset;
	u64 used = ring_used(ring);

	if (used > ring->size || size > ring->size)
		return NULL;
	if (size > to_end) {
		struct fbt_record *pad = (void *)(ring->data + ring->offset);

		if (to_end > ring->size - used)
			return NULL;
		pad->size = to_end;
		pad->type = FBT_RECORD_PAD;
		ring_advance(ring, to_end);
		used += to_end;
	}
	return size <= ring->size - used ? ring->data + ring->offset : NULL;
}

#endif
