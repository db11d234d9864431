// SPDX-License-Identifier: GPL-2.0
/* The built-in types, the making of derived ones, and C's rules about them. */
#include "consumer/compiler/types/types.h"

#include <string.h>

/* Scripts use these without the kernel's types. A negative size is a signed type. */
static const struct {
	const char *name;
	int size;
} integers[] = {
	{ "char", -1 },
	{ "signed char", -1 },
	{ "unsigned char", 1 },
	{ "short", -2 },
	{ "unsigned short", 2 },
	{ "int", -4 },
	{ "unsigned int", 4 },
	{ "long", -8 },
	{ "unsigned long", 8 },
	{ "long long", -8 },
	{ "unsigned long long", 8 },
	{ "int8_t", -1 },
	{ "int16_t", -2 },
	{ "int32_t", -4 },
	{ "int64_t", -8 },
	{ "uint8_t", 1 },
	{ "uint16_t", 2 },
	{ "uint32_t", 4 },
	{ "uint64_t", 8 },
	{ "intptr_t", -8 },
	{ "uintptr_t", 8 },
	{ "intmax_t", -8 },
	{ "uintmax_t", 8 },
	{ "size_t", 8 },
	{ "ssize_t", -8 },
	{ "ptrdiff_t", -8 },
	{ "off_t", -8 },
	{ "uchar_t", 1 },
	{ "ushort_t", 2 },
	{ "uint_t", 4 },
	{ "ulong_t", 8 },
	{ "longlong_t", -8 },
	{ "u_longlong_t", 8 },
	{ "hrtime_t", -8 },
	{ "time_t", -8 },
	{ "pid_t", -4 },
	{ "uid_t", 4 },
	{ "gid_t", 4 },
	{ "id_t", -4 },
	{ "processorid_t", -4 },
	{ "ipaddr_t", 4 },
	{ "in_addr_t", 4 },
	{ "in_port_t", 2 },
	{ "_Bool", 1 },
};

struct type *type_new(struct compiler *c, enum type_kind kind, const char *name, uint32_t size)
{
	struct type *type = NEW(c->lasting, struct type, 1);

	type->kind = kind;
	type->name = name ? compiler_adopt(c->lasting, g_strdup(name)) : NULL;
	type->size = size;
	type->align = CLAMP(size, 1, 16);
	return type;
}

static GHashTable *names_at_hand(const struct compiler *c)
{
	return c->in_library ? c->types->library : c->types->names;
}

void type_define(struct compiler *c, const char *name, const struct type *type)
{
	g_hash_table_insert(names_at_hand(c), (char *)name, (void *)type);
}

static struct type *define_new(struct compiler *c, enum type_kind kind, const char *name,
			       uint32_t size)
{
	struct type *type = type_new(c, kind, name, size);

	type_define(c, type->name, type);
	return type;
}

/* What GNU C has built in, and the system's headers therefore use. */
static void define_extensions(struct compiler *c)
{
	static const char *const floats[][2] = {
		{ "_Float32", "float" },
		{ "_Float32x", "double" },
		{ "_Float64", "double" },
		{ "_Float64x", "long double" },
	};
	static const char *const wide[] = { "__int128",	   "unsigned __int128", "__int128_t",
					    "__uint128_t", "_Float128",		"__float128" };
	const struct type *pair = type_aligned(c, type_array(c, c->types->uint64, 2), 16);

	for (size_t i = 0; i < G_N_ELEMENTS(floats); i++)
		type_define(c, floats[i][0], type_named(c, floats[i][1]));
	for (size_t i = 0; i < G_N_ELEMENTS(wide); i++)
		type_define(c, wide[i], type_alias(c, pair, wide[i]));
	type_define(c, "__builtin_va_list", type_array(c, c->types->uint64, 3));
}

