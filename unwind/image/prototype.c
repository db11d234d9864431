// SPDX-License-Identifier: GPL-2.0
/*
 * A function's parameters from BTF, and where the System V convention for x86-64 puts each. Those
 * of an image of programs come from its source, one function at a time.
 */
#include "unwind/image/internal.h"

#include <fbunwind/names.h>

#include <bpf/btf.h>
#include <string.h>

#define ARG_REGISTERS 6
#define WORD 8
#define MAX_MEMBERS_SEEN 1024

/* In order of precedence, when the members of a struct differ. */
enum passing {
	PASS_IN_REGISTERS,
	PASS_IN_MEMORY,
	PASS_UNSURE, /* floating point, which the kernel is not built for, or no complete type */
};

static const struct btf_type *bare_type(const struct btf *btf, uint32_t id)
{
	int bare = btf__resolve_type(btf, id);

	return bare > 0 ? btf__type_by_id(btf, bare) : NULL;
}

/* Of a value of at most two words, or the part of one at @bit. */
static enum passing classify_small(const struct btf *btf, uint32_t id, uint32_t bit, int *budget)
{
	const struct btf_type *type = bare_type(btf, id);
	enum passing passing = PASS_IN_REGISTERS;
	int64_t size = btf__resolve_size(btf, id);

	if (!type || size < 0 || --*budget < 0)
		return PASS_UNSURE;
	if (!size)
		return PASS_IN_REGISTERS;
	if (btf_is_int(type) || btf_is_ptr(type) || btf_is_any_enum(type))
		return bit % (size * 8) ? PASS_IN_MEMORY : PASS_IN_REGISTERS;
	if (btf_is_array(type))
		return classify_small(btf, btf_array(type)->type, bit, budget);
	if (!btf_is_composite(type))
		return PASS_UNSURE;
	for (unsigned int i = 0; i < btf_vlen(type); i++) {
		enum passing member;

		if (btf_member_bitfield_size(type, i))
			continue;
		member = classify_small(btf, btf_members(type)[i].type,
					bit + btf_member_bit_offset(type, i), budget);
		passing = MAX(passing, member);
	}
	return passing;
}

static enum passing classify(const struct btf *btf, uint32_t id, uint32_t *size)
{
	int64_t bytes = btf__resolve_size(btf, id);
	int budget = MAX_MEMBERS_SEEN;

	if (bytes < 0 || bytes > UINT16_MAX)
		return PASS_UNSURE;
	*size = bytes;
	return bytes > 2 * WORD ? PASS_IN_MEMORY : classify_small(btf, id, 0, &budget);
}

struct placing {
	uint32_t reg;
	uint32_t stack;
};

static bool place(const struct btf *btf, struct placing *next, struct fbu_param *param)
{
	enum passing passing = classify(btf, param->type, &param->size);
	uint32_t words = (param->size + WORD - 1) / WORD;

	if (passing == PASS_UNSURE)
		return false;
	if (passing == PASS_IN_REGISTERS && next->reg + words <= ARG_REGISTERS) {
		param->place = MIN(next->reg, ARG_REGISTERS - 1);
		next->reg += words;
		return true;
	}
	/* BTF does not say whether a type asks for 16-byte alignment, which would move it. */
	if (param->size % (2 * WORD) == 0 && next->stack % (2 * WORD))
		return false;
	param->on_stack = true;
	param->place = next->stack;
	next->stack += words * WORD;
	return true;
}

static bool read_prototype(struct btf *btf, uint32_t function, struct fbu_prototype *prototype)
{
	const struct btf_type *type = btf__type_by_id(btf, btf__type_by_id(btf, function)->type);
	struct placing next = { 0 };
	uint32_t size;

	if (!btf_is_func_proto(type))
		return false;
	*prototype = (struct fbu_prototype){ .btf = btf, .return_type = type->type };
	if (bare_type(btf, type->type)) {
		enum passing passing = classify(btf, type->type, &size);

		if (passing == PASS_UNSURE)
			return false;
		/* The caller passes the place for a large result as a hidden first argument. */
		next.reg = passing == PASS_IN_MEMORY;
	}
	for (unsigned int i = 0; i < btf_vlen(type); i++) {
		const struct btf_param *from = &btf_params(type)[i];
		struct fbu_param *param;

		if (!from->type) {
			prototype->variadic = true;
			break;
		}
		if (prototype->count == FBU_MAX_ARGS)
			return false;
		param = &prototype->params[prototype->count++];
		param->name = btf__name_by_offset(btf, from->name_off);
		param->type = from->type;
		if (!place(btf, &next, param))
			return false;
	}
	return true;
}

/* BTF has names but no addresses, and pahole keeps one function of each name. */
static bool name_is_trusted(const struct fbu_image *image, const struct symtab *table,
			    const struct symtab_entry *entry)
{
	const char *name = symtab_name(table, entry);
	const struct symtab_entry *kin = NULL;

	if (name[fbu_name_stem(name)])
		return false;
	/* Clang drops the unused parameters of a static function and keeps its name. */
	if (image->kernel && image->kernel->by_clang && (entry->flags & SYMTAB_LOCAL))
		return false;
	while ((kin = symtab_next_kin(table, name, kin)))
		if (kin != entry && (kin->flags & SYMTAB_TEXT) &&
		    !strcmp(symtab_name(table, kin), name))
			return false;
	return true;
}

static void free_prototype(void *data)
{
	struct fbu_prototype *prototype = data;

	if (prototype)
		btf__free(prototype->btf);
	g_free(prototype);
}

void object_keep_prototype(struct object *object, uint64_t function,
			   const struct fbu_prototype *prototype)
{
	struct fbu_prototype *copy = g_memdup2(prototype, sizeof(*prototype));

	if (!object->prototypes)
		object->prototypes = g_hash_table_new_full(NULL, NULL, NULL, free_prototype);
	/* Callers may point into the first. */
	if (g_hash_table_contains(object->prototypes, GSIZE_TO_POINTER(function)))
		free_prototype(copy);
	else
		g_hash_table_insert(object->prototypes, GSIZE_TO_POINTER(function), copy);
}

static bool find_in_program(struct fbu_image *image, struct object *object, uint64_t function,
			    struct fbu_prototype *prototype)
{
	void *kept;
	bool found;

	if (object->prototypes &&
	    g_hash_table_lookup_extended(object->prototypes, GSIZE_TO_POINTER(function), NULL,
					 &kept)) {
		if (kept)
			*prototype = *(struct fbu_prototype *)kept;
		return kept;
	}
	if (!image->source->load_prototype)
		return false;
	found = image->source->load_prototype(image, object, function, prototype);
	object_keep_prototype(object, function, found ? prototype : NULL);
	if (found)
		journal_prototype(image, function, prototype);
	return found;
}

bool fbu_image_prototype(struct fbu_image *image, uint64_t function,
			 struct fbu_prototype *prototype)
{
	struct object *object = image_object_at(image, function);
	const struct symtab_entry *entry;
	const struct symtab *table;

	if (!object || image->arch != FBU_ARCH_X86_64)
		return false;
	if (image->slots)
		return find_in_program(image, object, function, prototype);
	table = object_symtab(image, object);
	entry = symtab_at(table, function);
	for (; entry && symtab_addr(table, entry) == function;
	     entry = symtab_next_alias(table, entry)) {
		uint32_t id;

		if (!name_is_trusted(image, table, entry))
			continue;
		id = object_btf_function(image, object, entry);
		if (!id)
			continue;
		if (!object->symtab_used)
			journal_symbols(image, object);
		return read_prototype(object->btf, id, prototype);
	}
	return false;
}
