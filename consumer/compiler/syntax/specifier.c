// SPDX-License-Identifier: GPL-2.0
/* Type specifiers: C's keywords, names of types, and definitions of structs, unions and enums. */
#include "consumer/compiler/syntax/parser.h"

#include <bpf/btf.h>
#include <string.h>

#define MAX_MEMBERS 4096

static const char *const qualifiers[] = { "const", "volatile", "restrict", NULL };
static const char *const modifiers[] = { "signed", "unsigned", "short", "long", NULL };
static const char *const tags[] = { "struct", "union", "enum", NULL };

struct specifiers {
	const struct type *base;
	struct syntax_node *node; /* the expression that the type is for, or NULL */
	unsigned int signs, unsigneds, shorts, longs;
};

struct member_layout {
	struct type *type;
	GArray *members;
	uint64_t bits; /* where the next member of a struct may start */
	uint64_t most_bits;
};

static bool is_word_of(struct parser *p, const char *const *words)
{
	return parser_peek(p)->kind == TOKEN_NAME && g_strv_contains(words, parser_peek(p)->text);
}

bool at_known_type(struct parser *p)
{
	return is_word_of(p, qualifiers) || is_word_of(p, modifiers) || is_word_of(p, tags) ||
	       (parser_peek(p)->kind == TOKEN_NAME && type_named(p->c, parser_peek(p)->text));
}

static uint64_t round_up(uint64_t value, uint64_t unit)
{
	return (value + unit - 1) / unit * unit;
}

static uint32_t alignment(const struct type *type)
{
	if (type->kind == TYPE_ARRAY)
		return alignment(type->target);
	if (type_has_members(type) && type->btf)
		return MAX(btf__align_of(type->btf, type->btf_id), 1);
	return type->align;
}

/* By the rules of the x86-64 ABI. @width is -1 unless the member is a bit-field. */
static void place_member(struct member_layout *layout, const struct declarator *declared, int width)
{
	struct member member = { declared->name ?: "", declared->type, 0, MAX(width, 0) };
	uint64_t unit = alignment(member.type) * 8ULL;
	uint64_t bits = width < 0 ? member.type->size * 8ULL : (uint64_t)width;

	if (layout->type->kind == TYPE_UNION)
		layout->bits = 0;
	if (width <= 0 || layout->bits % unit + bits > unit)
		layout->bits = round_up(layout->bits, unit);
	member.bit_offset = layout->bits;
	layout->bits += bits;
	layout->most_bits = MAX(layout->most_bits, layout->bits);
	if (width >= 0 && !declared->name)
		return;
	layout->type->align = MAX(layout->type->align, unit / 8);
	layout->type->depth = MAX(layout->type->depth, member.type->depth + 1);
	g_array_append_val(layout->members, member);
}

static int parse_bit_width(struct parser *p, const struct declarator *declared)
{
	struct syntax_node *node = parse_conditional(p);
	int64_t width = 1;

	if (!p->c->declarations->evaluate(p->c, node, &width) || width < 0 ||
	    (!width && declared->name))
		compiler_fail(p->c, &node->position, "D_DECL_BFCONST",
			      "positive integral constant expression expected as bit-field size");
	else if (!type_is_integer(declared->type))
		compiler_fail(p->c, &declared->position, "D_DECL_BFTYPE",
			      "invalid type for bit-field: %s", type_name(p->c, declared->type));
	else if (width > declared->type->size * 8)
		compiler_fail(p->c, &node->position, "D_DECL_BFSIZE",
			      "bit-field too big for type %s", type_name(p->c, declared->type));
	return p->c->failed ? -1 : width;
}

static void check_limits(struct compiler *c, const struct position *at,
			 const struct member_layout *layout)
{
	if (layout->most_bits / 8 > MAX_TYPE_SIZE)
		compiler_fail(c, at, "D_LIMIT", "a type may take at most %u bytes", MAX_TYPE_SIZE);
	else if (layout->members->len > MAX_MEMBERS)
		compiler_fail(c, at, "D_LIMIT", "a struct or union may have at most %d members",
			      MAX_MEMBERS);
	else if (layout->type->depth > MAX_NESTING)
		compiler_fail(c, at, "D_LIMIT", "the type nests more than %d levels deep",
			      MAX_NESTING);
}

