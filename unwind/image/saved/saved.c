// SPDX-License-Identifier: GPL-2.0
/* An image made from a journal's items, none of which is trusted. */
#include "unwind/image/saved/items.h"
#include "unwind/image/saved/pool.h"

#include <errno.h>
#include <string.h>

#define MAX_PAGES (1U << 18)
#define MAX_BUILD_ID_DIGITS 128

bool item_take(struct item *item, void *to, size_t size)
{
	if (size > item->size)
		return false;
	memcpy(to, item->bytes, size);
	item->bytes += size;
	item->size -= size;
	return true;
}

static struct symtab *saved_load_symtab(struct fbu_image *image G_GNUC_UNUSED,
					struct object *object)
{
	g_autoptr(GBytes) contents =
		object->packed_symbols ? item_unpack(object->packed_symbols) : NULL;

	g_clear_pointer(&object->packed_symbols, g_bytes_unref);
	return contents ? item_decode_symbols(contents) : NULL;
}

static GBytes *saved_load_btf(struct fbu_image *image G_GNUC_UNUSED, struct object *object)
{
	return object->packed_btf ? item_unpack(object->packed_btf) : NULL;
}

static const struct image_source saved_source = {
	.load_symtab = saved_load_symtab,
	.load_btf = saved_load_btf,
};

struct fbu_image *fbu_pool_open_image(struct fbu_pool *pool)
{
	return image_new(&saved_source, pool, FBU_ARCH_X86_64);
}

bool fbu_image_is_pooled(const struct fbu_image *image)
{
	return image->source == &saved_source && image->state;
}

int fbu_image_open_saved(struct fbu_image **image, struct fbu_error *err G_GNUC_UNUSED)
{
	*image = fbu_pool_open_image(NULL);
	return 0;
}

static bool is_name(const char name[ITEM_NAME_SIZE])
{
	return name[0] && memchr(name, 0, ITEM_NAME_SIZE);
}

static struct fbu_module layout_of(const struct item_unit *object)
{
	struct fbu_module layout = { .text = object->text, .init_text = object->init_text };

	g_strlcpy(layout.name, object->name, sizeof(layout.name));
	return layout;
}

static bool apply_image(struct fbu_image *image, struct item item)
{
	struct item_image header;
	struct object *object;

	if (!item_take(&item, &header, sizeof(header)) || !is_name(header.unit.name) ||
	    header.arch > FBU_ARCH_ARM || !header.extent.size || image->objects->len ||
	    image->slots)
		return false;
	object = header.flags & IMAGE_KERNEL ? image_map_kernel(image) :
					       image_map(image, object_new(""));
	object->layout = layout_of(&header.unit);
	object_rename(object, object->layout.name);
	object->extent = header.extent;
	object->slide = header.slide;
	object->has_orc = header.flags & IMAGE_HAS_ORC;
	object->by_clang = header.flags & IMAGE_BY_CLANG;
	image->arch = header.arch;
	return true;
}

static bool apply_module(struct fbu_image *image, struct item item)
{
	struct fbu_module layout;
	struct item_unit header;

	if (!item_take(&item, &header, sizeof(header)) || !is_name(header.name))
		return false;
	if (header.type == ITEM_MODULE_GONE) {
		fbu_image_remove_module(image, header.name);
		return true;
	}
	layout = layout_of(&header);
	return !fbu_image_add_module(image, &layout);
}

/*
 * Symbols differ from boot to boot until they are unpacked, so those cannot wait until they are
 * needed. A module's parts each move by themselves, so its symbols are left alone.
 */
static void share_symbols(struct fbu_image *image, struct object *object)
{
	if (object != image->kernel || object->symtab)
		return;
	object->symtab = image_pool_symbols(image->state, object->packed_symbols);
	g_clear_pointer(&object->packed_symbols, g_bytes_unref);
}

