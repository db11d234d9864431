// SPDX-License-Identifier: GPL-2.0
/* Writing a type's definition, in which members of nameless types are opened up in place. */
#include "consumer/fbtrace/layout.h"

#include <bpf/btf.h>
#include <inttypes.h>

/* A recording's types may point in a circle, or repeat each other without end. */
#define MAX_DEPTH 24
#define MAX_STEPS 200000

struct layout {
	GString *out;
	const struct btf *btf;
	int steps_left;
};

/* A declaration taken apart: "const ", the type that is named first, and "*name[4]". */
struct declared {
	GString *qualifiers;
	uint32_t base;
	GString *declarator;
	bool holds_base; /* no pointer or function lies between the two */
};

static const char *name_of(const struct btf *btf, uint32_t id)
{
	return id ? btf__name_by_offset(btf, btf__type_by_id(btf, id)->name_off) : "void";
}

const char *layout_keyword(const struct btf *btf, uint32_t id)
{
	const struct btf_type *type = btf__type_by_id(btf, id);

	if (btf_is_fwd(type))
		return btf_kflag(type) ? "union" : "struct";
	if (btf_is_composite(type))
		return btf_is_union(type) ? "union" : "struct";
	return btf_is_any_enum(type) ? "enum" : "";
}

static void append_word(GString *out, const char *word)
{
	if (*word && out->len && out->str[out->len - 1] != ' ' && out->str[out->len - 1] != '(')
		g_string_append_c(out, ' ');
	g_string_append(out, word);
}

static bool has_body(const struct btf *btf, uint32_t id)
{
	const struct btf_type *type = btf__type_by_id(btf, id);

	return btf_is_composite(type) || btf_is_any_enum(type);
}

static void append_base(const struct btf *btf, const struct declared *declared, GString *out)
{
	append_word(out, declared->qualifiers->str);
	append_word(out, layout_keyword(btf, declared->base));
	append_word(out, name_of(btf, declared->base));
}

static void declared_clear(struct declared *declared)
{
	g_string_free(declared->qualifiers, true);
	g_string_free(declared->declarator, true);
}

static struct declared take_apart(struct layout *layout, uint32_t id, const char *name, int depth);

/* On one line, so a nameless type is not opened up. */
static void append_brief(struct layout *layout, const struct declared *declared, GString *out)
{
	append_base(layout->btf, declared, out);
	append_word(out, *name_of(layout->btf, declared->base) ? "" : "{...}");
	append_word(out, declared->declarator->str);
}

static void append_params(struct layout *layout, const struct btf_type *prototype, GString *out,
			  int depth)
{
	g_string_append(out, btf_vlen(prototype) ? "(" : "(void");
	for (int i = 0; i < btf_vlen(prototype) && layout->steps_left > 0; i++) {
		uint32_t id = btf_params(prototype)[i].type;
		struct declared param = take_apart(layout, id, "", depth + 1);

		g_string_append(out, i ? ", " : "");
		if (id)
			append_brief(layout, &param, out);
		else
			g_string_append(out, "...");
		declared_clear(&param);
	}
	g_string_append_c(out, ')');
}

static void add_pointer(struct declared *declared)
{
	if (declared->qualifiers->len && declared->declarator->len)
		g_string_prepend_c(declared->declarator, ' ');
	g_string_prepend(declared->declarator, declared->qualifiers->str);
	g_string_prepend_c(declared->declarator, '*');
	g_string_truncate(declared->qualifiers, 0);
	declared->holds_base = false;
}

/* An array's qualifiers are repeated on its elements. */
static void add_qualifier(struct declared *declared, const struct btf_type *type)
{
	const char *word = btf_is_const(type) ? "const" : btf_is_volatile(type) ? "volatile" : "";

	if (!strstr(declared->qualifiers->str, word))
		append_word(declared->qualifiers, word);
}

/* Moves one level of the type into the declarator. False if it is the base. */
static bool peel(struct layout *layout, struct declared *declared, int depth)
{
	const struct btf_type *type = btf__type_by_id(layout->btf, declared->base);
	GString *declarator = declared->declarator;

	if ((btf_is_array(type) || btf_is_func_proto(type)) && declarator->str[0] == '*')
		g_string_append_c(g_string_prepend_c(declarator, '('), ')');
	if (btf_is_array(type))
		g_string_append_printf(declarator, "[%u]", btf_array(type)->nelems);
	else if (btf_is_func_proto(type))
		append_params(layout, type, declarator, depth);
	else if (btf_is_ptr(type))
		add_pointer(declared);
	else if (btf_is_mod(type))
		add_qualifier(declared, type);
	else
		return false;
	declared->base = btf_is_array(type) ? btf_array(type)->type : type->type;
	return true;
}

static struct declared take_apart(struct layout *layout, uint32_t id, const char *name, int depth)
{
	struct declared declared = { g_string_new(NULL), id, g_string_new(name), true };

	while (layout->steps_left-- > 0 && depth < MAX_DEPTH && peel(layout, &declared, depth))
		depth++;
	return declared;
}

