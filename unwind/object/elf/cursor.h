/* SPDX-License-Identifier: GPL-2.0 */
/* Reading the numbers of a table that is untrusted, one after another. */
#ifndef UNWIND_OBJECT_ELF_CURSOR_H
#define UNWIND_OBJECT_ELF_CURSOR_H

#include <glib.h>
#include <stdbool.h>
#include <stdint.h>
#include <string.h>

/* Reads from bytes that are mapped at @addr. After a failure every read gives 0. */
struct cursor {
	const uint8_t *at, *end;
	uint64_t addr;
	bool failed;
};

/* At @offset in @size bytes whose address does not matter. */
static inline struct cursor cursor_at(const void *bytes, size_t size, uint64_t offset)
{
	const uint8_t *start = bytes;

	return (struct cursor){ .at = start + MIN(offset, size), .end = start + size };
}

static inline uint64_t take_fixed(struct cursor *cursor, size_t size)
{
	uint64_t value = 0;

	cursor->failed |= size > (size_t)(cursor->end - cursor->at);
	if (cursor->failed)
		return 0;
	memcpy(&value, cursor->at, MIN(size, sizeof(value)));
	cursor->at += size;
	cursor->addr += size;
	return value;
}

/* An unsigned LEB128, of at most ten bytes. */
static inline uint64_t take_leb(struct cursor *cursor)
{
	uint64_t value = 0;

	for (unsigned int shift = 0; shift < 64; shift += 7) {
		uint64_t byte = take_fixed(cursor, 1);

		value |= (byte & 0x7f) << shift;
		if (!(byte & 0x80))
			return cursor->failed ? 0 : value;
	}
	cursor->failed = true;
	return 0;
}

#endif