/* A module's BTF is parsed against its own image's kernel, so only its bytes are shared. */
static void share_btf(struct fbu_image *image, struct object *object)
{
	struct shared_btf *shared = image_pool_btf(image->state, object->packed_btf);

	g_bytes_unref(object->packed_btf);
	object->packed_btf = g_bytes_ref(shared->packed);
	if (object == image->kernel && !object->btf)
		object->shared = shared;
}

/* The names of programs are not unique, so their items give an address in place of one. */
static struct object *object_of_item(struct fbu_image *image, const char *name)
{
	if (image->slots)
		return image_object_at(image, g_ascii_strtoull(name, NULL, 16));
	return image_object_named(image, name);
}

static bool apply_packed(struct fbu_image *image, struct item item)
{
	struct item whole = item;
	struct item_packed header;
	struct object *object;
	GBytes **packed;

	if (!item_take(&item, &header, sizeof(header)) || !is_name(header.name) ||
	    header.size > ITEM_MAX_UNPACKED || !(object = object_of_item(image, header.name)))
		return false;
	if (header.type == ITEM_SYMBOLS) {
		packed = &object->packed_symbols;
		object->symtab_tried = false;
	} else {
		packed = &object->packed_btf;
		object->btf_tried = false;
	}
	g_clear_pointer(packed, g_bytes_unref);
	*packed = g_bytes_new(whole.bytes, whole.size);
	if (image->state && header.type == ITEM_SYMBOLS)
		share_symbols(image, object);
	else if (image->state)
		share_btf(image, object);
	return true;
}

static bool apply_build_id(struct fbu_image *image, struct item item)
{
	struct item_build_id header;
	struct object *object;

	if (!item_take(&item, &header, sizeof(header)) || !is_name(header.name) ||
	    !memchr(item.bytes, 0, MIN(item.size, MAX_BUILD_ID_DIGITS + 1)) ||
	    !(object = image_known_object(image, header.name)))
		return false;
	if (!object->build_id)
		object->build_id = g_strdup((const char *)item.bytes);
	return true;
}

static struct orc_row *take_rows(struct item *item, size_t count)
{
	g_autofree struct orc_row *rows = g_new(struct orc_row, count);

	for (size_t i = 0; i < count; i++) {
		struct fbu_orc *orc = &rows[i].orc;
		struct item_row row;

		if (!item_take(item, &row, sizeof(row)))
			return NULL;
		rows[i].offset = row.offset;
		*orc = (struct fbu_orc){
			.sp_offset = row.sp_offset,
			.bp_offset = row.bp_offset,
			.sp_base = row.bases & 0xf,
			.bp_base = row.bases >> 4,
			.type = row.type & ~ITEM_ROW_SIGNAL,
			.signal = row.type & ITEM_ROW_SIGNAL,
		};
		if (orc->sp_base >= FBU_ORC_BASE_COUNT || orc->bp_base >= FBU_ORC_BASE_COUNT ||
		    orc->type >= FBU_ORC_TYPE_COUNT || row.offset >= IMAGE_PAGE_SIZE ||
		    (i && row.offset <= rows[i - 1].offset))
			return NULL;
	}
	return g_steal_pointer(&rows);
}

static struct fbu_site *take_sites(struct item *item, size_t count, uint64_t page)
{
	g_autofree struct fbu_site *sites = g_new(struct fbu_site, count);

	for (size_t i = 0; i < count; i++) {
		struct item_site site;

		if (!item_take(item, &site, sizeof(site)) || site.kind >= FBU_SITE_KIND_COUNT ||
		    site.offset >= IMAGE_PAGE_SIZE ||
		    (i && page + site.offset < sites[i - 1].addr) ||
		    (site.kind == FBU_SITE_ALTERNATIVE && site.data > UINT8_MAX))
			return NULL;
		sites[i] = (struct fbu_site){ page + site.offset, site.target, site.data, site.kind,
					      site.length };
	}
	return g_steal_pointer(&sites);
}

