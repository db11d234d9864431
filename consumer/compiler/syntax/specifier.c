// SPDX-License-Identifier: GPL-2.0
/* Type specifiers: C's keywords, names of types, and definitions of structs, unions and enums. */
#include "consumer/compiler/syntax/parser.h"

#include <string.h>

#define MAX_MEMBERS 4096

static const char *const qualifiers[] = { "const", "volatile", "restrict", NULL };
static const char *const modifiers[] = { "signed", "unsigned", "short", "long", "_Complex", NULL };
static const char *const tags[] = { "struct", "union", "enum", NULL };

struct specifiers {
	const struct type *base;
	struct syntax_node *node; /* the expression that the type is for, or NULL */
	struct attributes *attributes;
	unsigned int signs, unsigneds, shorts, longs;
	bool is_complex;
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

static void check_member(struct compiler *c, const struct type *type, const GArray *members,
			 const struct declarator *declared, int width)
{
	const struct position *at = &declared->position;

	if (!declared->name && width < 0 &&
	    (!type_has_members(declared->type) || declared->type->tag))
		compiler_fail(c, at, "D_DECL_MNAME", "member declaration requires a name");
	if (declared->key_count)
		compiler_fail(c, at, "D_DECL_DYNOBJ", "an associative array cannot be a member");
	if (declared->type == type)
		compiler_fail(c, at, "D_DECL_INCOMPLETE", "%s cannot hold itself",
			      type_name(c, type));
	for (size_t i = 0; declared->name && i < members->len; i++) {
		if (!g_strcmp0(g_array_index(members, struct planned_member, i).name,
			       declared->name))
			compiler_fail(c, at, "D_DECL_IDRED", "member redeclared: %s",
				      declared->name);
	}
	if (members->len == MAX_MEMBERS)
		compiler_fail(c, at, "D_LIMIT", "a struct or union may have at most %d members",
			      MAX_MEMBERS);
	if (declared->type->depth >= MAX_NESTING)
		compiler_fail(c, at, "D_LIMIT", "the type nests more than %d levels deep",
			      MAX_NESTING);
	c->declarations->accept_object_type(c, at, declared->type);
}

static void parse_member(struct parser *p, const struct type *type, GArray *members,
			 const struct type *base, struct attributes attributes)
{
	struct declarator declared = parse_attributed(p, base, &attributes);
	int width = parser_accept(p, ":") ? parse_bit_width(p, &declared) : -1;
	struct planned_member member;
	struct compiler *c = p->c;

	parse_attributes(p, &attributes);
	check_member(c, type, members, &declared, width);
	if (c->failed)
		return;
	c->types->string_is_laid_out |= declared.type->kind == TYPE_STRING;
	member = (struct planned_member){ compiler_adopt(c->lasting, g_strdup(declared.name)),
					  declared.type, width, attributes.packing };
	g_array_append_val(members, member);
}

/* @own are the attributes that stood before the brace. */
static void parse_members(struct parser *p, struct type *type, const struct position *at,
			  struct attributes own)
{
	g_autoptr(GArray) members = g_array_new(FALSE, FALSE, sizeof(struct planned_member));
	bool allowed = p->allows_open_arrays;

	p->allows_open_arrays = true;
	while (!p->c->failed && !((members->len || at->in_header) && parser_accept(p, "}"))) {
		struct attributes attributes = { 0 };
		const struct type *base;

		if (skip_static_assertion(p) || (at->in_header && parser_accept(p, ";")))
			continue;
		base = parse_specifiers_with(p, &attributes);
		do
			parse_member(p, type, members, base, attributes);
		while (parser_accept(p, ","));
		parser_expect(p, ";");
	}
	p->allows_open_arrays = allowed;
	parse_attributes(p, &own);
	if (type->is_complete)
		compiler_fail(p->c, at, "D_DECL_TYPERED", "type redeclared: %s", type->name);
	if (!type_lay_out(p->c, type, (const struct planned_member *)members->data, members->len,
			  own.packing))
		compiler_fail(p->c, at, "D_LIMIT", "a type may take at most %u bytes",
			      MAX_TYPE_SIZE);
}

/* It is an int, unless it is packed or, in a header, has values that an int cannot hold. */
static void size_enum(struct type *type, bool is_packed)
{
	int64_t least = 0, most = 0;

	for (uint32_t i = 0; i < type->count; i++) {
		least = MIN(least, type->enumerators[i].value);
		most = MAX(most, type->enumerators[i].value);
	}
	type->is_signed = least < 0 || (!is_packed && most <= INT32_MAX);
	for (type->size = is_packed ? 1 : 4; type->size < 8; type->size *= 2) {
		int64_t limit = INT64_C(1) << (type->size * 8 - type->is_signed);

		if (least >= -limit && most < limit)
			break;
	}
	type->align = type->size;
}

static const struct type *parse_enumerators(struct parser *p, const char *name,
					    struct attributes own)
{
	struct type *type = type_new(p->c, TYPE_INTEGER, name, 4);
	GArray *list = g_array_new(FALSE, FALSE, sizeof(struct enumerator));
	struct enumerator next = { .value = -1 };

