// SPDX-License-Identifier: GPL-2.0
/* Reads the per-CPU rings, which the module shares with this process. */
#include "provider/backends/merge.h"
#include "provider/backends/module/watch.h"
#include "provider/backends/repeats.h"
#include "provider/recording/record.h"

#include <string.h>
#include <sys/mman.h>
#include <unistd.h>

struct ring_reader {
	struct fbt_ring *shared; /* NULL for a CPU that has not been online */
	const char *data;
	uint64_t tail, head;
	size_t offset;
	struct repeats repeats;
	guint8 *user_tail; /* what FBT_PART_USER_TAIL refers to; NULL until one has come */
};

struct module_delivery {
	struct module_backend *module;
	const struct backend_sink *sink;
	GByteArray *with_tail, *with_snapshot; /* records that have been put together */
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
		repeats_clear(&module->rings[cpu].repeats);
		g_free(module->rings[cpu].user_tail);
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

static void ring_consume(struct ring_reader *ring, const struct fbt_record *record, size_t size)
{
	ring->tail += record->size;
	ring->offset = ring->offset + record->size == size ? 0 : ring->offset + record->size;
	/* Pairs with the module's acquire of the tail, before it writes over the record. */
	__atomic_store_n(&ring->shared->tail, ring->tail, __ATOMIC_RELEASE);
}

static const struct fbt_record *ring_peek(void *arg, uint32_t cpu)
{
	const struct module_backend *module = ((struct module_delivery *)arg)->module;
	struct ring_reader *ring = &module->rings[cpu];

	while (ring->tail != ring->head) {
		const struct fbt_record *record = (const void *)(ring->data + ring->offset);

		if (record->type != FBT_RECORD_PAD)
			return record;
		ring_consume(ring, record, module->config.ring_size);
	}
	return NULL;
}

/* Puts @record together in @buffer, with the kept bytes that @tail stands for after @piece. */
static const struct fbt_record *ring_add_tail(struct ring_reader *ring,
					      const struct fbt_record *record,
					      const struct fbt_part *piece,
					      const struct fbt_part *tail, GByteArray *buffer)
{
	size_t before = (const char *)tail - (const char *)record;
	size_t after = record->size - before - sizeof(*tail);
	size_t shared = MIN(tail->addr, FBT_USER_TAIL_SIZE);
	size_t fresh = MIN(piece->size, FBT_USER_TAIL_SIZE - shared);
	guint8 *kept;

	if (!ring->user_tail)
		ring->user_tail = g_malloc0(FBT_USER_TAIL_SIZE);
	kept = ring->user_tail + FBT_USER_TAIL_SIZE - shared;
	memcpy(kept - fresh, (const char *)tail - fresh, fresh);
	g_byte_array_set_size(buffer, before + shared + after);
	memcpy(buffer->data, record, before);
	memcpy(buffer->data + before, kept, shared);
	memcpy(buffer->data + before + shared, tail + 1, after);
	((struct fbt_part *)(buffer->data + before - piece->size) - 1)->size += shared;
	((struct fbt_record *)buffer->data)->size = buffer->len;
	return (const struct fbt_record *)buffer->data;
}

/* Returns @record; or, if the end of its user stack has been left out, the whole in @buffer. */
static const struct fbt_record *ring_expand_user(struct ring_reader *ring,
						 const struct fbt_record *record,
						 GByteArray *buffer)
{
	const struct fbt_part *part = record_find_part(record, FBT_PART_USER_STACK), *next;

	for (; part && (next = record_next_part(record, part)); part = next) {
		if (next->type == FBT_PART_USER_TAIL)
			return ring_add_tail(ring, record, part, next, buffer);
	}
	return record;
}

static int ring_deliver(void *arg, uint32_t cpu, const struct fbt_record *record)
{
	const struct module_delivery *delivery = arg;
	struct module_backend *module = delivery->module;
	struct ring_reader *ring = &module->rings[cpu];
	const struct fbt_record *whole = record;
	int ret = 0;

	if (module->has_user_stacks)
		whole = ring_expand_user(ring, whole, delivery->with_tail);
	whole = repeats_expand(&ring->repeats, whole, delivery->with_snapshot);
	if (G_UNLIKELY(record->type == FBT_RECORD_LESSON))
		module_take_lesson(module, record);
	else
		ret = delivery->sink->record(delivery->sink->arg, whole, module->base.host);
	ring_consume(ring, record, module->config.ring_size);
	if (++module->delivered % 256 == 0)
		module_keep_alive(module);
	return ret;
}

int module_deliver(struct module_backend *module, uint64_t until, const struct backend_sink *sink)
{
	static const struct merge_ops ops = { ring_peek, ring_deliver };
	g_autoptr(GByteArray) with_tail = g_byte_array_new();
	g_autoptr(GByteArray) with_snapshot = g_byte_array_new();

	for (uint32_t cpu = 0; cpu < module->cpu_count; cpu++)
		module->rings[cpu].head = ring_head(&module->rings[cpu]);
	return merge_rings(&ops,
			   &(struct module_delivery){ module, sink, with_tail, with_snapshot },
			   module->cpu_count, until);
}