static void start_line(struct layout *layout, const char *offset, const char *size, int depth)
{
	g_string_append_printf(layout->out, "%8s %6s  %*s", offset, size, 4 * depth, "");
}

static void append_enumerators(struct layout *layout, const struct btf_type *type, int depth)
{
	bool wide = btf_is_enum64(type);

	for (int i = 0; i < btf_vlen(type) && layout->steps_left-- > 0; i++) {
		uint32_t name = wide ? btf_enum64(type)[i].name_off : btf_enum(type)[i].name_off;
		uint64_t value = wide		 ? btf_enum64_value(&btf_enum64(type)[i]) :
				 btf_kflag(type) ? (uint64_t)btf_enum(type)[i].val :
						   (uint32_t)btf_enum(type)[i].val;

		start_line(layout, "", "", depth);
		g_string_append_printf(layout->out,
				       btf_kflag(type) ? "%s = %" PRId64 ",\n" :
							 "%s = %" PRIu64 ",\n",
				       btf__name_by_offset(layout->btf, name), value);
	}
}

static void append_member(struct layout *layout, const struct btf_type *parent, int index,
			  uint64_t start, int depth);

/* From the opening brace to the closing one. @start is the type's offset, in bits. */
static void append_body(struct layout *layout, uint32_t id, uint64_t start, int depth)
{
	const struct btf_type *type = btf__type_by_id(layout->btf, id);

	g_string_append(layout->out, " {\n");
	if (btf_is_any_enum(type))
		append_enumerators(layout, type, depth + 1);
	for (int i = 0; btf_is_composite(type) && i < btf_vlen(type) && layout->steps_left > 0; i++)
		append_member(layout, type, i, start, depth + 1);
	start_line(layout, "", "", depth);
	g_string_append_c(layout->out, '}');
}

static void append_declaration(struct layout *layout, uint32_t id, const char *name, uint64_t start,
			       int depth)
{
	struct declared declared = take_apart(layout, id, name, 0);

	if (declared.holds_base && has_body(layout->btf, declared.base) &&
	    !*name_of(layout->btf, declared.base) && depth < MAX_DEPTH) {
		append_base(layout->btf, &declared, layout->out);
		append_body(layout, declared.base, start, depth);
		append_word(layout->out, declared.declarator->str);
	} else {
		append_brief(layout, &declared, layout->out);
	}
	declared_clear(&declared);
}

/* Empty for a type that has none, such as a function's. The caller frees it. */
static char *size_text(const struct btf *btf, uint32_t id)
{
	int64_t size = btf__resolve_size(btf, id);

	return size < 0 ? g_strdup("") : g_strdup_printf("%" PRId64, size);
}

/* A bit-field's offset is a byte and a bit in it, and its width is in its declaration. */
static void append_member(struct layout *layout, const struct btf_type *parent, int index,
			  uint64_t start, int depth)
{
	const struct btf_member *member = &btf_members(parent)[index];
	uint64_t bit = start + btf_member_bit_offset(parent, index);
	uint32_t width = btf_member_bitfield_size(parent, index);
	g_autofree char *size = size_text(layout->btf, member->type);
	g_autofree char *offset =
		width ? g_strdup_printf("%" PRIu64 ":%" PRIu64, bit / 8, bit % 8) :
			g_strdup_printf("%" PRIu64, bit / 8);

	start_line(layout, offset, width ? "" : size, depth);
	append_declaration(layout, member->type, btf__name_by_offset(layout->btf, member->name_off),
			   bit, depth);
	if (width)
		g_string_append_printf(layout->out, ":%u", width);
	g_string_append(layout->out, ";\n");
}

/* Returns the type that it is defined by, if that has a definition of its own to show; else 0. */
static uint32_t append_definition(struct layout *layout, uint32_t id)
{
	const struct btf *btf = layout->btf;
	const struct btf_type *type = btf__type_by_id(btf, id);
	g_autofree char *size = size_text(btf, id);

	start_line(layout, "", size, 0);
	append_word(layout->out, btf_is_typedef(type) ? "typedef" : layout_keyword(btf, id));
	if (btf_is_typedef(type))
		append_declaration(layout, type->type, name_of(btf, id), 0, 0);
	else
		append_word(layout->out, name_of(btf, id));
	if (has_body(btf, id))
		append_body(layout, id, 0, 0);
	g_string_append(layout->out, ";\n");
	if (!btf_is_typedef(type))
		return 0;
	do
		type = btf__type_by_id(btf, id = type->type);
	while (btf_is_mod(type));
	return btf_is_typedef(type) || (has_body(btf, id) && *name_of(btf, id)) ? id : 0;
}

void layout_append(GString *out, const struct btf *btf, uint32_t id)
{
	struct layout layout = { out, btf, MAX_STEPS };

	g_string_append_printf(out, "%8s %6s  %s\n", "OFFSET", "SIZE", "DECLARATION");
	for (int depth = 0; id && depth < MAX_DEPTH; depth++)
		id = append_definition(&layout, id);
	if (layout.steps_left <= 0)
		g_string_append(out, "[the rest is too long to show]\n");
}
