// SPDX-License-Identifier: GPL-2.0
/*
 * A dump in the kdump-compressed format: a header, a second header, two bitmaps of pages, and a
 * descriptor for each page of the second bitmap, which says where its bytes are.
 *
 * libkdumpfile 0.5.1 cannot serve. It does not open flattened files, which QEMU and Debian's
 * kdump-tools write, and past the end of a file that was cut it faults, or gives pages of zeros.
 */
#include "unwind/core/file.h"

#include <errno.h>
#include <lzo/lzo1x.h>
#include <snappy-c.h>
#include <string.h>
#include <zlib.h>
#include <zstd.h>

#define FIRST_VERSION_WITH_NOTES 4
#define BLOCK_WORDS (CORE_PAGE_SIZE / sizeof(uint64_t))
#define BLOCK_PAGES (CORE_PAGE_SIZE * 8ULL) /* that a block of a bitmap stands for */

enum compression {
	BY_ZLIB = 0x1,
	BY_LZO = 0x2,
	BY_SNAPPY = 0x4,
	BY_ZSTD = 0x20,
};

struct kdump_header {
	char magic[8];
	uint32_t version;
	char system[65], node[65], release[65], build[65], machine[65], domain[65];
	uint64_t time[2];
	uint32_t status;
	uint32_t block_size;
	uint32_t second_header_blocks;
	uint32_t bitmap_blocks;
};

struct kdump_second_header {
	uint64_t phys_base;
	uint32_t level;
	uint32_t is_split;
	uint64_t first_page, end_page;
	uint64_t vmcoreinfo, vmcoreinfo_size;
	uint64_t notes, notes_size;
};

struct kdump_descriptor {
	uint64_t offset;
	uint32_t size;
	uint32_t compression;
	uint64_t page_flags;
};

struct kdump {
	uint64_t bitmap, descriptors; /* offsets */
	uint32_t blocks; /* of the bitmap */
	GArray *pages_before; /* uint64_t, for each block as far as they have been counted */
	uint64_t loaded; /* the block that is in @words, or UINT64_MAX */
	uint64_t words[BLOCK_WORDS];
	/* The page that was last unpacked. All pages of zeros have one descriptor. */
	struct kdump_descriptor unpacked;
	uint8_t page[CORE_PAGE_SIZE];
};

/* QEMU leaves the name empty, or in later releases says that it does not know. */
static bool names_another_machine(const struct kdump_header *header)
{
	return header->machine[0] &&
	       strncmp(header->machine, "Unknown", sizeof(header->machine)) != 0 &&
	       strncmp(header->machine, "x86_64", sizeof(header->machine)) != 0;
}

static int kdump_open(struct core_file *file, struct fbu_error *err)
{
	struct kdump *kdump = file->state = g_new0(struct kdump, 1);
	struct kdump_second_header second;
	struct kdump_header header;

	kdump->pages_before = g_array_set_size(g_array_new(false, true, sizeof(uint64_t)), 1);
	kdump->loaded = UINT64_MAX;
	if (!core_file_read(file, 0, &header, sizeof(header)))
		return fbu_fail(err, -ENOEXEC, CORE_CUT_SHORT);
	if (header.block_size != CORE_PAGE_SIZE || names_another_machine(&header))
		return fbu_fail(err, -ENOEXEC, CORE_NOT_X86_64);
	if (header.version < FIRST_VERSION_WITH_NOTES)
		return fbu_fail(err, -ENOEXEC, "its format is of version %u, from before Linux 3.0",
				header.version);
	if (!core_file_read(file, CORE_PAGE_SIZE, &second, sizeof(second)))
		return fbu_fail(err, -ENOEXEC, CORE_CUT_SHORT);
	if (second.is_split)
		return fbu_fail(
			err, -ENOEXEC,
			"it is one part of a dump; join them with makedumpfile --reassemble");
	kdump->blocks = header.bitmap_blocks / 2;
	kdump->bitmap = (1ULL + header.second_header_blocks + kdump->blocks) * CORE_PAGE_SIZE;
	kdump->descriptors =
		(1ULL + header.second_header_blocks + header.bitmap_blocks) * CORE_PAGE_SIZE;
	core_file_read_vmcoreinfo(file, second.vmcoreinfo, second.vmcoreinfo_size);
	core_file_read_notes(file, second.notes, second.notes_size);
	return 0;
}

static bool load_block(struct core_file *file, uint64_t block)
{
	struct kdump *kdump = file->state;

	if (kdump->loaded != block)
		kdump->loaded = core_file_read(file, kdump->bitmap + block * CORE_PAGE_SIZE,
					       kdump->words, sizeof(kdump->words)) ?
					block :
					UINT64_MAX;
	return kdump->loaded == block;
}

