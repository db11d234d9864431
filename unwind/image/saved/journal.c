// SPDX-License-Identifier: GPL-2.0
/* Writing out, as items, what an image has used. */
#include "unwind/image/saved/items.h"

#include <string.h>

static void emit(struct fbu_image *image, const void *item, size_t size)
{
	image->journal(image->journal_arg, item, size);
}

static struct item_unit describe_unit(enum item_type type, const struct object *object)
{
	struct item_unit item = {
		.type = type,
		.text = object->layout.text,
		.init_text = object->layout.init_text,
	};

	g_strlcpy(item.name, object->layout.name, sizeof(item.name));
	return item;
}

void journal_module(struct fbu_image *image, const struct object *object)
{
	struct item_unit item = describe_unit(ITEM_MODULE, object);

	if (image->journal)
		emit(image, &item, sizeof(item));
}

void journal_module_gone(struct fbu_image *image, const struct object *object)
{
	struct item_unit item = describe_unit(ITEM_MODULE_GONE, object);

	if (image->journal)
		emit(image, &item, sizeof(item));
}

static GBytes *make_packed(struct fbu_image *image, struct object *object, enum item_type type)
{
	g_autoptr(GBytes) contents = NULL;
	char address[ITEM_NAME_SIZE];

	if (type == ITEM_SYMBOLS)
		contents = item_encode_symbols(object_symtab(image, object));
	else if (image->source->load_btf)
		contents = image->source->load_btf(image, object);
	g_snprintf(address, sizeof(address), "%" G_GINT64_MODIFIER "x", object->extent.start);
	return contents ? item_pack(type, image->slots ? address : object->name, contents) : NULL;
}

static void emit_packed(struct fbu_image *image, struct object *object, enum item_type type)
{
	const char *name = type == ITEM_SYMBOLS ? "symbols.item" : "btf.item";
	bool cacheable = object == image->kernel && image->source->recall;
	g_autoptr(GBytes) item = cacheable ? image->source->recall(image, name) : NULL;

	if (!item) {
		item = make_packed(image, object, type);
		if (item && cacheable)
			image->source->remember(image, name, item);
	}
	if (item)
		emit(image, g_bytes_get_data(item, NULL), g_bytes_get_size(item));
}

static void emit_build_id(struct fbu_image *image, struct object *object)
{
	struct item_build_id header = { .type = ITEM_BUILD_ID };
	const char *id = object_build_id(image, object);
	g_autoptr(GString) item = NULL;

	if (!*id)
		return;
	g_strlcpy(header.name, object->name, sizeof(header.name));
	item = g_string_append(g_string_new_len((const char *)&header, sizeof(header)), id);
	emit(image, item->str, item->len + 1);
}

void journal_symbols(struct fbu_image *image, struct object *object)
{
	object->symtab_used = true;
	if (!image->journal)
		return;
	emit_packed(image, object, ITEM_SYMBOLS);
	if (image->kernel)
		emit_build_id(image, object);
}

void journal_btf(struct fbu_image *image, struct object *object)
{
	object->btf_used = true;
	if (image->journal)
		emit_packed(image, object, ITEM_BTF);
}

static void append_tables(GByteArray *item, const struct page *page, const struct item_page *header)
{
	for (size_t i = 0; i < header->row_count; i++) {
		const struct fbu_orc *orc = &page->rows[i].orc;
		struct item_row row = {
			.offset = page->rows[i].offset,
			.sp_offset = orc->sp_offset,
			.bp_offset = orc->bp_offset,
			.bases = orc->sp_base | orc->bp_base << 4,
			.type = orc->type | (orc->signal ? ITEM_ROW_SIGNAL : 0),
		};

		g_byte_array_append(item, (const uint8_t *)&row, sizeof(row));
	}
	for (size_t i = 0; i < header->site_count; i++) {
		const struct fbu_site *from = &page->sites[i];
		struct item_site site = { from->target, from->data, from->addr - page->addr,
					  from->kind, from->length };

		g_byte_array_append(item, (const uint8_t *)&site, sizeof(site));
	}
}

