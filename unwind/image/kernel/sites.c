// SPDX-License-Identifier: GPL-2.0
/*
 * Decoding the jump-label, exception, BUG, static-call and alternatives tables of x86-64. Each
 * entry starts with a 32-bit distance from itself to its instruction.
 */
#include "unwind/image/internal.h"

#include <string.h>

#define JUMP_ENTRY_SIZE 16
#define EXCEPTION_ENTRY_SIZE 12
#define STATIC_CALL_ENTRY_SIZE 8
#define SAMPLED_ENTRIES 64

struct site_table {
	uint64_t addr;
	const uint8_t *bytes;
	size_t size;
};

static uint64_t relative(const struct site_table *table, size_t offset)
{
	int32_t distance;

	memcpy(&distance, table->bytes + offset, sizeof(distance));
	return table->addr + offset + distance;
}

/* The configuration and the release decide these sizes, and only the right one points at code. */
static size_t detect_entry_size(const struct object *object, const struct site_table *table,
				const size_t *sizes)
{
	for (; *sizes; sizes++) {
		size_t count = MIN(table->size / *sizes, SAMPLED_ENTRIES), good = 0;

		while (good < count && object_holds_code(object, relative(table, good * *sizes)))
			good++;
		if (good == count && table->size % *sizes == 0)
			return *sizes;
	}
	return 0;
}

static size_t entry_size(struct fbu_image *image, const struct object *object,
			 const struct site_table *table, enum fbu_site_kind kind)
{
	static const size_t bug_sizes[] = { 12, 16, 8, 0 };
	static const size_t alternative_sizes[] = { 12, 14, 0 };

	switch (kind) {
	case FBU_SITE_JUMP_LABEL:
		return JUMP_ENTRY_SIZE;
	case FBU_SITE_EXCEPTION:
		return EXCEPTION_ENTRY_SIZE;
	case FBU_SITE_STATIC_CALL:
		return STATIC_CALL_ENTRY_SIZE;
	case FBU_SITE_BUG:
		if (object == image->kernel)
			image->kernel->bug_size = detect_entry_size(object, table, bug_sizes);
		return image->kernel->bug_size;
	default:
		return detect_entry_size(object, table, alternative_sizes);
	}
}

static struct fbu_site decode(const struct site_table *table, size_t offset, size_t size,
			      enum fbu_site_kind kind)
{
	struct fbu_site site = { .addr = relative(table, offset), .kind = kind };
	const uint8_t *entry = table->bytes + offset;

	switch (kind) {
	case FBU_SITE_JUMP_LABEL:
		site.target = relative(table, offset + 4);
		break;
	case FBU_SITE_EXCEPTION:
		site.target = relative(table, offset + 4);
		memcpy(&site.data, entry + 8, sizeof(site.data));
		break;
	case FBU_SITE_BUG:
		/* The flags come last, but for padding when there is no file and line. */
		site.data = entry[size == 8 ? 4 : size - 2] & FBU_BUG_WARNING;
		break;
	case FBU_SITE_STATIC_CALL:
		site.data = relative(table, offset + 4) & FBU_STATIC_TAIL;
		break;
	default:
		site.target = relative(table, offset + 4);
		site.length = entry[size - 2];
		site.data = entry[size - 1];
		break;
	}
	return site;
}

static void read_table(struct fbu_image *image, struct object *object, struct fbu_range range,
		       enum fbu_site_kind kind)
{
	g_autoptr(GBytes) bytes = image_fetch_range(image, range);
	struct site_table table = { .addr = range.start };
	size_t size;

	object->lacks_sites |= range.size && !bytes;
	if (!bytes)
		return;
	table.bytes = g_bytes_get_data(bytes, &table.size);
	size = entry_size(image, object, &table, kind);
	if (!size)
		image_warn(
			image,
			"cannot use the kernel's table of %s, so some code will seem unreachable: its format is unknown",
			kind == FBU_SITE_BUG ? "warnings" : "alternatives");
	for (size_t offset = 0; size && offset + size <= table.size; offset += size) {
		struct fbu_site site = decode(&table, offset, size, kind);

		g_array_append_val(object->sites, site);
	}
}

static void read_tables(struct fbu_image *image, struct object *object)
{
	read_table(image, object, object->layout.jump_table, FBU_SITE_JUMP_LABEL);
	read_table(image, object, object->layout.ex_table, FBU_SITE_EXCEPTION);
	read_table(image, object, object->layout.bug_table, FBU_SITE_BUG);
	read_table(image, object, object->layout.static_calls, FBU_SITE_STATIC_CALL);
	read_table(image, object, object->alternatives, FBU_SITE_ALTERNATIVE);
	g_array_sort(object->sites, compare_sites);
}

/* A module's BUG table is too short to tell the size of its entries by. */
static void learn_bug_size(struct fbu_image *image)
{
	struct fbu_range range = image->kernel->layout.bug_table;
	uint8_t sample[SAMPLED_ENTRIES * 16];
	struct site_table table = { range.start, sample, range.size };

	if (!image->kernel->bug_size && range.size &&
	    !image_fetch(image, range.start, sample, MIN(sizeof(sample), range.size)))
		entry_size(image, image->kernel, &table, FBU_SITE_BUG);
}

static void load_sites(struct fbu_image *image, struct object *object)
{
	bool cacheable = object == image->kernel && image->source->recall;
	g_autoptr(GBytes) bytes = cacheable ? image->source->recall(image, "sites") : NULL;

	object->sites = g_array_new(false, false, sizeof(struct fbu_site));
	if (bytes) {
		g_array_append_vals(object->sites, g_bytes_get_data(bytes, NULL),
				    g_bytes_get_size(bytes) / sizeof(struct fbu_site));
		return;
	}
	learn_bug_size(image);
	read_tables(image, object);
	if (cacheable && object->sites->len) {
		bytes = g_bytes_new_static(object->sites->data,
					   object->sites->len * sizeof(struct fbu_site));
		image->source->remember(image, "sites", bytes);
	}
}

static size_t first_from(const GArray *sites, uint64_t addr)
{
	size_t low = 0, high = sites->len;

	while (low < high) {
		size_t middle = low + (high - low) / 2;

		if (g_array_index(sites, struct fbu_site, middle).addr < addr)
			low = middle + 1;
		else
			high = middle;
	}
	return low;
}

void page_load_sites(struct fbu_image *image, struct object *object, struct page *page)
{
	size_t first, end;

	if (!object->sites)
		load_sites(image, object);
	first = first_from(object->sites, page->addr);
	end = first_from(object->sites, page->addr + IMAGE_PAGE_SIZE);
	if (end <= first)
		return;
	page->site_count = end - first;
	page->sites = g_memdup2(&g_array_index(object->sites, struct fbu_site, first),
				page->site_count * sizeof(struct fbu_site));
}
