/* SPDX-License-Identifier: GPL-2.0 */
/* What the walker needs to know of a parameter's BTF type. */
#ifndef UNWIND_WALK_TYPES_H
#define UNWIND_WALK_TYPES_H

#include <bpf/btf.h>

#define MAX_TYPE_DEPTH 32

/* Without its typedefs and qualifiers; NULL if the BTF is broken. */
static inline const struct btf_type *plain_type(const struct btf *btf, uint32_t id)
{
	for (int depth = 0; depth < MAX_TYPE_DEPTH; depth++) {
		const struct btf_type *type = btf__type_by_id(btf, id);

		if (!type || (!btf_is_mod(type) && !btf_is_typedef(type)))
			return type;
		id = type->type;
	}
	return NULL;
}

static inline bool type_is_signed(const struct btf_type *type)
{
	if (type && btf_is_int(type))
		return btf_int_encoding(type) & BTF_INT_SIGNED;
	return type && btf_is_any_enum(type) && btf_kflag(type);
}

#endif
