// SPDX-License-Identifier: GPL-2.0
/*
 * Decoding ORC. A sorted table of 32-bit distances gives the addresses, and a parallel table of
 * 6-byte entries the rules: two offsets, two registers, and a last byte that differs by release.
 *
 *   6.1   bits 0-1: call, regs, iret                      bit 2: end
 *   6.3   bits 0-1: call, regs, iret                      bit 2: signal   bit 3: end
 *   6.4   bits 0-2: undefined, end, call, regs, iret      bit 3: signal
 *   7.1   as 6.4, with the registers numbered anew
 */
#include "unwind/image/internal.h"

#include <string.h>

#define ORC_IP_SIZE 4
#define ORC_ENTRY_SIZE 6
#define SAMPLED_ENTRIES 2048
/* More than a page of one-byte instructions would need, with duplicates between functions. */
#define MAX_PAGE_ENTRIES (2 * IMAGE_PAGE_SIZE)

#define RAW_SP 5
#define RAW_SP_7_1 3

/*
 * Distributions carry formats back to older releases, and .orc_header is a hash that changes with
 * comments too, so the entries themselves decide. Most of them are calls based on sp.
 */
enum orc_format orc_detect_format(const uint8_t *entries, size_t size)
{
	size_t old_calls = 0, new_calls = 0, renumbered_calls = 0;
	bool signal_bit = false;

	for (size_t at = 0; at + ORC_ENTRY_SIZE <= size; at += ORC_ENTRY_SIZE) {
		uint8_t base = entries[at + 4] & 0xf, last = entries[at + 5];

		old_calls += base == RAW_SP && last == 0;
		new_calls += base == RAW_SP && last == 2;
		renumbered_calls += base == RAW_SP_7_1 && last == 2;
		signal_bit |= (last & 8) || ((last & 4) && (last & 3));
	}
	if (renumbered_calls * 3 > size / ORC_ENTRY_SIZE)
		return ORC_FORMAT_7_1;
	if (MAX(old_calls, new_calls) * 3 <= size / ORC_ENTRY_SIZE)
		return ORC_FORMAT_UNKNOWN;
	if (new_calls > old_calls)
		return ORC_FORMAT_6_4;
	return signal_bit ? ORC_FORMAT_6_3 : ORC_FORMAT_6_1;
}

static void decode_old_type(enum orc_format format, uint8_t last, struct fbu_orc *orc)
{
	static const uint8_t types[] = { FBU_ORC_CALL, FBU_ORC_REGS, FBU_ORC_IRET,
					 FBU_ORC_UNDEFINED };
	bool end = last & (format == ORC_FORMAT_6_1 ? 4 : 8);

	if (orc->sp_base == FBU_ORC_NONE) {
		orc->type = end ? FBU_ORC_END : FBU_ORC_UNDEFINED;
		return;
	}
	orc->type = types[last & 3];
	orc->signal = format == ORC_FORMAT_6_1 ? orc->type != FBU_ORC_CALL : last & 4;
}

/* A realigned frame keeps its address below bp, and a switched stack's caller is above its top. */
static uint8_t renumber(uint8_t base, int16_t offset)
{
	static const uint8_t bases[] = { FBU_ORC_NONE, FBU_ORC_AX,  FBU_ORC_DX,
					 FBU_ORC_SP,   FBU_ORC_BP,  FBU_ORC_DI,
					 FBU_ORC_R10,  FBU_ORC_R13, FBU_ORC_PREV_SP };

	if (base < sizeof(bases))
		return bases[base];
	if (base == sizeof(bases) && offset > 0)
		return FBU_ORC_SP_INDIRECT;
	return base == sizeof(bases) + 1 && offset < 0 ? FBU_ORC_BP_INDIRECT : FBU_ORC_BASE_COUNT;
}