static void parse_member(struct parser *p, struct member_layout *layout, const struct type *base)
{
	struct declarator declared = parse_declarator(p, base);
	int width = parser_accept(p, ":") ? parse_bit_width(p, &declared) : -1;
	const struct position *at = &declared.position;
	struct compiler *c = p->c;

	if (!declared.name && width < 0 && (!type_has_members(declared.type) || declared.type->tag))
		compiler_fail(c, at, "D_DECL_MNAME", "member declaration requires a name");
	if (declared.key_count)
		compiler_fail(c, at, "D_DECL_DYNOBJ", "an associative array cannot be a member");
	if (declared.type == layout->type)
		compiler_fail(c, at, "D_DECL_INCOMPLETE", "%s cannot hold itself",
			      type_name(c, base));
	for (size_t i = 0; declared.name && i < layout->members->len; i++) {
		if (!strcmp(g_array_index(layout->members, struct member, i).name, declared.name))
			compiler_fail(c, at, "D_DECL_IDRED", "member redeclared: %s",
				      declared.name);
	}
	if (!c->declarations->accept_object_type(c, at, declared.type))
		return;
	c->types->string_is_laid_out |= declared.type->kind == TYPE_STRING;
	if (declared.name)
		declared.name = compiler_adopt(c->lasting, g_strdup(declared.name));
	place_member(layout, &declared, width);
	check_limits(c, at, layout);
}

static void parse_members(struct parser *p, struct type *type, const struct position *at)
{
	struct member_layout layout = { type, g_array_new(FALSE, FALSE, sizeof(struct member)), 0,
					0 };

	do {
		const struct type *base = parse_specifiers(p);

		do
			parse_member(p, &layout, base);
		while (parser_accept(p, ","));
		parser_expect(p, ";");
	} while (!p->c->failed && !parser_accept(p, "}"));
	if (type->is_complete)
		compiler_fail(p->c, at, "D_DECL_TYPERED", "type redeclared: %s", type->name);
	type->count = layout.members->len;
	type->members = compiler_adopt(p->c->lasting, g_array_free(layout.members, FALSE));
	type->size = round_up(layout.most_bits, type->align * 8ULL) / 8;
	type->is_complete = true;
}

static const struct type *parse_enumerators(struct parser *p, const char *name)
{
	struct type *type = type_new(p->c, TYPE_INTEGER, name, 4);
	GArray *list = g_array_new(FALSE, FALSE, sizeof(struct enumerator));
	struct enumerator next = { .value = -1 };

	do {
		struct position at = parser_peek(p)->position;

		if (list->len && parser_is_next(p, "}"))
			break;
		next.name = compiler_adopt(p->c->lasting, g_strdup(parser_expect_name(p)));
		next.value++;
		if (parser_accept(p, "=") &&
		    !p->c->declarations->evaluate(p->c, parse_conditional(p), &next.value))
			compiler_fail(
				p->c, &at, "D_DECL_ENCONST",
				"enumerator '%s' must be assigned to an integral constant expression",
				next.name);
		if (next.value < INT32_MIN || next.value > INT32_MAX)
			compiler_fail(p->c, &at, "D_DECL_ENOFLOW",
				      "enumerator '%s' value is outside the range of an int",
				      next.name);
		p->c->declarations->declare_enumerator(p->c, &at, next.name, next.value);
		g_array_append_val(list, next);
	} while (parser_accept(p, ","));
	parser_expect(p, "}");
	type->is_signed = true;
	type->count = list->len;
	type->enumerators = compiler_adopt(p->c->lasting, g_array_free(list, FALSE));
	return type;
}

/* Leaves it to the checker to settle the name, if it is in an expression of the script's. */
static const struct type *assume_kernel_type(struct parser *p, struct syntax_node *node,
					     const struct position *at, struct kernel_name named)
{
	if (!node || p->fixed) {
		kernel_refuse_rivals(p->c, at, named.name, &named.rivals);
		return named.assumed;
	}
	named.name = compiler_adopt(p->c->passing, g_strdup(named.name));
	node->kernel_name = compiler_adopt(p->c->passing, g_memdup2(&named, sizeof(named)));
	return named.assumed;
}

static const struct type *kernel_type_or_fail(struct parser *p, struct syntax_node *node,
					      const struct syntax_token *token, const char *name)
{
	struct kernel_name named = { .name = name };
	struct near_name near = { .wanted = name };

	named.assumed = kernel_type_named(p->c, token->module, name, &named.rivals);
	if (named.assumed)
		return assume_kernel_type(p, token->module ? NULL : node, &token->position, named);
	near_name_consider_keys(&near, p->c->types->names);
	compiler_fail(p->c, &token->position, "D_TYPE_ERR", "unknown type: %s%s%s", name,
		      near.best ? "" : kernel_types_excuse(p->c), near_name_hint(p->c, &near));
	return p->c->types->int_type;
}