void types_init(struct compiler *c)
{
	struct types *types = c->types = g_new0(struct types, 1);

	types->names = types->builtin = g_hash_table_new(g_str_hash, g_str_equal);
	types->library = g_hash_table_new(g_str_hash, g_str_equal);
	types->imported = g_hash_table_new(NULL, NULL);
	for (size_t i = 0; i < G_N_ELEMENTS(integers); i++) {
		struct type *type =
			define_new(c, TYPE_INTEGER, integers[i].name, ABS(integers[i].size));

		type->is_signed = integers[i].size < 0;
		type->is_bool = !strcmp(type->name, "_Bool");
		type->is_char = type->size == 1 && !type->is_bool;
	}
	define_new(c, TYPE_FLOAT, "float", 4);
	define_new(c, TYPE_FLOAT, "double", 8);
	define_new(c, TYPE_FLOAT, "long double", 16);
	types->void_type = define_new(c, TYPE_VOID, "void", 0);
	types->string = define_new(c, TYPE_STRING, "string", PROGRAM_DEFAULT_STRSIZE);
	types->string->align = 1;
	types->char_type = type_named(c, "char");
	types->int_type = type_named(c, "int");
	types->long_type = type_named(c, "long");
	types->ulong_type = type_named(c, "unsigned long");
	types->int64 = type_named(c, "int64_t");
	types->uint64 = type_named(c, "uint64_t");
	types->size = type_named(c, "size_t");
	types->stack = type_new(c, TYPE_STACK, "stack", 8);
	types->symbol = type_new(c, TYPE_SYMBOL, "_symaddr", 8);
	types->module = type_new(c, TYPE_MODULE, "_modaddr", 8);
	types->user_stack = type_new(c, TYPE_USER_STACK, "ustack", 8);
	types->user_symbol = type_new(c, TYPE_USER_SYMBOL, "_usymaddr", 8);
	types->user_module = type_new(c, TYPE_USER_MODULE, "_umodaddr", 8);
	types->user_address = type_new(c, TYPE_USER_ADDRESS, "_uaddr", 8);
	type_define(c, "caddr_t", type_alias(c, type_pointer(c, types->char_type), "caddr_t"));
	define_extensions(c);

	types->names = g_hash_table_new(g_str_hash, g_str_equal);
	g_hash_table_insert(types->builtin, "in6_addr_t", type_tagged(c, TYPE_STRUCT, "in6_addr"));
}

void types_free(struct types *types)
{
	g_hash_table_unref(types->builtin);
	g_hash_table_unref(types->names);
	g_hash_table_unref(types->library);
	g_hash_table_unref(types->imported);
	g_free(types);
}

const struct type *type_named(const struct compiler *c, const char *name)
{
	return g_hash_table_lookup(names_at_hand(c), name) ?: type_builtin(c, name);
}

const struct type *type_builtin(const struct compiler *c, const char *name)
{
	return g_hash_table_lookup(c->types->builtin, name);
}

const struct type *type_alias(struct compiler *c, const struct type *type, const char *name)
{
	struct type *alias;

	/* These are still to be filled in, which a copy would miss. */
	if (type_has_members(type) || type->kind == TYPE_STRING) {
		if (type_has_members(type) && !type->name)
			((struct type *)type)->name = compiler_adopt(c->lasting, g_strdup(name));
		return type;
	}
	alias = NEW(c->lasting, struct type, 1);
	*alias = *type;
	alias->name = compiler_adopt(c->lasting, g_strdup(name));
	alias->pointer = NULL;
	return alias;
}

const struct type *type_pointer(struct compiler *c, const struct type *target)
{
	if (!target->pointer) {
		struct type *pointer = type_new(c, TYPE_POINTER, NULL, 8);

		pointer->target = target;
		pointer->depth = type_has_members(target) ? 1 : target->depth + 1;
		((struct type *)target)->pointer = pointer;
	}
	return target->pointer;
}

const struct type *type_array(struct compiler *c, const struct type *element, uint32_t count)
{
	struct type *array = type_new(c, TYPE_ARRAY, NULL, element->size * count);

	array->align = element->align;
	array->depth = element->depth + 1;
	array->target = element;
	array->count = count;
	return array;
}