void orc_decode(enum orc_format format, const uint8_t *entry, struct fbu_orc *orc)
{
	*orc = (struct fbu_orc){ .sp_base = entry[4] & 0xf, .bp_base = entry[4] >> 4 };
	memcpy(&orc->sp_offset, entry, sizeof(orc->sp_offset));
	memcpy(&orc->bp_offset, entry + 2, sizeof(orc->bp_offset));
	if (format == ORC_FORMAT_7_1) {
		orc->sp_base = renumber(orc->sp_base, orc->sp_offset);
		orc->bp_base = renumber(orc->bp_base, orc->bp_offset);
	}
	if (format >= ORC_FORMAT_6_4) {
		orc->type = entry[5] & 7;
		orc->signal = entry[5] & 8;
	} else {
		decode_old_type(format, entry[5], orc);
	}
	if (orc->type >= FBU_ORC_TYPE_COUNT || orc->sp_base >= FBU_ORC_BASE_COUNT ||
	    orc->bp_base >= FBU_ORC_BASE_COUNT)
		*orc = (struct fbu_orc){ .type = FBU_ORC_UNDEFINED };
}

static enum orc_format detect_in(struct fbu_image *image, struct fbu_range range)
{
	g_autoptr(GBytes) bytes = image_fetch_range(image, range);

	if (!bytes)
		return ORC_FORMAT_UNKNOWN;
	return orc_detect_format(g_bytes_get_data(bytes, NULL), range.size);
}

static enum orc_format kernel_format(struct fbu_image *image)
{
	struct fbu_range all = image->kernel->layout.orc, sample = all;

	if (image->kernel->orc_format)
		return image->kernel->orc_format;
	sample.size = MIN(all.size, SAMPLED_ENTRIES * ORC_ENTRY_SIZE);
	image->kernel->orc_format = detect_in(image, sample);
	/* The two old formats differ only in a few entries of the entry code. */
	if (image->kernel->orc_format < ORC_FORMAT_6_4)
		image->kernel->orc_format = detect_in(image, all);
	if (!image->kernel->orc_format)
		image_warn(image, "cannot use the kernel's ORC tables: their format is unknown");
	return image->kernel->orc_format;
}

/* How many entries start at or below @addr; -1 if the table cannot be read. */
static ssize_t count_up_to(struct fbu_image *image, struct fbu_range ips, uint64_t addr)
{
	size_t low = 0, high = ips.size / ORC_IP_SIZE;

	while (low < high) {
		size_t middle = low + (high - low) / 2;
		uint64_t slot = ips.start + middle * ORC_IP_SIZE;
		int32_t distance;

		if (image_fetch(image, slot, &distance, sizeof(distance)))
			return -1;
		if (slot + distance <= addr)
			low = middle + 1;
		else
			high = middle;
	}
	return low;
}

static void fill_rows(struct page *page, enum orc_format format, uint64_t slot,
		      const int32_t *distances, const uint8_t *entries, size_t count)
{
	page->rows = g_new0(struct orc_row, count);
	for (size_t i = 0; i < count; i++, slot += ORC_IP_SIZE) {
		uint64_t addr = MAX(slot + distances[i], page->addr);
		struct orc_row *row = &page->rows[page->row_count];

		if (addr - page->addr >= IMAGE_PAGE_SIZE)
			break;
		/* Of entries with one address, the kernel sorts the one that counts last. */
		if (page->row_count && row[-1].offset >= addr - page->addr)
			row--;
		else
			page->row_count++;
		row->offset = MAX(row->offset, addr - page->addr);
		orc_decode(format, entries + i * ORC_ENTRY_SIZE, &row->orc);
	}
}

void page_load_orc(struct fbu_image *image, struct object *object, struct page *page)
{
	struct fbu_range ips = object->layout.orc_ip, rules = object->layout.orc;
	g_autofree int32_t *distances = NULL;
	g_autofree uint8_t *entries = NULL;
	ssize_t first, count;

	if (!ips.size || ips.size / ORC_IP_SIZE != rules.size / ORC_ENTRY_SIZE ||
	    !kernel_format(image))
		return;
	first = count_up_to(image, ips, page->addr);
	count = count_up_to(image, ips, page->addr + IMAGE_PAGE_SIZE - 1);
	if (first < 0)
		return;
	first -= first > 0;
	count -= first;
	if (count <= 0 || count > MAX_PAGE_ENTRIES)
		return;
	distances = g_new(int32_t, count);
	entries = g_malloc(count * ORC_ENTRY_SIZE);
	ips.start += first * ORC_IP_SIZE;
	rules.start += first * ORC_ENTRY_SIZE;
	if (!image_fetch(image, ips.start, distances, count * ORC_IP_SIZE) &&
	    !image_fetch(image, rules.start, entries, count * ORC_ENTRY_SIZE))
		fill_rows(page, image->kernel->orc_format, ips.start, distances, entries, count);
}