	do {
		struct position at = parser_peek(p)->position;

		if (list->len && parser_is_next(p, "}"))
			break;
		next.name = compiler_adopt(p->c->lasting, g_strdup(parser_expect_name(p)));
		next.value += next.value < INT64_MAX;
		parse_attributes(p, &(struct attributes){ 0 });
		if (parser_accept(p, "=") &&
		    !p->c->declarations->evaluate(p->c, parse_conditional(p), &next.value))
			compiler_fail(
				p->c, &at, "D_DECL_ENCONST",
				"enumerator '%s' must be assigned to an integral constant expression",
				next.name);
		if (!at.in_header && (next.value < INT32_MIN || next.value > INT32_MAX))
			compiler_fail(p->c, &at, "D_DECL_ENOFLOW",
				      "enumerator '%s' value is outside the range of an int",
				      next.name);
		p->c->declarations->declare_enumerator(p->c, &at, next.name, next.value);
		g_array_append_val(list, next);
	} while (parser_accept(p, ","));
	parser_expect(p, "}");
	parse_attributes(p, &own);
	type->count = list->len;
	type->enumerators = compiler_adopt(p->c->lasting, g_array_free(list, FALSE));
	size_enum(type, own.packing.is_packed);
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
	near_name_consider_keys(&near, p->c->types->builtin);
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
	struct attributes own = { 0 };
	const struct type *type;

	parse_attributes(p, &own);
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
		type = parse_enumerators(p, name, own);
		if (tag.text)
			type_define(p->c, type->name, type);
		return type;
	}
	type = tag.text ? type_tagged(p->c, kind, tag.text) : type_new(p->c, kind, NULL, 0);
	parse_members(p, (struct type *)type, &tag.position, own);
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
	if (!strcmp(base, "__int128") && !sized)
		return s->base;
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

	if (parse_attributes(p, s->attributes) ||
	    (token.position.in_header && parser_accept(p, "inline")))
		return true;
	if (is_word_of(p, qualifiers) || is_word_of(p, modifiers)) {
		s->is_complex |= parser_is_next(p, "_Complex");
		s->signs += parser_is_next(p, "signed");
		s->unsigneds += parser_is_next(p, "unsigned");
		s->shorts += parser_is_next(p, "short");
		s->longs += parser_is_next(p, "long");
		parser_advance(p);
		return true;
	}
	if (is_word_of(p, tags)) {
		type = parse_tagged(p, s->node);
	} else if (at_known_type(p) &&
		   (!has_any || is_keyword(token.text) || !strcmp(token.text, "__int128"))) {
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

static const struct type *parse_all(struct parser *p, struct specifiers *specifiers)
{
	struct position at = parser_peek(p)->position;
	const struct type *type;

	if (!parser_enter(p))
		return p->c->types->int_type;
	while (parse_specifier(p, specifiers))
		;
	parser_leave(p);
	type = apply_modifiers(p->c, &at, specifiers);
	if (!type || (specifiers->is_complex && (!type->size || type->size > 16)))
		parser_syntax_error(p, "a type");
	if (p->c->failed)
		return p->c->types->int_type;
	return specifiers->is_complex ? type_array(p->c, type, 2) : type;
}

const struct type *parse_specifiers(struct parser *p)
{
	return parse_specifiers_of(p, NULL);
}

const struct type *parse_specifiers_with(struct parser *p, struct attributes *attributes)
{
	return parse_all(p, &(struct specifiers){ .attributes = attributes });
}

const struct type *parse_specifiers_of(struct parser *p, struct syntax_node *node)
{
	struct attributes ignored = { 0 };

	return parse_all(p, &(struct specifiers){ .node = node, .attributes = &ignored });
}
