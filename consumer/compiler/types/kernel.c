// SPDX-License-Identifier: GPL-2.0
/*
 * The kernel's types, from BTF. Each is imported when a script first needs it, and a struct's
 * members only when it looks inside. BTF from a recording is untrusted, so what makes no sense
 * becomes void.
 */
#include "consumer/compiler/types/types.h"

#include <bpf/btf.h>
#include <string.h>

#define MAX_CHAIN 32 /* of pointers, arrays, qualifiers and typedefs */

/* A search through the types that each module adds. */
struct type_search {
	struct compiler *c;
	bool (*matches)(struct type_search *search, const struct btf_type *type);
	const char *name;
	unsigned int kind; /* 0 for an enumerator */
	/* What was found */
	const char *module;
	struct btf *btf;
	uint32_t id;
	uint32_t index; /* of an enumerator */
	const char *rival; /* a later module that defines the name in another way */
};

static const char *name_at(const struct btf *btf, uint32_t offset)
{
	const char *name = btf__name_by_offset(btf, offset);

	return name ? name : "";
}

static const char *keep(struct compiler *c, const char *text)
{
	return compiler_adopt(c->lasting, g_strdup(text));
}

struct enumerator kernel_enumerator_at(const struct btf *btf, const struct btf_type *type,
				       uint32_t index)
{
	if (btf_is_enum64(type)) {
		const struct btf_enum64 *entry = &btf_enum64(type)[index];

		return (struct enumerator){ name_at(btf, entry->name_off),
					    btf_enum64_value(entry) };
	}
	return (struct enumerator){
		name_at(btf, btf_enum(type)[index].name_off),
		btf_kflag(type) ? btf_enum(type)[index].val :
				  (int64_t)(uint32_t)btf_enum(type)[index].val,
	};
}

static bool is_word_size(uint32_t size)
{
	return size == 1 || size == 2 || size == 4 || size == 8;
}

static const struct type *import_integer(struct compiler *c, const char *name,
					 const struct btf_type *from)
{
	struct type *type;

	if (!is_word_size(from->size))
		return type_alias(c, type_array(c, c->types->uint64, 2), name);
	type = type_new(c, TYPE_INTEGER, name, from->size);
	type->is_signed = btf_int_encoding(from) & BTF_INT_SIGNED;
	type->is_bool = btf_int_encoding(from) & BTF_INT_BOOL;
	type->is_char = from->size == 1 && !type->is_bool;
	return type;
}

static const struct type *import_enum(struct compiler *c, struct btf *btf,
				      const struct btf_type *from)
{
	g_autofree char *name = g_strconcat("enum ", name_at(btf, from->name_off), NULL);
	struct type *type = type_new(c, TYPE_INTEGER, g_strchomp(name),
				     is_word_size(from->size) ? from->size : 4);

	type->is_signed = btf_kflag(from);
	type->count = btf_vlen(from);
	type->enumerators = NEW(c->lasting, struct enumerator, type->count);
	for (uint32_t i = 0; i < type->count; i++) {
		type->enumerators[i] = kernel_enumerator_at(btf, from, i);
		type->enumerators[i].name = keep(c, type->enumerators[i].name);
	}
	return type;
}

static const struct type *import_struct(struct compiler *c, struct btf *btf, uint32_t id,
					const struct btf_type *from)
{
	bool is_union = btf_is_union(from) || (btf_is_fwd(from) && btf_kflag(from));
	const char *tag = name_at(btf, from->name_off);
	g_autofree char *name = g_strconcat(is_union ? "union " : "struct ", tag, NULL);
	struct type *type = type_new(c, is_union ? TYPE_UNION : TYPE_STRUCT, *tag ? name : NULL, 0);

	type->tag = *tag ? keep(c, tag) : NULL;
	if (!btf_is_fwd(from) && from->size <= MAX_TYPE_SIZE) {
		type->size = from->size;
		type->btf = btf;
		type->btf_id = id;
	}
	return type;
}

static const struct type *import(struct compiler *c, struct btf *btf, uint32_t id,
				 unsigned int depth);