static void store_blocks(struct page *page, uint64_t blocks, struct item bytes)
{
	if (blocks && !page->bytes)
		page->bytes = g_malloc0(IMAGE_PAGE_SIZE);
	for (size_t i = 0; i < IMAGE_PAGE_SIZE / IMAGE_BLOCK_SIZE; i++)
		if (blocks >> i & 1)
			item_take(&bytes, page->bytes + i * IMAGE_BLOCK_SIZE, IMAGE_BLOCK_SIZE);
	page->present |= blocks;
}

static bool apply_page(struct fbu_image *image, struct item item)
{
	g_autofree struct fbu_site *sites = NULL;
	g_autofree struct orc_row *rows = NULL;
	struct item_page header;
	struct item tables;
	struct page *page;
	size_t length;

	if (!item_take(&item, &header, sizeof(header)) || header.addr % IMAGE_PAGE_SIZE ||
	    g_hash_table_size(image->pages) >= MAX_PAGES)
		return false;
	length = (size_t)__builtin_popcountll(header.blocks) * IMAGE_BLOCK_SIZE;
	if (item.size < length)
		return false;
	tables = (struct item){ item.bytes + length, item.size - length };
	rows = take_rows(&tables, header.row_count);
	sites = take_sites(&tables, header.site_count, header.addr);
	if ((header.row_count && !rows) || (header.site_count && !sites))
		return false;
	page = image_page(image, header.addr);
	store_blocks(page, header.blocks, item);
	g_free(page->rows);
	g_free(page->sites);
	page->rows = g_steal_pointer(&rows);
	page->sites = g_steal_pointer(&sites);
	page->row_count = header.row_count;
	page->site_count = header.site_count;
	return true;
}

static bool apply_generated(struct fbu_image *image, struct item item)
{
	struct item_generated header;

	if (!item_take(&item, &header, sizeof(header)) || !memchr(item.bytes, 0, item.size) ||
	    header.kind < FBU_GENERATED_BPF || header.kind > FBU_GENERATED_JIT ||
	    header.range.size > INT32_MAX || image->generated->len >= IMAGE_MAX_GENERATED)
		return false;
	image_add_generated(image, &(struct generated){ .range = header.range,
							.original = header.original,
							.name = (const char *)item.bytes,
							.kind = header.kind });
	return true;
}

static const struct item_kind {
	const char *noun;
	bool (*apply)(struct fbu_image *image, struct item item);
} kinds[] = {
	[ITEM_IMAGE] = { "description of the kernel", apply_image },
	[ITEM_MODULE] = { "description of a module", apply_module },
	[ITEM_MODULE_GONE] = { "end of a module", apply_module },
	[ITEM_SYMBOLS] = { "symbol table", apply_packed },
	[ITEM_BTF] = { "BTF", apply_packed },
	[ITEM_PAGE] = { "page of code", apply_page },
	[ITEM_GENERATED] = { "description of generated code", apply_generated },
	[ITEM_PROGRAMS] = { "start of the programs", item_apply_programs },
	[ITEM_OBJECT] = { "description of a program", item_apply_object },
	[ITEM_OBJECT_GONE] = { "end of a program", item_apply_object },
	[ITEM_FUNCTION] = { "extent of a function", item_apply_function },
	[ITEM_CFI] = { "row of .eh_frame", item_apply_cfi },
	[ITEM_PROTOTYPE] = { "prototype", item_apply_prototype },
	[ITEM_BUILD_ID] = { "build ID", apply_build_id },
};

int fbu_image_apply(struct fbu_image *image, const void *item, size_t size, struct fbu_error *err)
{
	uint32_t type;

	if (image->source != &saved_source)
		return fbu_fail(err, -EINVAL, "only a saved image takes items");
	if (size < sizeof(type))
		return fbu_fail(err, -EBADMSG, "an item of the saved kernel is cut short");
	memcpy(&type, item, sizeof(type));
	/* A later release may save more, and an image does without whatever it lacks. */
	if (type >= G_N_ELEMENTS(kinds) || !kinds[type].apply)
		return 0;
	if (!kinds[type].apply(image, (struct item){ item, size }))
		return fbu_fail(err, -EBADMSG, "the saved %s is damaged", kinds[type].noun);
	return 0;
}