static const struct type *parse_tagged(struct parser *p, struct syntax_node *node)
{
	const char *keyword = parser_advance(p).text;
	enum type_kind kind = *keyword == 's' ? TYPE_STRUCT : TYPE_UNION;
	struct syntax_token tag = { .position = parser_peek(p)->position };
	g_autofree char *name = NULL;
	const struct type *type;

	if (parser_peek(p)->kind == TOKEN_NAME || parser_peek(p)->kind == TOKEN_SYMBOL)
		tag = parser_advance(p);
	name = g_strjoin(" ", keyword, tag.text, NULL);
	type = tag.text && !tag.module ? type_named(p->c, name) : NULL;
	if (tag.module || !parser_accept(p, "{")) {
		if (!tag.text) {
			parser_syntax_error(p, "a tag or \"{\"");
			return p->c->types->int_type;
		}
		if (*keyword != 'e' && !tag.module)
			return assume_kernel_type(
				p, node, &tag.position,
				(struct kernel_name){ .name = name,
						      .assumed =
							      type_tagged(p->c, kind, tag.text) });
		return type ?: kernel_type_or_fail(p, node, &tag, name);
	}
	if (type && (type->is_complete || *keyword == 'e'))
		compiler_fail(p->c, &tag.position, "D_DECL_TYPERED", "type redeclared: %s", name);
	if (*keyword == 'e') {
		type = parse_enumerators(p, name);
		if (tag.text)
			type_define(p->c, type->name, type);
		return type;
	}
	type = tag.text ? type_tagged(p->c, kind, tag.text) : type_new(p->c, kind, NULL, 0);
	parse_members(p, (struct type *)type, &tag.position);
	return type;
}

static const struct type *apply_modifiers(struct compiler *c, const struct position *at,
					  const struct specifiers *s)
{
	const char *base = s->base ? type_name(c, s->base) : "int";
	bool sized = s->shorts || s->longs, has_sign = s->signs || s->unsigneds;
	g_autofree char *name = NULL;

	if (!sized && !has_sign)
		return s->base;
	if (!strcmp(base, "double") && s->longs == 1 && !s->shorts && !has_sign)
		return type_named(c, "long double");
	if (!strcmp(base, "void"))
		compiler_fail(
			c, at, "D_DECL_VOIDATTR",
			"invalid type declaration: attributes may not be used with void type");
	else if (!strcmp(base, "char") && sized)
		compiler_fail(
			c, at, "D_DECL_CHARATTR",
			"invalid type declaration: short and long may not be used with char type");
	else if (strcmp(base, "char") != 0 && strcmp(base, "int") != 0)
		compiler_fail(c, at, has_sign ? "D_DECL_SIGNINT" : "D_DECL_LONGINT",
			      "invalid type declaration: %s may only be used with integer type",
			      has_sign ? "signed and unsigned" : "short and long");
	else if (s->signs + s->unsigneds > 1 || s->shorts > 1 || s->longs > 2 ||
		 (s->shorts && s->longs))
		compiler_fail(c, at, "D_DECL_COMBO", "invalid type combination");
	if (c->failed)
		return c->types->int_type;
	name = g_strconcat(s->unsigneds ? "unsigned " : "",
			   s->shorts	 ? "short" :
			   s->longs == 2 ? "long long" :
			   s->longs	 ? "long" :
					   base,
			   NULL);
	return type_named(c, name);
}

/* False when the specifiers are over. */
static bool parse_specifier(struct parser *p, struct specifiers *s)
{
	bool has_any = s->base || s->signs || s->unsigneds || s->shorts || s->longs;
	struct syntax_token token = *parser_peek(p);
	const struct type *type;

	if (is_word_of(p, qualifiers) || is_word_of(p, modifiers)) {
		s->signs += parser_is_next(p, "signed");
		s->unsigneds += parser_is_next(p, "unsigned");
		s->shorts += parser_is_next(p, "short");
		s->longs += parser_is_next(p, "long");
		parser_advance(p);
		return true;
	}
	if (is_word_of(p, tags)) {
		type = parse_tagged(p, s->node);
	} else if (at_known_type(p) && (!has_any || is_keyword(token.text))) {
		type = type_named(p->c, parser_advance(p).text);
	} else if (!has_any && (token.kind == TOKEN_NAME || token.kind == TOKEN_SYMBOL) &&
		   !is_keyword(token.text)) {
		type = kernel_type_or_fail(p, s->node, &token, parser_advance(p).text);
	} else {
		return false;
	}
	if (s->base)
		compiler_fail(p->c, &token.position, "D_DECL_COMBO", "invalid type combination");
	s->base = type;
	return true;
}

const struct type *parse_specifiers(struct parser *p)
{
	return parse_specifiers_of(p, NULL);
}

const struct type *parse_specifiers_of(struct parser *p, struct syntax_node *node)
{
	struct position at = parser_peek(p)->position;
	struct specifiers specifiers = { .node = node };
	const struct type *type;

	if (!parser_enter(p))
		return p->c->types->int_type;
	while (parse_specifier(p, &specifiers))
		;
	parser_leave(p);
	type = apply_modifiers(p->c, &at, &specifiers);
	if (!type)
		parser_syntax_error(p, "a type");
	return p->c->failed ? p->c->types->int_type : type;
}