static const struct type *import_new(struct compiler *c, struct btf *btf, uint32_t id,
				     unsigned int depth)
{
	const struct btf_type *from = btf__type_by_id(btf, id);
	const char *name = name_at(btf, from->name_off);
	const struct type *element;

	switch (btf_kind(from)) {
	case BTF_KIND_INT:
		return import_integer(c, name, from);
	case BTF_KIND_ENUM:
	case BTF_KIND_ENUM64:
		return import_enum(c, btf, from);
	case BTF_KIND_FLOAT:
		return type_new(c, TYPE_FLOAT, name, CLAMP(from->size, 1, 16));
	case BTF_KIND_STRUCT:
	case BTF_KIND_UNION:
	case BTF_KIND_FWD:
		return import_struct(c, btf, id, from);
	case BTF_KIND_PTR:
		return type_pointer(c, import(c, btf, from->type, depth + 1));
	case BTF_KIND_ARRAY:
		element = import(c, btf, btf_array(from)->type, depth + 1);
		if ((uint64_t)element->size * btf_array(from)->nelems > MAX_TYPE_SIZE)
			return c->types->void_type;
		return type_array(c, element, btf_array(from)->nelems);
	case BTF_KIND_TYPEDEF:
		return type_alias(c, import(c, btf, from->type, depth + 1), name);
	case BTF_KIND_CONST:
	case BTF_KIND_VOLATILE:
	case BTF_KIND_RESTRICT:
	case BTF_KIND_TYPE_TAG:
		return import(c, btf, from->type, depth + 1);
	case BTF_KIND_FUNC_PROTO:
		return type_new(c, TYPE_FUNCTION, "function", 0);
	default:
		return c->types->void_type;
	}
}

static const struct type *import(struct compiler *c, struct btf *btf, uint32_t id,
				 unsigned int depth)
{
	/* A module's BTF gives the same object as vmlinux's for a type that they share. */
	const struct btf_type *key = id ? btf__type_by_id(btf, id) : NULL;
	const struct type *type;

	if (!key || depth > MAX_CHAIN)
		return c->types->void_type;
	type = g_hash_table_lookup(c->types->imported, key);
	if (!type) {
		type = import_new(c, btf, id, depth);
		g_hash_table_insert(c->types->imported, (void *)key, (void *)type);
	}
	return type;
}

const struct type *kernel_type(struct compiler *c, struct btf *btf, uint32_t id)
{
	return import(c, btf, id, 0);
}

static struct fbu_image *image_of(const struct compiler *c)
{
	return catalog_image(c->request->catalog);
}

static bool search_module(struct type_search *search, const char *module)
{
	const struct btf *base;

	search->btf = fbu_image_btf(image_of(search->c), module);
	if (!search->btf)
		return false;
	base = btf__base_btf(search->btf);
	for (uint32_t id = base ? btf__type_cnt(base) : 1; id < btf__type_cnt(search->btf); id++) {
		if (search->matches(search, btf__type_by_id(search->btf, id))) {
			search->id = id;
			search->module = module;
			return true;
		}
	}
	return false;
}

static int64_t found_value(const struct type_search *search)
{
	const struct btf_type *type = btf__type_by_id(search->btf, search->id);

	return kernel_enumerator_at(search->btf, type, search->index).value;
}

static bool findings_agree(const struct type_search *a, const struct type_search *b)
{
	return a->kind ? kernel_types_alike(a->btf, a->id, b->btf, b->id) :
			 found_value(a) == found_value(b);
}

/*
 * vmlinux comes first and settles the matter. After a module, the others are searched for a rival.
 */
static bool visit_module(void *arg, const char *module)
{
	struct type_search *search = arg, other = *search;

	if (!search->id)
		return !search_module(search, module) || btf__base_btf(search->btf);
	if (search_module(&other, module) && !findings_agree(search, &other))
		search->rival = module;
	return !search->rival;
}

static bool search_types(struct type_search *search, const char *module)
{
	if (!image_of(search->c))
		return false;
	if (module)
		search_module(search, module);
	else
		fbu_image_each_module(image_of(search->c), visit_module, search);
	return search->id;
}

static bool has_name(struct type_search *search, const struct btf_type *type)
{
	unsigned int kind = btf_is_enum64(type) ? BTF_KIND_ENUM : btf_kind(type);

	return kind == search->kind && !strcmp(name_at(search->btf, type->name_off), search->name);
}

static struct type_search search_for_type(struct compiler *c, const char *name)
{
	struct type_search search = {
		.c = c, .matches = has_name, .name = name, .kind = BTF_KIND_TYPEDEF
	};

	if (strchr(name, ' ')) {
		search.name = strchr(name, ' ') + 1;
		search.kind = *name == 's' ? BTF_KIND_STRUCT :
			      *name == 'u' ? BTF_KIND_UNION :
					     BTF_KIND_ENUM;
	}
	return search;
}

const struct type *kernel_type_named(struct compiler *c, const char *module, const char *name,
				     struct rivals *rivals)
{
	struct type_search search = search_for_type(c, name);

	if (rivals)
		*rivals = (struct rivals){ 0 };
	/* D's own types are found here, so they yield to a script's as the kernel's do. */
	if (!module && c->load_library(c, name) && g_hash_table_contains(c->types->library, name))
		return g_hash_table_lookup(c->types->library, name);
	if (!module && (!strcmp(name, "dt_stack_t") || !strcmp(name, "dt_ustack_t")))
		return name[3] == 'u' ? c->types->user_stack : c->types->stack;
	/* A module shares most of its types with vmlinux. */
	if (!search_types(&search, module) && !(module && search_types(&search, "vmlinux")))
		return NULL;
	if (rivals)
		*rivals = (struct rivals){ search.module, search.rival };
	return kernel_type(c, search.btf, search.id);
}

