// SPDX-License-Identifier: GPL-2.0
/*
 * Whether two BTF types are one definition. Each module's BTF repeats the types of the headers that
 * it shares with other modules, so the same name in two modules is usually no conflict.
 */
#include "consumer/compiler/types/types.h"

#include <bpf/btf.h>
#include <string.h>

/* BTF from a recording is untrusted. Types that need more than this count as different. */
#define MAX_COMPARISONS (1U << 20)

struct comparison {
	const struct btf *left, *right;
	unsigned int count;
};

static bool names_alike(const struct comparison *both, uint32_t left, uint32_t right)
{
	return !g_strcmp0(btf__name_by_offset(both->left, left),
			  btf__name_by_offset(both->right, right));
}

/* Without typedefs and qualifiers. NULL for void. */
static const struct btf_type *plain(const struct btf *btf, uint32_t id)
{
	int resolved = btf__resolve_type(btf, id);

	return resolved > 0 ? btf__type_by_id(btf, resolved) : NULL;
}

static bool ids_alike(struct comparison *both, uint32_t left, uint32_t right, unsigned int depth);

static bool members_alike(struct comparison *both, const struct btf_type *a,
			  const struct btf_type *b, unsigned int depth)
{
	for (uint32_t i = 0; i < btf_vlen(a); i++) {
		const struct btf_member *x = &btf_members(a)[i], *y = &btf_members(b)[i];

		if (!names_alike(both, x->name_off, y->name_off) ||
		    btf_member_bit_offset(a, i) != btf_member_bit_offset(b, i) ||
		    btf_member_bitfield_size(a, i) != btf_member_bitfield_size(b, i) ||
		    !ids_alike(both, x->type, y->type, depth + 1))
			return false;
	}
	return true;
}

static bool enumerators_alike(const struct comparison *both, const struct btf_type *a,
			      const struct btf_type *b)
{
	for (uint32_t i = 0; i < btf_vlen(a); i++) {
		struct enumerator x = kernel_enumerator_at(both->left, a, i);
		struct enumerator y = kernel_enumerator_at(both->right, b, i);

		if (x.value != y.value || strcmp(x.name, y.name) != 0)
			return false;
	}
	return true;
}

/* A struct behind a pointer may be only declared on one side, and may lead back to this one. */
static bool targets_alike(struct comparison *both, uint32_t left, uint32_t right,
			  unsigned int depth)
{
	const struct btf_type *a = plain(both->left, left), *b = plain(both->right, right);

	if (!a || !b || !(btf_is_composite(a) || btf_is_fwd(a)))
		return ids_alike(both, left, right, depth + 1);
	return names_alike(both, a->name_off, b->name_off) &&
	       (btf_is_fwd(a) || btf_is_fwd(b) || (btf_is_composite(b) && a->size == b->size));
}

static bool ids_alike(struct comparison *both, uint32_t left, uint32_t right, unsigned int depth)
{
	const struct btf_type *a = plain(both->left, left), *b = plain(both->right, right);

	if (a == b)
		return true;
	if (!a || !b || btf_kind(a) != btf_kind(b) || depth > MAX_NESTING ||
	    ++both->count > MAX_COMPARISONS)
		return false;
	switch (btf_kind(a)) {
	case BTF_KIND_PTR:
		return targets_alike(both, a->type, b->type, depth);
	case BTF_KIND_ARRAY:
		return btf_array(a)->nelems == btf_array(b)->nelems &&
		       ids_alike(both, btf_array(a)->type, btf_array(b)->type, depth + 1);
	case BTF_KIND_STRUCT:
	case BTF_KIND_UNION:
		return a->size == b->size && btf_vlen(a) == btf_vlen(b) &&
		       members_alike(both, a, b, depth);
	case BTF_KIND_ENUM:
	case BTF_KIND_ENUM64:
		return a->size == b->size && btf_vlen(a) == btf_vlen(b) &&
		       enumerators_alike(both, a, b);
	case BTF_KIND_INT:
		return a->size == b->size && btf_int_encoding(a) == btf_int_encoding(b);
	case BTF_KIND_FLOAT:
		return a->size == b->size;
	case BTF_KIND_FWD:
		return names_alike(both, a->name_off, b->name_off);
	default:
		/* D cannot call a function, so prototypes do not matter. */
		return true;
	}
}

bool kernel_types_alike(const struct btf *left_btf, uint32_t left, const struct btf *right_btf,
			uint32_t right)
{
	return ids_alike(&(struct comparison){ left_btf, right_btf, 0 }, left, right, 0);
}
