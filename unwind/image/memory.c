// SPDX-License-Identifier: GPL-2.0
/* Reading an image's memory, and the pages that keep what does not change. */
#include "unwind/image/internal.h"

#include <errno.h>
#include <string.h>

#define MAX_FETCH (256U << 20)

int image_fetch(struct fbu_image *image, uint64_t addr, void *buf, size_t size)
{
	return image->source->read ? image->source->read(image, addr, buf, size) : -EFAULT;
}

GBytes *image_fetch_range(struct fbu_image *image, struct fbu_range range)
{
	g_autofree void *bytes = NULL;

	if (!range.size || range.size > MAX_FETCH)
		return NULL;
	bytes = g_malloc(range.size);
	if (image_fetch(image, range.start, bytes, range.size))
		return NULL;
	return g_bytes_new_take(g_steal_pointer(&bytes), range.size);
}

static struct page *known_page(struct fbu_image *image, uint64_t addr)
{
	if (!image->last_page || addr - image->last_page->addr >= IMAGE_PAGE_SIZE)
		image->last_page =
			g_hash_table_lookup(image->pages, GSIZE_TO_POINTER(addr / IMAGE_PAGE_SIZE));
	return image->last_page;
}

struct page *image_page(struct fbu_image *image, uint64_t addr)
{
	struct page *page = known_page(image, addr);

	if (!page) {
		page = g_new0(struct page, 1);
		page->addr = addr - addr % IMAGE_PAGE_SIZE;
		g_hash_table_insert(image->pages, GSIZE_TO_POINTER(addr / IMAGE_PAGE_SIZE), page);
	}
	return page;
}

void page_free(void *data)
{
	struct page *page = data;

	g_free(page->bytes);
	g_free(page->rows);
	g_free(page->sites);
	g_free(page);
}

static gboolean page_is_in(void *key G_GNUC_UNUSED, void *value, void *range)
{
	const struct page *page = value;

	return ranges_overlap((struct fbu_range){ page->addr, IMAGE_PAGE_SIZE },
			      *(struct fbu_range *)range);
}

void image_drop_pages(struct fbu_image *image, struct fbu_range range)
{
	image->last_page = NULL;
	if (range.size)
		g_hash_table_foreach_remove(image->pages, page_is_in, &range);
}

static bool is_freed(const struct fbu_image *image, uint64_t addr)
{
	return image->running && range_holds(image->kernel->layout.init_text, addr);
}

void page_load_bytes(struct fbu_image *image, struct page *page)
{
	if (page->bytes_tried || !image->source->read)
		return;
	page->bytes_tried = true;
	if (is_freed(image, page->addr))
		return;
	if (!page->bytes)
		page->bytes = g_malloc(IMAGE_PAGE_SIZE);
	page->present = image_fetch(image, page->addr, page->bytes, IMAGE_PAGE_SIZE) ? 0 : ~0ULL;
	if (page->present && image->source->mend_page)
		image->source->mend_page(image, page);
}

void page_use(struct fbu_image *image, struct page *page)
{
	if (page->used)
		return;
	page->used = true;
	journal_page(image, page, ~0ULL);
}

static uint64_t blocks_of(size_t offset, size_t size)
{
	size_t first = offset / IMAGE_BLOCK_SIZE, last = (offset + size - 1) / IMAGE_BLOCK_SIZE;

	return (~0ULL << first) & (~0ULL >> (63 - last));
}

/* The rest of such a page may yet change, as generated code does, so it is not kept. */
static int read_changing(struct fbu_image *image, uint64_t addr, void *buf, size_t size)
{
	size_t offset = addr % IMAGE_PAGE_SIZE, start = offset - offset % IMAGE_BLOCK_SIZE;
	uint64_t blocks = blocks_of(offset, size);
	size_t length = (size_t)__builtin_popcountll(blocks) * IMAGE_BLOCK_SIZE;
	uint8_t fresh[IMAGE_PAGE_SIZE];
	struct page *page;
	int error = image_fetch(image, addr - offset + start, fresh, length);

	if (error)
		return error;
	memcpy(buf, fresh + offset - start, size);
	page = image_page(image, addr);
	if (!page->bytes)
		page->bytes = g_malloc0(IMAGE_PAGE_SIZE);
	if ((page->present & blocks) == blocks && !memcmp(page->bytes + start, fresh, length))
		return 0;
	memcpy(page->bytes + start, fresh, length);
	page->present |= blocks;
	page->used = true;
	journal_page(image, page, blocks);
	return 0;
}

static bool is_steady(struct fbu_image *image, uint64_t addr)
{
	const struct object *object;

	if (!image->running || range_holds(image->kernel->constants, addr))
		return true;
	object = image_object_at(image, addr);
	return object && object_holds_code(object, addr);
}

static int read_in_page(struct fbu_image *image, uint64_t addr, void *buf, size_t size, bool keep)
{
	size_t offset = addr % IMAGE_PAGE_SIZE;
	uint64_t blocks = blocks_of(offset, size);
	struct page *page = known_page(image, addr);

	if (image->source->read && !(page && page->bytes_tried)) {
		if (!is_steady(image, addr))
			return keep || image_in_module_area(image, addr) ?
				       read_changing(image, addr, buf, size) :
				       image_fetch(image, addr, buf, size);
		if (!image->running && !image_object_at(image, addr))
			return -EFAULT;
		page = image_page(image, addr);
		page_load_bytes(image, page);
	}
	if (!page || (page->present & blocks) != blocks)
		return -EFAULT;
	page_use(image, page);
	memcpy(buf, page->bytes + offset, size);
	return 0;
}

static int read_pages(struct fbu_image *image, uint64_t addr, void *buf, size_t size, bool keep)
{
	if (addr + size < addr)
		return -EFAULT;
	while (size) {
		size_t part = MIN(size, IMAGE_PAGE_SIZE - addr % IMAGE_PAGE_SIZE);
		int error = read_in_page(image, addr, buf, part, keep);

		if (error)
			return error;
		addr += part;
		buf = (char *)buf + part;
		size -= part;
	}
	return 0;
}

int fbu_image_read(struct fbu_image *image, uint64_t addr, void *buf, size_t size)
{
	return read_pages(image, addr, buf, size, false);
}

int fbu_image_read_kept(struct fbu_image *image, uint64_t addr, void *buf, size_t size)
{
	return read_pages(image, addr, buf, size, true);
}
