// SPDX-License-Identifier: GPL-2.0
/* Finding fields by BTF, and following the kernel's lists. */
#include "unwind/image/kernel/structs.h"

#include "unwind/image/internal.h"

#include <bpf/btf.h>
#include <string.h>

/* No list is longer than there can be tasks. */
#define MAX_LIST (4U << 20)
#define LIST_ATTEMPTS 4
#define MAX_STRUCT_SIZE (16U << 20)

uint32_t fbu_struct_named(struct fbu_image *image, const char *name)
{
	const struct btf *btf = image->kernel ? object_btf(image, image->kernel) : NULL;
	int id = btf ? btf__find_by_name_kind(btf, name, BTF_KIND_STRUCT) : 0;

	return id > 0 && btf__type_by_id(btf, id)->size <= MAX_STRUCT_SIZE ? id : 0;
}

uint32_t fbu_struct_size(struct fbu_image *image, uint32_t type)
{
	return type ? btf__type_by_id(image->kernel->btf, type)->size : 0;
}

/* Returns the member's type, or 0, and moves @field on to it. */
static uint32_t find_member(const struct btf *btf, uint32_t id, const char *name,
			    struct fbu_field *field)
{
	const struct btf_type *type = btf__type_by_id(btf, MAX(btf__resolve_type(btf, id), 0));

	if (btf_is_array(type))
		return find_member(btf, btf_array(type)->type, name, field);
	for (unsigned int i = 0; btf_is_composite(type) && i < btf_vlen(type); i++) {
		const struct btf_member *member = &btf_members(type)[i];
		uint32_t found = member->type;

		if (!member->name_off)
			found = find_member(btf, member->type, name, field);
		else if (strcmp(btf__name_by_offset(btf, member->name_off), name) != 0)
			continue;
		if (!found)
			continue;
		field->offset += btf_member_bit_offset(type, i) / 8;
		if (member->name_off) {
			field->shift = btf_member_bit_offset(type, i) % 8;
			field->bits = btf_member_bitfield_size(type, i);
		}
		return found;
	}
	return 0;
}

struct fbu_field fbu_struct_field(struct fbu_image *image, uint32_t type, const char *path)
{
	g_auto(GStrv) names = g_strsplit(path, ".", 0);
	uint32_t size = fbu_struct_size(image, type);
	struct fbu_field field = { 0 };

	for (char **name = names; type && *name; name++)
		type = find_member(image->kernel->btf, type, *name, &field);
	if (type && field.bits)
		field.size = (field.shift + field.bits + 7) / 8;
	else if (type)
		field.size = MAX(btf__resolve_size(image->kernel->btf, type), 0);
	/* A dump's BTF may be damaged. */
	return (uint64_t)field.offset + field.size <= size ? field : (struct fbu_field){ 0 };
}

struct fbu_field struct_needed_field(struct fbu_image *image, uint32_t type, const char *path,
				     const char *what)
{
	struct fbu_field field = fbu_struct_field(image, type, path);

	if (type && !field.size)
		image_warn(image, "cannot read the kernel's %s: its struct %s has no %s", what,
			   btf__name_by_offset(image->kernel->btf,
					       btf__type_by_id(image->kernel->btf, type)->name_off),
			   path);
	return field;
}

static uint64_t own_bits(uint64_t value, struct fbu_field field)
{
	return field.bits && field.bits < 64 ? value >> field.shift & ((1ULL << field.bits) - 1) :
					       value;
}

uint64_t fbu_field_get(const void *copy, struct fbu_field field)
{
	uint64_t value = 0;

	memcpy(&value, (const char *)copy + field.offset, MIN(field.size, sizeof(value)));
	return own_bits(value, field);
}

bool field_read(struct fbu_image *image, uint64_t addr, struct fbu_field field, uint64_t *value)
{
	*value = 0;
	if (!field.size ||
	    image_fetch(image, addr + field.offset, value, MIN(field.size, sizeof(*value))))
		return false;
	*value = own_bits(*value, field);
	return true;
}

uint64_t field_fetch(struct fbu_image *image, uint64_t addr, struct fbu_field field)
{
	uint64_t value;

	return field_read(image, addr, field, &value) ? value : 0;
}

bool list_is_linked(struct fbu_image *image, uint64_t node)
{
	uint64_t next, back;

	return !image_fetch(image, node, &next, sizeof(next)) &&
	       !image_fetch(image, next + LIST_PREV, &back, sizeof(back)) && back == node;
}

static bool collect_once(struct fbu_image *image, uint64_t head, struct fbu_field link,
			 GArray *objects)
{
	uint64_t node = head, landmark = 0;

	for (size_t count = 1; count < MAX_LIST; count++) {
		uint64_t object;

		if (image_fetch(image, node, &node, sizeof(node)) || node == landmark)
			return false;
		if (node == head)
			return true;
		/* An object that was unlinked meanwhile may lead into a loop without the head. */
		if (!(count & (count - 1)))
			landmark = node;
		object = node - link.offset;
		g_array_append_val(objects, object);
	}
	return false;
}

/* Takes each object that both its neighbour and itself say is on the list, going one way. */
static void salvage(struct fbu_image *image, uint64_t head, struct fbu_field link, bool backwards,
		    GHashTable *seen, GArray *objects)
{
	uint64_t node = head, next, links[2];

	while (!image_fetch(image, node + backwards * LIST_PREV, &next, sizeof(next)) &&
	       next != head && !image_fetch(image, next, links, sizeof(links)) &&
	       links[!backwards] == node && g_hash_table_size(seen) < MAX_LIST &&
	       g_hash_table_add(seen, GSIZE_TO_POINTER(next))) {
		uint64_t object = next - link.offset;

		g_array_append_val(objects, object);
		node = next;
	}
}

bool list_collect(struct fbu_image *image, uint64_t head, struct fbu_field link, GArray *objects)
{
	unsigned int before = objects->len;

	for (int i = 0; head && link.size && i < LIST_ATTEMPTS; i++) {
		if (collect_once(image, head, link, objects))
			return true;
		g_array_set_size(objects, before);
		if (image->dumped) {
			g_autoptr(GHashTable) seen = g_hash_table_new(NULL, NULL);

			salvage(image, head, link, false, seen, objects);
			salvage(image, head, link, true, seen, objects);
			break;
		}
	}
	return false;
}
