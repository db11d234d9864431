// SPDX-License-Identifier: GPL-2.0
/* Reads the per-CPU rings, merging them by time through a heap. */
#include "provider/backends/module/module.h"
#include "provider/recording/record.h"

#include <sys/mman.h>
#include <unistd.h>

struct ring_reader {
	struct fbt_ring *shared; /* NULL for a CPU that has not been online */
	const char *data;
	uint64_t tail, head;
	size_t offset;
	const struct fbt_record *next;
	GByteArray *repeats[FBT_REPEAT_SLOTS]; /* the parts of a snapshot */
};

int module_map_rings(struct module_backend *module, struct fbu_error *err)
{
	size_t page = sysconf(_SC_PAGESIZE), size = page + module->config.ring_size;

	if (!module->rings)
		module->rings = g_new0(struct ring_reader, module->cpu_count);
	for (uint32_t cpu = 0; cpu < module->cpu_count; cpu++) {
		char *memory;

		if (module->rings[cpu].shared)
			continue;
		memory = mmap(NULL, size, PROT_READ | PROT_WRITE, MAP_SHARED, module->fd,
			      (off_t)(cpu * size));
		if (memory == MAP_FAILED && errno == ENXIO)
			continue;
		if (memory == MAP_FAILED)
			return fbu_fail(err, -errno, "cannot map the buffers: %s",
					g_strerror(errno));
		/* A child's mapping would keep the probes in after we had gone. */
		madvise(memory, size, MADV_DONTFORK);
		module->rings[cpu].shared = (struct fbt_ring *)memory;
		module->rings[cpu].data = memory + page;
		module->ring_count++;
	}
	return 0;
}

void module_unmap_rings(struct module_backend *module)
{
	for (uint32_t cpu = 0; module->rings && cpu < module->cpu_count; cpu++) {
		for (size_t slot = 0; slot < FBT_REPEAT_SLOTS; slot++)
			g_clear_pointer(&module->rings[cpu].repeats[slot], g_byte_array_unref);
		if (module->rings[cpu].shared)
			munmap(module->rings[cpu].shared,
			       sysconf(_SC_PAGESIZE) + module->config.ring_size);
	}
	g_free(module->rings);
}

/* Pairs with the module's release of the head, after it has written the records. */
static uint64_t ring_head(const struct ring_reader *ring)
{
	return ring->shared ? __atomic_load_n(&ring->shared->head, __ATOMIC_ACQUIRE) : 0;
}

bool module_has_records(const struct module_backend *module)
{
	for (uint32_t cpu = 0; cpu < module->cpu_count; cpu++) {
		if (ring_head(&module->rings[cpu]) != module->rings[cpu].tail)
			return true;
	}
	return false;
}

static void ring_consume(struct ring_reader *ring, size_t size)
{
	ring->tail += ring->next->size;
	ring->offset =
		ring->offset + ring->next->size == size ? 0 : ring->offset + ring->next->size;
	/* Pairs with the module's acquire of the tail, before it writes over the record. */
	__atomic_store_n(&ring->shared->tail, ring->tail, __ATOMIC_RELEASE);
}

/* Finds the ring's next record, if it has one that is due. */
static bool ring_peek(struct ring_reader *ring, size_t size, uint64_t until)
{
	while (ring->tail != ring->head) {
		ring->next = (const struct fbt_record *)(ring->data + ring->offset);
		if (ring->next->type != FBT_RECORD_PAD)
			return ring->next->timestamp <= until;
		ring_consume(ring, size);
	}
	return false;
}

/* The ring's next record; one that refers to an earlier snapshot is put together in @buffer. */
static const struct fbt_record *ring_record(struct ring_reader *ring, GByteArray *buffer)
{
	const struct fbt_record *record = ring->next;
	const struct fbt_part *repeat = record_find_part(record, FBT_PART_REPEAT), *snapshot;
	GByteArray **kept;

	if (!repeat)
		return record;
	kept = &ring->repeats[repeat->addr % FBT_REPEAT_SLOTS];
	if (!*kept)
		*kept = g_byte_array_new();
	snapshot = record_find_part(record, FBT_PART_REGS);
	if (snapshot) {
		g_byte_array_set_size(*kept, 0);
		g_byte_array_append(*kept, (const guint8 *)snapshot,
				    (const char *)repeat - (const char *)snapshot);
		return record;
	}
	g_byte_array_set_size(buffer, 0);
	g_byte_array_append(buffer, (const guint8 *)record, record->size - sizeof(*repeat));
	g_byte_array_append(buffer, (*kept)->data, (*kept)->len);
	((struct fbt_record *)buffer->data)->size = buffer->len;
	return (const struct fbt_record *)buffer->data;
}

static void sift_down(struct ring_reader **heap, size_t count, size_t at)
{
	for (size_t child; (child = 2 * at + 1) < count; at = child) {
		struct ring_reader *parent = heap[at];

		child += child + 1 < count &&
			 heap[child + 1]->next->timestamp < heap[child]->next->timestamp;
		if (parent->next->timestamp <= heap[child]->next->timestamp)
			break;
		heap[at] = heap[child];
		heap[child] = parent;
	}
}

int module_deliver(struct module_backend *module, uint64_t until, const struct backend_sink *sink)
{
	g_autofree struct ring_reader **heap = g_new(struct ring_reader *, module->cpu_count);
	g_autoptr(GByteArray) buffer = g_byte_array_new();
	size_t size = module->config.ring_size, count = 0;

	for (uint32_t cpu = 0; cpu < module->cpu_count; cpu++) {
		module->rings[cpu].head = ring_head(&module->rings[cpu]);
		if (ring_peek(&module->rings[cpu], size, until))
			heap[count++] = &module->rings[cpu];
	}
	for (size_t i = count / 2; i--;)
		sift_down(heap, count, i);
	while (count) {
		int ret = sink->record(sink->arg, ring_record(heap[0], buffer), module->base.image);

		ring_consume(heap[0], size);
		if (ret)
			return ret;
		if (!ring_peek(heap[0], size, until))
			heap[0] = heap[--count];
		sift_down(heap, count, 0);
		if (++module->delivered % 256 == 0)
			module_keep_alive(module);
	}
	return 0;
}
