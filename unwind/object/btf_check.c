// SPDX-License-Identifier: GPL-2.0
/* Checking the references in untrusted BTF. */
#include "unwind/object/btf_check.h"

#include <bpf/btf.h>
#include <stdint.h>
#include <string.h>

#define MAX_NESTING 64
#define VISITING UINT8_MAX
/* What every header has. The struct is longer in recent kernel headers, whatever is being read. */
#define FIRST_HEADER_SIZE (offsetof(struct btf_header, str_len) + sizeof(uint32_t))

bool btf_header_is_sound(GBytes *bytes)
{
	size_t size;
	const void *data = g_bytes_get_data(bytes, &size);
	struct btf_header header;

	if (size < FIRST_HEADER_SIZE)
		return false;
	memcpy(&header, data, FIRST_HEADER_SIZE);
	return header.magic == BTF_MAGIC && header.hdr_len >= FIRST_HEADER_SIZE &&
	       header.hdr_len % 4 == 0 && header.type_off % 4 == 0 &&
	       (uint64_t)header.type_off + header.type_len <= header.str_off &&
	       (uint64_t)header.hdr_len + header.str_off + header.str_len <= size;
}

struct btf_checker {
	const struct btf *btf;
	uint32_t first; /* those before are the base's, which has been checked */
	uint32_t count;
	uint8_t *heights; /* 0 until known */
};

static bool has_name(const struct btf_checker *check, uint32_t offset)
{
	return btf__name_by_offset(check->btf, offset);
}

static bool members_are_named(const struct btf_checker *check, const struct btf_type *type)
{
	bool named = true;

	for (unsigned int i = 0; named && i < btf_vlen(type); i++) {
		if (btf_is_composite(type))
			named = has_name(check, btf_members(type)[i].name_off);
		else if (btf_is_enum(type))
			named = has_name(check, btf_enum(type)[i].name_off);
		else if (btf_is_enum64(type))
			named = has_name(check, btf_enum64(type)[i].name_off);
		else if (btf_is_func_proto(type))
			named = has_name(check, btf_params(type)[i].name_off);
	}
	return named;
}

/* Stores the @index-th type that @type refers to; false when there are no more. */
static bool reference(const struct btf_type *type, unsigned int index, uint32_t *id)
{
	switch (btf_kind(type)) {
	case BTF_KIND_INT:
	case BTF_KIND_ENUM:
	case BTF_KIND_ENUM64:
	case BTF_KIND_FWD:
	case BTF_KIND_FLOAT:
		return false;
	case BTF_KIND_ARRAY:
		*id = index ? btf_array(type)->index_type : btf_array(type)->type;
		return index < 2;
	case BTF_KIND_STRUCT:
	case BTF_KIND_UNION:
		*id = index < btf_vlen(type) ? btf_members(type)[index].type : 0;
		return index < btf_vlen(type);
	case BTF_KIND_DATASEC:
		*id = index < btf_vlen(type) ? btf_var_secinfos(type)[index].type : 0;
		return index < btf_vlen(type);
	case BTF_KIND_FUNC_PROTO:
		*id = index < btf_vlen(type) ? btf_params(type)[index].type : type->type;
		return index <= btf_vlen(type);
	default:
		*id = type->type;
		return index == 0;
	}
}

/* Whether @id is a struct or union, once qualifiers, typedefs and array bounds are gone. */
static bool names_composite(const struct btf_checker *check, uint32_t id)
{
	for (int i = 0; i < MAX_NESTING && id < check->count; i++) {
		const struct btf_type *type = btf__type_by_id(check->btf, id);

		if (btf_is_array(type))
			id = btf_array(type)->type;
		else if (btf_is_mod(type) || btf_is_typedef(type))
			id = type->type;
		else
			return btf_is_composite(type);
	}
	return false;
}

/*
 * How deeply the type nests, or 0 if it is unsound. C allows a loop only through a pointer to a
 * struct or union, so a reference to one is followed only where it is held by value.
 */
static unsigned int height_of(struct btf_checker *check, uint32_t id, unsigned int depth)
{
	const struct btf_type *type;
	unsigned int height = 1;
	uint32_t inner;

	if (id < check->first)
		return 1;
	if (id >= check->count || depth > MAX_NESTING || check->heights[id] == VISITING)
		return 0;
	if (check->heights[id])
		return check->heights[id];
	type = btf__type_by_id(check->btf, id);
	if (!has_name(check, type->name_off) || !members_are_named(check, type))
		return 0;
	check->heights[id] = VISITING;
	for (unsigned int i = 0; reference(type, i, &inner); i++) {
		unsigned int below;

		if ((btf_is_ptr(type) || btf_is_func_proto(type)) && names_composite(check, inner))
			continue;
		below = height_of(check, inner, depth + 1);
		if (!below || below >= MAX_NESTING)
			return 0;
		height = MAX(height, below + 1);
	}
	check->heights[id] = height;
	return height;
}

bool btf_is_sound(const struct btf *btf)
{
	const struct btf *base = btf__base_btf(btf);
	g_autofree uint8_t *heights = g_malloc0(btf__type_cnt(btf));
	struct btf_checker check = { btf, base ? btf__type_cnt(base) : 1, btf__type_cnt(btf),
				     heights };

	for (uint32_t id = check.first; id < check.count; id++)
		if (!height_of(&check, id, 0))
			return false;
	return true;
}