struct type *type_tagged(struct compiler *c, enum type_kind kind, const char *tag)
{
	g_autofree char *name = g_strconcat(kind == TYPE_STRUCT ? "struct " : "union ", tag, NULL);
	struct type *type = (struct type *)type_named(c, name);

	if (!type) {
		type = define_new(c, kind, name, 0);
		type->tag = strchr(type->name, ' ') + 1;
	}
	return type;
}

bool type_complete(struct compiler *c, const struct type *type)
{
	if (type_has_members(type))
		return type->is_complete || kernel_complete(c, (struct type *)type);
	return type->kind != TYPE_VOID && type->kind != TYPE_FUNCTION;
}

static bool find_member(struct compiler *c, const struct type *type, const char *name,
			struct member *found, struct near_name *near, unsigned int depth)
{
	if (depth > MAX_NESTING || !type_has_members(type) || !type_complete(c, type))
		return false;
	/* Anonymous members can share a type, which would make the search exponential. */
	if (depth && ++c->nodes > MAX_TREE_NODES)
		return compiler_fail(c, NULL, "D_LIMIT", "a type has too many anonymous members");
	for (uint32_t i = 0; i < type->count; i++) {
		const struct member *member = &type->members[i];

		if (!strcmp(member->name, name)) {
			*found = *member;
			return true;
		}
		if (!*member->name && find_member(c, member->type, name, found, near, depth + 1)) {
			found->bit_offset += member->bit_offset;
			return true;
		}
		if (near)
			near_name_consider(near, member->name);
	}
	return false;
}

bool type_find_member(struct compiler *c, const struct type *type, const char *name,
		      struct member *found, struct near_name *near)
{
	return find_member(c, type, name, found, near, 0);
}

bool type_same(const struct type *a, const struct type *b)
{
	if (a == b)
		return true;
	if (a->kind != b->kind)
		return false;
	switch (a->kind) {
	case TYPE_INTEGER:
	case TYPE_FLOAT:
		return a->size == b->size && (a->is_signed == b->is_signed || a->size == 1);
	case TYPE_POINTER:
	case TYPE_ARRAY:
		return a->count == b->count && type_same(a->target, b->target);
	case TYPE_STRUCT:
	case TYPE_UNION:
		return a->tag && b->tag && !strcmp(a->tag, b->tag) &&
		       (!a->size || !b->size || a->size == b->size) &&
		       (!a->btf || !b->btf || a->btf == b->btf ||
			kernel_types_alike(a->btf, a->btf_id, b->btf, b->btf_id));
	default:
		return true;
	}
}

const struct type *type_promoted(const struct compiler *c, const struct type *type)
{
	return type->size < 4 ? c->types->int_type : type;
}

const struct type *type_common(const struct compiler *c, const struct type *a, const struct type *b)
{
	a = type_promoted(c, a);
	b = type_promoted(c, b);
	if (a->size != b->size)
		return a->size > b->size ? a : b;
	return a->is_signed && !b->is_signed ? b : a;
}

void type_spell(const struct type *type, GString *out)
{
	if (type->name) {
		g_string_append(out, type->name);
	} else if (type->kind == TYPE_POINTER) {
		type_spell(type->target, out);
		g_string_append(out, out->str[out->len - 1] == '*' ? "*" : " *");
	} else if (type->kind == TYPE_ARRAY) {
		const struct type *element = type;

		while (element->kind == TYPE_ARRAY && !element->name)
			element = element->target;
		type_spell(element, out);
		g_string_append_c(out, ' ');
		for (; type != element; type = type->target)
			g_string_append_printf(out, "[%u]", type->count);
	} else {
		g_string_append(out, type->kind == TYPE_UNION ? "union" : "struct");
	}
}

const char *type_name(struct compiler *c, const struct type *type)
{
	GString *name = g_string_new(NULL);

	type_spell(type, name);
	return compiler_adopt(c->passing, g_string_free(name, FALSE));
}