/* Whatever was asked of a page of code, a replay may ask the rest. */
static void complete_page(struct fbu_image *image, struct page *page)
{
	struct object *object = image_object_at(image, page->addr);

	if (!object || !object_holds_code(object, page->addr))
		return;
	page_load_bytes(image, page);
	page_load_tables(image, page);
	if (!object->symtab_used)
		journal_symbols(image, object);
	if (!object->btf_used)
		journal_btf(image, object);
}

void journal_page(struct fbu_image *image, struct page *page, uint64_t blocks)
{
	g_autoptr(GByteArray) item = NULL;
	struct item_page header = { .type = ITEM_PAGE, .addr = page->addr };

	if (!image->journal)
		return;
	complete_page(image, page);
	header.blocks = blocks & page->present;
	header.row_count = MIN(page->row_count, UINT16_MAX);
	header.site_count = MIN(page->site_count, UINT16_MAX);
	item = g_byte_array_sized_new(2 * IMAGE_PAGE_SIZE);
	g_byte_array_append(item, (const uint8_t *)&header, sizeof(header));
	for (size_t i = 0; i < IMAGE_PAGE_SIZE / IMAGE_BLOCK_SIZE; i++)
		if (header.blocks >> i & 1)
			g_byte_array_append(item, page->bytes + i * IMAGE_BLOCK_SIZE,
					    IMAGE_BLOCK_SIZE);
	append_tables(item, page, &header);
	emit(image, item->data, item->len);
}

void journal_generated(struct fbu_image *image, const struct generated *code)
{
	struct item_generated header = { ITEM_GENERATED, code->kind, code->range, code->original };
	g_autoptr(GByteArray) item = NULL;

	if (!image->journal)
		return;
	item = g_byte_array_new();
	g_byte_array_append(item, (const uint8_t *)&header, sizeof(header));
	g_byte_array_append(item, (const uint8_t *)code->name, strlen(code->name) + 1);
	emit(image, item->data, item->len);
}

static void catch_up_objects(struct fbu_image *image)
{
	for (unsigned int i = image->slots ? 0 : 1; i < image->objects->len; i++) {
		struct object *object = image->objects->pdata[i];

		(image->slots ? journal_program : journal_module)(image, object);
		journal_program_code(image, object);
		if (object->symtab_used)
			journal_symbols(image, object);
		if (object->btf_used)
			journal_btf(image, object);
	}
}

static void catch_up_code(struct fbu_image *image)
{
	GHashTableIter pages;
	void *value;

	for (unsigned int i = 0; i < image->generated->len; i++)
		if (g_array_index(image->generated, struct generated, i).used)
			journal_generated(image,
					  &g_array_index(image->generated, struct generated, i));
	g_hash_table_iter_init(&pages, image->pages);
	while (g_hash_table_iter_next(&pages, NULL, &value))
		if (((struct page *)value)->used)
			journal_page(image, value, ~0ULL);
}

static void journal_first(struct fbu_image *image, struct object *object)
{
	struct item_image header = {
		.unit = describe_unit(ITEM_IMAGE, object),
		.extent = object->extent,
		.slide = object->slide,
		.arch = image->arch,
		.flags = (image->kernel ? IMAGE_KERNEL : 0) |
			 (object->has_orc ? IMAGE_HAS_ORC : 0) |
			 (object->by_clang ? IMAGE_BY_CLANG : 0),
	};

	emit(image, &header, sizeof(header));
	/* Whole, used or not: a later script may name any symbol or type. */
	journal_symbols(image, object);
	journal_btf(image, object);
	journal_program_code(image, object);
}

void fbu_image_set_journal(struct fbu_image *image, fbu_journal *journal, void *arg)
{
	image->journal = journal;
	image->journal_arg = arg;
	if (!journal || (!image->objects->len && !image->slots))
		return;
	if (image->slots)
		emit(image, &(uint64_t){ ITEM_PROGRAMS }, sizeof(uint64_t));
	else
		journal_first(image, image_first_object(image));
	catch_up_objects(image);
	catch_up_code(image);
}
