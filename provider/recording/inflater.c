// SPDX-License-Identifier: GPL-2.0
/* Unpacking a chunk one entry at a time. */
#include "provider/recording/inflater.h"

#include <glib.h>
#include <zlib.h>

#include <string.h>

struct inflater {
	z_stream zlib;
	struct recording_entry *entry;
	size_t room; /* the bytes at @entry */
	unsigned char stream[];
};

/* With an allocator that never fails, and a stream that is sound, zlib has no error to give. */
static void *allocate(void *arg G_GNUC_UNUSED, unsigned int count, unsigned int size)
{
	return g_malloc_n(count, size);
}

static void release(void *arg G_GNUC_UNUSED, void *memory)
{
	g_free(memory);
}

struct inflater *inflater_new(const void *stream, size_t size)
{
	struct inflater *inflater = g_malloc(sizeof(*inflater) + size);

	*inflater = (struct inflater){ .zlib = { .zalloc = allocate, .zfree = release } };
	inflater->zlib.next_in = memcpy(inflater->stream, stream, size);
	inflater->zlib.avail_in = size;
	inflateInit(&inflater->zlib);
	return inflater;
}

void inflater_free(struct inflater *inflater)
{
	inflateEnd(&inflater->zlib);
	g_free(inflater->entry);
	g_free(inflater);
}

static void take(struct inflater *inflater, void *to, size_t size)
{
	inflater->zlib.next_out = to;
	inflater->zlib.avail_out = size;
	inflate(&inflater->zlib, Z_NO_FLUSH);
	g_assert(!inflater->zlib.avail_out);
}

struct recording_entry *inflater_next(struct inflater *inflater)
{
	struct recording_entry head = { 0 };
	size_t span;

	take(inflater, &head, sizeof(head));
	span = recording_entry_span(head.size);
	if (!inflater->entry || span > inflater->room) {
		g_free(inflater->entry);
		inflater->entry = g_malloc(span);
		inflater->room = span;
	}
	*inflater->entry = head;
	take(inflater, inflater->entry + 1, span - sizeof(head));
	return inflater->entry;
}
