/* SPDX-License-Identifier: GPL-2.0 */
/* Reading a section of DWARF byte by byte. Past its end there are only zeros. */
#ifndef UNWIND_OBJECT_ELF_DWARF_CURSOR_H
#define UNWIND_OBJECT_ELF_DWARF_CURSOR_H

#include <libelf.h>
#include <stdint.h>

#define LEB128_MAX_BYTES 10

struct dwarf_cursor {
	const uint8_t *bytes;
	uint64_t size;
	uint64_t at;
};

static inline struct dwarf_cursor cursor_at(const Elf_Data *data, uint64_t offset)
{
	return (struct dwarf_cursor){ data->d_buf, data->d_size, offset };
}

static inline uint8_t cursor_byte(struct dwarf_cursor *cursor)
{
	return cursor->at < cursor->size ? cursor->bytes[cursor->at++] : 0;
}

static inline uint64_t cursor_fixed(struct dwarf_cursor *cursor, unsigned int size)
{
	uint64_t value = 0;

	for (unsigned int i = 0; i < size; i++)
		value |= (uint64_t)cursor_byte(cursor) << 8 * i;
	return value;
}

/* An unsigned LEB128. */
static inline uint64_t cursor_number(struct dwarf_cursor *cursor)
{
	uint64_t value = 0;

	for (int i = 0; i < LEB128_MAX_BYTES; i++) {
		uint8_t byte = cursor_byte(cursor);

		value |= (uint64_t)(byte & 0x7f) << 7 * i;
		if (!(byte & 0x80))
			return value;
	}
	return UINT64_MAX;
}

#endif
