// SPDX-License-Identifier: GPL-2.0
/* Where the members of a script's structs and unions lie. */
#include "consumer/compiler/types/types.h"

#include <bpf/btf.h>

static uint64_t round_up(uint64_t value, uint64_t unit)
{
	return (value + unit - 1) / unit * unit;
}

uint32_t type_alignment(const struct type *type)
{
	if (type->kind == TYPE_ARRAY)
		return MAX(type_alignment(type->target), type->align);
	if (type_has_members(type) && type->btf)
		return MAX(btf__align_of(type->btf, type->btf_id), 1);
	return type->align;
}

const struct type *type_aligned(struct compiler *c, const struct type *type, uint32_t align)
{
	struct type *copy = NEW(c->lasting, struct type, 1);

	*copy = *type;
	copy->align = align;
	copy->pointer = NULL;
	return copy;
}

/* The member's first bit, if the one before it ends at @end. @most is that of #pragma pack. */
static uint64_t place(const struct planned_member *member, uint64_t end, bool is_packed,
		      uint32_t most, uint32_t *align)
{
	uint64_t unit = type_alignment(member->type) * 8ULL;

	*align = MAX(is_packed ? 1 : unit / 8, member->packing.align);
	*align = MIN(*align, most ?: UINT32_MAX);
	if (!member->width)
		return round_up(end, unit);
	if (member->width < 0 || member->packing.align)
		return round_up(end, *align * 8ULL);
	return is_packed || most || end % unit + member->width <= unit ? end : round_up(end, unit);
}

bool type_lay_out(struct compiler *c, struct type *type, const struct planned_member *members,
		  size_t count, struct packing packing)
{
	uint64_t end = 0, size = 0;

	type->members = NEW(c->lasting, struct member, count);
	type->count = 0;
	type->align = MAX(packing.align, 1);
	for (size_t i = 0; i < count; i++) {
		const struct planned_member *member = &members[i];
		uint32_t align;
		uint64_t start = place(member, type->kind == TYPE_UNION ? 0 : end,
				       packing.is_packed || member->packing.is_packed,
				       c->types->packs[c->types->pack_depth], &align);

		end = start +
		      (member->width < 0 ? member->type->size * 8ULL : (uint64_t)member->width);
		size = MAX(size, end);
		if (member->width >= 0 && !member->name)
			continue;
		type->align = MAX(type->align, align);
		type->depth = MAX(type->depth, member->type->depth + 1);
		type->members[type->count++] = (struct member){ member->name ?: "", member->type,
								start, MAX(member->width, 0) };
	}
	size = round_up(size, type->align * 8ULL) / 8;
	type->size = MIN(size, MAX_TYPE_SIZE);
	type->is_complete = true;
	return size <= MAX_TYPE_SIZE;
}