const struct type *kernel_own_type(struct compiler *c, const char *module, const char *name)
{
	struct type_search search = search_for_type(c, name);

	return module && search_types(&search, module) ? kernel_type(c, search.btf, search.id) :
							 NULL;
}

bool kernel_refuse_rivals(struct compiler *c, const struct position *at, const char *name,
			  const struct rivals *rivals)
{
	const char *space = strchr(name, ' '), *bare = space ? space + 1 : name;
	int keyword = (int)(bare - name);

	if (!rivals->second)
		return false;
	compiler_fail(c, at, "D_IDENT_AMBIG",
		      "%s is ambiguous, since modules %s and %s each have their own; write "
		      "%.*s%s`%s or %.*s%s`%s",
		      name, rivals->first, rivals->second, keyword, name, rivals->first, bare,
		      keyword, name, rivals->second, bare);
	return true;
}

static bool member_fits(const struct type *type, const struct member *member)
{
	uint64_t bits = member->bit_width ? member->bit_width : member->type->size * 8ULL;

	if (member->bit_width ? !type_is_integer(member->type) || bits > member->type->size * 8ULL :
				member->bit_offset % 8)
		return false;
	return member->bit_offset + bits <= type->size * 8ULL;
}

static void import_members(struct compiler *c, struct type *type)
{
	const struct btf_type *from = btf__type_by_id(type->btf, type->btf_id);

	type->members = NEW(c->lasting, struct member, btf_vlen(from));
	for (uint32_t i = 0; i < btf_vlen(from); i++) {
		struct member member = {
			.name = keep(c, name_at(type->btf, btf_members(from)[i].name_off)),
			.type = kernel_type(c, type->btf, btf_members(from)[i].type),
			.bit_offset = btf_member_bit_offset(from, i),
			.bit_width = btf_member_bitfield_size(from, i),
		};

		if (member_fits(type, &member))
			type->members[type->count++] = member;
	}
	type->is_complete = true;
}

bool kernel_complete(struct compiler *c, struct type *type)
{
	if (!type->btf) {
		struct rivals rivals;
		const struct type *found =
			type->tag ? kernel_type_named(c, NULL, type->name, &rivals) : NULL;

		if (!found || !found->btf || kernel_refuse_rivals(c, c->place, type->name, &rivals))
			return false;
		type->size = found->size;
		type->btf = found->btf;
		type->btf_id = found->btf_id;
	}
	import_members(c, type);
	return true;
}

static bool has_enumerator(struct type_search *search, const struct btf_type *type)
{
	if (!btf_is_any_enum(type))
		return false;
	for (search->index = 0; search->index < btf_vlen(type); search->index++) {
		if (!strcmp(kernel_enumerator_at(search->btf, type, search->index).name,
			    search->name))
			return true;
	}
	return false;
}

const struct type *kernel_enumerator(struct compiler *c, const char *probed, const char *name,
				     int64_t *value)
{
	struct type_search search = { .c = c, .matches = has_enumerator, .name = name };
	const struct type *type;

	if (!(probed && search_types(&search, probed)) && !search_types(&search, NULL))
		return NULL;
	if (search.rival)
		compiler_fail(c, c->place, "D_IDENT_AMBIG",
			      "%s is ambiguous, since modules %s and %s give it different values; "
			      "use it in a clause that probes only one of them",
			      name, search.module, search.rival);
	type = kernel_type(c, search.btf, search.id);
	*value = type->enumerators[search.index].value;
	/* BTF marks signed enums only from Linux 6.0 on, and only with newer tools. */
	if (type->size == 4 && *value == (int32_t)*value)
		return c->types->int_type;
	return type->size < 4 ? c->types->int_type : type;
}

const struct type *kernel_variable(struct compiler *c, const char *module, const char *name,
				   bool *per_cpu)
{
	struct type_search search = {
		.c = c, .matches = has_name, .name = name, .kind = BTF_KIND_VAR
	};
	const struct btf_type *section;
	uint32_t variable;

	if (!search_types(&search, module))
		return NULL;
	variable = search.id;
	search = (struct type_search){
		.c = c, .matches = has_name, .name = ".data..percpu", .kind = BTF_KIND_DATASEC
	};
	*per_cpu = false;
	if (search_types(&search, module)) {
		section = btf__type_by_id(search.btf, search.id);
		for (uint32_t i = 0; i < btf_vlen(section); i++)
			*per_cpu |= btf_var_secinfos(section)[i].type == variable;
	}
	return kernel_type(c, search.btf, btf__type_by_id(search.btf, variable)->type);
}

const char *kernel_types_excuse(struct compiler *c)
{
	if (!image_of(c))
		return " (this backend has no kernel)";
	return fbu_image_btf(image_of(c), "vmlinux") ? "" : " (the kernel's BTF is not available)";
}
