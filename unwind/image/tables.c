// SPDX-License-Identifier: GPL-2.0
/* Looking up sites and ORC entries, which every kind of image keeps page by page. */
#include "unwind/image/internal.h"
#include "unwind/object/elf/code.h"

void page_load_tables(struct fbu_image *image, struct page *page)
{
	struct object *object;

	if (page->tables_tried || !image->source->read)
		return;
	page->tables_tried = true;
	object = image_object_at(image, page->addr);
	if (!object || !object_holds_code(object, page->addr))
		return;
	if (object_is_program_file(object) && !object->sites)
		object->sites = code_sites(object, object_symtab(image, object));
	if (image->kernel || object->sites)
		page_load_sites(image, object, page);
	if (image->kernel)
		page_load_orc(image, object, page);
}

static const struct page *code_page(struct fbu_image *image, uint64_t addr)
{
	const struct object *object = image_object_at(image, addr);
	struct page *page;

	if (!object || !object_holds_code(object, addr))
		return NULL;
	page = image_page(image, addr);
	page_load_tables(image, page);
	page_use(image, page);
	return page;
}

void fbu_image_sites(struct fbu_image *image, uint64_t start, uint64_t end, GArray *sites)
{
	for (uint64_t addr = start; addr < end && addr >= start;
	     addr = (addr | (IMAGE_PAGE_SIZE - 1)) + 1) {
		const struct page *page = code_page(image, addr);

		if (!page)
			return;
		for (uint32_t i = 0; i < page->site_count && page->sites[i].addr < end; i++)
			if (page->sites[i].addr >= start)
				g_array_append_vals(sites, &page->sites[i], 1);
	}
}

bool fbu_image_lacks_sites(struct fbu_image *image, uint64_t addr)
{
	return image->dumped && code_page(image, addr) && image_object_at(image, addr)->lacks_sites;
}

bool fbu_image_site_at(struct fbu_image *image, uint64_t addr, enum fbu_site_kind kind,
		       struct fbu_site *site)
{
	const struct page *page = code_page(image, addr);

	for (uint32_t i = 0; page && i < page->site_count; i++) {
		if (page->sites[i].addr == addr && page->sites[i].kind == kind) {
			*site = page->sites[i];
			return true;
		}
	}
	return false;
}

bool fbu_image_has_orc(struct fbu_image *image)
{
	return image->kernel && image->kernel->has_orc;
}

static bool find_row(const struct page *page, unsigned int offset, struct fbu_orc *orc)
{
	size_t low = 0, high = page->row_count;

	while (low < high) {
		size_t middle = low + (high - low) / 2;

		if (page->rows[middle].offset <= offset)
			low = middle + 1;
		else
			high = middle;
	}
	if (low)
		*orc = page->rows[low - 1].orc;
	return low;
}

bool fbu_image_orc(struct fbu_image *image, uint64_t addr, struct fbu_orc *orc)
{
	const struct generated *code;
	const struct page *page;

	if (!fbu_image_has_orc(image))
		return false;
	page = code_page(image, addr);
	if (!page) {
		code = image_generated_at(image, addr);
		if (!code || !code->original)
			return false;
		addr += code->original - code->range.start;
		page = code_page(image, addr);
	}
	return page && find_row(page, addr % IMAGE_PAGE_SIZE, orc);
}

bool fbu_function_tables_name(struct fbu_image *image, const struct fbu_symbol *function,
			      uint64_t addr)
{
	g_autoptr(GArray) sites = g_array_new(false, false, sizeof(struct fbu_site));

	fbu_image_sites(image, function->addr, function->addr + function->size, sites);
	for (size_t i = 0; i < sites->len; i++) {
		const struct fbu_site *site = &g_array_index(sites, struct fbu_site, i);

		if (site->addr == addr || site->target == addr)
			return true;
	}
	return false;
}
