// SPDX-License-Identifier: GPL-2.0
/* The items that only programs have, both written and read. What is read is untrusted. */
#include "unwind/image/saved/items.h"

#include <string.h>

#define MAX_OBJECTS (1U << 16)
#define MAX_KEPT (1U << 22) /* functions, and rows, of one object */

static void journal_object(struct fbu_image *image, enum item_type type,
			   const struct object *object)
{
	const char *strings[] = { object->name, object->about.path, object->about.build_id };
	struct item_object header = { type, object->is_opaque ? ITEM_OBJECT_OPAQUE : 0,
				      object->slide, object->extent, object->entry };
	g_autoptr(GString) item = NULL;

	if (!image->journal)
		return;
	item = g_string_new_len((const char *)&header, sizeof(header));
	for (size_t i = 0; i < G_N_ELEMENTS(strings); i++)
		g_string_append_len(item, strings[i], strlen(strings[i]) + 1);
	image->journal(image->journal_arg, item->str, item->len);
}

void journal_program(struct fbu_image *image, const struct object *object)
{
	journal_object(image, ITEM_OBJECT, object);
}

void journal_program_gone(struct fbu_image *image, const struct object *object)
{
	journal_object(image, ITEM_OBJECT_GONE, object);
}

void journal_function(struct fbu_image *image, struct fbu_range range)
{
	struct item_function item = { .type = ITEM_FUNCTION, .range = range };

	if (image->journal)
		image->journal(image->journal_arg, &item, sizeof(item));
}

void journal_row(struct fbu_image *image, uint64_t addr, const struct cfi_row *row)
{
	struct item_cfi item = { .type = ITEM_CFI, .addr = addr, .row = *row };

	if (image->journal)
		image->journal(image->journal_arg, &item, sizeof(item));
}

static gboolean journal_kept_function(void *range, void *function G_GNUC_UNUSED, void *image)
{
	journal_function(image, *(struct fbu_range *)range);
	return false;
}

static void journal_kept_row(void *addr, void *row, void *image)
{
	journal_row(image, GPOINTER_TO_SIZE(addr), row);
}

static void journal_kept_prototype(void *function, void *prototype, void *image)
{
	if (prototype)
		journal_prototype(image, GPOINTER_TO_SIZE(function), prototype);
}

void journal_program_code(struct fbu_image *image, const struct object *object)
{
	if (object->bounded)
		g_tree_foreach(object->bounded, journal_kept_function, image);
	if (object->rows)
		g_hash_table_foreach(object->rows, journal_kept_row, image);
	if (object->prototypes)
		g_hash_table_foreach(object->prototypes, journal_kept_prototype, image);
}

bool item_apply_programs(struct fbu_image *image, struct item item G_GNUC_UNUSED)
{
	if (image->slots || image->objects->len)
		return false;
	image_hold_programs(image);
	return true;
}

static const char *take_string(struct item *item)
{
	const char *string = (const char *)item->bytes;
	const uint8_t *end = memchr(item->bytes, 0, item->size);

	if (!end)
		return NULL;
	item->size -= end + 1 - item->bytes;
	item->bytes = end + 1;
	return string;
}

static bool fits_slot(const struct item_object *header)
{
	uint64_t offset = header->extent.start - header->base;

	return header->base > FBU_PROGRAMS_START && header->base % IMAGE_SLOT_SIZE == 0 &&
	       header->base - FBU_PROGRAMS_START < IMAGE_MAX_SLOTS * IMAGE_SLOT_SIZE &&
	       offset < IMAGE_SLOT_SIZE && header->extent.size &&
	       header->extent.size <= IMAGE_SLOT_SIZE - offset;
}

bool item_apply_object(struct fbu_image *image, struct item item)
{
	const char *name, *path, *build_id;
	struct item_object header;
	struct object *object;

	if (!image->slots || !item_take(&item, &header, sizeof(header)) || !fits_slot(&header) ||
	    !(name = take_string(&item)) || !(path = take_string(&item)) ||
	    !(build_id = take_string(&item)))
		return false;
	object = g_hash_table_lookup(image->slots, GSIZE_TO_POINTER(header.base / IMAGE_SLOT_SIZE));
	if (header.type == ITEM_OBJECT_GONE) {
		if (object)
			image_unmap_program(image, object);
		return true;
	}
	if (object || image->objects->len >= MAX_OBJECTS)
		return false;
	object = object_new(name);
	object->layout.text = object->extent = header.extent;
	object->slide = header.base;
	object->entry = header.entry;
	object->is_opaque = header.flags & ITEM_OBJECT_OPAQUE;
	image_map_program(image, object, path, build_id);
	return true;
}

bool item_apply_function(struct fbu_image *image, struct item item)
{
	struct item_function header;
	struct object *object;

	if (!item_take(&item, &header, sizeof(header)) || !header.range.size ||
	    header.range.size > INT32_MAX ||
	    !(object = image_object_at(image, header.range.start)) ||
	    (object->bounded && (guint)g_tree_nnodes(object->bounded) >= MAX_KEPT))
		return false;
	object_keep_function(object, header.range);
	return true;
}

static bool is_place(struct cfi_place place)
{
	return place.kind < CFI_KIND_COUNT && place.reg <= CFI_CFA;
}

bool item_apply_cfi(struct fbu_image *image, struct item item)
{
	struct item_cfi header;
	struct object *object;

	if (!item_take(&item, &header, sizeof(header)) || !is_place(header.row.cfa) ||
	    !is_place(header.row.pc) || !(object = image_object_at(image, header.addr)) ||
	    (object->rows && g_hash_table_size(object->rows) >= MAX_KEPT))
		return false;
	for (int reg = 0; reg < FBU_REG_COUNT; reg++)
		if (!is_place(header.row.regs[reg]))
			return false;
	object_keep_row(object, header.addr, &header.row);
	return true;
}