/* How many of the loaded block's first @bits are set. */
static uint64_t count_bits(const struct kdump *kdump, size_t bits)
{
	uint64_t count = 0;

	for (size_t i = 0; i < bits / 64; i++)
		count += __builtin_popcountll(kdump->words[i]);
	if (bits % 64)
		count += __builtin_popcountll(kdump->words[bits / 64] << (64 - bits % 64));
	return count;
}

static bool has_bit(const struct kdump *kdump, uint64_t page)
{
	return kdump->words[page % BLOCK_PAGES / 64] >> page % 64 & 1;
}

static enum page_fate find_descriptor(struct core_file *file, uint64_t page,
				      struct kdump_descriptor *descriptor)
{
	struct kdump *kdump = file->state;
	GArray *before = kdump->pages_before;
	uint64_t block = page / BLOCK_PAGES, index;

	if (block >= kdump->blocks)
		return PAGE_FILTERED;
	while (before->len <= block) {
		if (!load_block(file, before->len - 1))
			return PAGE_CUT;
		index = g_array_index(before, uint64_t, before->len - 1) +
			count_bits(kdump, BLOCK_PAGES);
		g_array_append_val(before, index);
	}
	if (!load_block(file, block))
		return PAGE_CUT;
	if (!has_bit(kdump, page))
		return PAGE_FILTERED;
	index = g_array_index(before, uint64_t, block) + count_bits(kdump, page % BLOCK_PAGES);
	/* When the disk fills, makedumpfile leaves the remaining descriptors empty. */
	if (!core_file_read(file, kdump->descriptors + index * sizeof(*descriptor), descriptor,
			    sizeof(*descriptor)) ||
	    !descriptor->offset)
		return PAGE_CUT;
	return descriptor->size && descriptor->size <= CORE_PAGE_SIZE ? PAGE_READ : PAGE_DAMAGED;
}

/* Returns how many bytes there were, or 0. */
static size_t unpack(uint32_t compression, const uint8_t *from, size_t size, uint8_t *page)
{
	size_t length = CORE_PAGE_SIZE;

	switch (compression) {
	case 0:
		memcpy(page, from, size);
		return size;
	case BY_ZLIB:
		return uncompress(page, &length, from, size) == Z_OK ? length : 0;
	case BY_LZO:
		return lzo1x_decompress_safe(from, size, page, &length, NULL) ? 0 : length;
	case BY_SNAPPY:
		return snappy_uncompress((const char *)from, size, (char *)page, &length) ? 0 :
											    length;
	case BY_ZSTD:
		return ZSTD_decompress(page, length, from, size);
	default:
		return 0;
	}
}

static enum page_fate kdump_read_page(struct core_file *file, uint64_t addr, void *buf, size_t size)
{
	struct kdump *kdump = file->state;
	struct kdump_descriptor descriptor;
	enum page_fate fate = find_descriptor(file, addr / CORE_PAGE_SIZE, &descriptor);
	uint8_t packed[CORE_PAGE_SIZE];

	if (fate)
		return fate;
	if (memcmp(&descriptor, &kdump->unpacked, sizeof(descriptor)) != 0) {
		kdump->unpacked.size = 0;
		if (!core_file_read(file, descriptor.offset, packed, descriptor.size))
			return PAGE_CUT;
		if (unpack(descriptor.compression, packed, descriptor.size, kdump->page) !=
		    CORE_PAGE_SIZE)
			return PAGE_DAMAGED;
		kdump->unpacked = descriptor;
	}
	memcpy(buf, kdump->page, size);
	return PAGE_READ;
}

static uint64_t kdump_next_page(struct core_file *file, uint64_t addr)
{
	const struct kdump *kdump = file->state;

	for (uint64_t page = addr / CORE_PAGE_SIZE;
	     page / BLOCK_PAGES < kdump->blocks && load_block(file, page / BLOCK_PAGES); page++)
		if (has_bit(kdump, page))
			return page * CORE_PAGE_SIZE;
	return CORE_NO_PAGE;
}

static void kdump_close(struct core_file *file)
{
	struct kdump *kdump = file->state;

	g_array_unref(kdump->pages_before);
	g_free(kdump);
}

const struct core_format core_kdump_format = {
	.magic = "KDUMP   ",
	.open = kdump_open,
	.read_page = kdump_read_page,
	.next_page = kdump_next_page,
	.close = kdump_close,
};
