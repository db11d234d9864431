// SPDX-License-Identifier: GPL-2.0
/* Declarators, and the declarations that stand between clauses. */
#include "consumer/compiler/syntax/parser.h"

#include <string.h>

static const char *const class_words[] = {
	[CLASS_SELF] = "self",
	[CLASS_THIS] = "this",
	[CLASS_TYPEDEF] = "typedef",
	[CLASS_EXTERN] = "extern",
};

/* After a bracket: whether a tuple of types follows, not a dimension. */
static bool at_key_types(struct parser *p)
{
	const struct syntax_token *token = parser_peek(p);

	return at_known_type(p) || (token->kind == TOKEN_NAME && !is_keyword(token->text) &&
				    !p->c->declarations->knows(p->c, token->text) &&
				    kernel_type_named(p->c, NULL, token->text, NULL));
}

static void parse_key_types(struct parser *p, struct declarator *declared)
{
	declared->key_types = NEW(p->c->passing, const struct type *, MAX_KEYS);
	declared->key_names = NEW(p->c->passing, const char *, MAX_KEYS);
	do {
		struct declarator key = parse_declarator(p, parse_specifiers(p));

		if (declared->key_count == MAX_KEYS || key.key_count) {
			compiler_fail(p->c, &key.position, "D_LIMIT",
				      "a tuple may have at most %d keys, none of them associative",
				      MAX_KEYS);
			return;
		}
		if (key.type->kind == TYPE_VOID)
			compiler_fail(p->c, &key.position, "D_DECL_PROTO_TYPE",
				      "a key cannot be void");
		p->c->declarations->accept_object_type(p->c, &key.position, key.type);
		declared->key_types[declared->key_count] = key.type;
		declared->key_names[declared->key_count++] = key.name;
	} while (parser_accept(p, ","));
	parser_expect(p, "]");
}

static const struct type *parse_suffixes(struct parser *p, const struct type *type);

/* From after the bracket. */
static const struct type *parse_dimension(struct parser *p, const struct type *type)
{
	struct position at = parser_peek(p)->position;
	struct compiler *c = p->c;
	bool is_open = parser_is_next(p, "]");
	int64_t count = 0;

	if (is_open && !p->allows_open_arrays)
		compiler_fail(c, &at, "D_DECL_ARRNULL",
			      "array declaration requires array dimension or tuple signature");
	if (at_known_type(p))
		compiler_fail(c, &at, "D_DECL_DYNOBJ",
			      "cannot declare an array of associative arrays");
	if (!is_open && (!c->declarations->evaluate(c, parse_conditional(p), &count) ||
			 count < !p->allows_open_arrays))
		compiler_fail(
			c, &at, "D_DECL_ARRSUB",
			"positive integral constant expression or tuple signature expected as array declaration subscript");
	parser_expect(p, "]");
	type = parse_suffixes(p, type);
	if (c->declarations->accept_object_type(c, &at, type) &&
	    count > MAX_TYPE_SIZE / MAX(type->size, 1))
		compiler_fail(c, &at, "D_DECL_ARRBIG", "array dimension too big");
	c->types->string_is_laid_out |= type->kind == TYPE_STRING;
	return c->failed ? c->types->int_type : type_array(c, type, count);
}

static const struct type *parse_suffixes(struct parser *p, const struct type *type)
{
	if (!parser_enter(p))
		return type;
	if (parser_accept(p, "[")) {
		type = parse_dimension(p, type);
	} else if (parser_accept(p, "(")) {
		/* D cannot call a function, so its parameters do not matter. */
		skip_parenthesized(p);
		type = type_new(p->c, TYPE_FUNCTION, "function", 0);
	}
	parser_leave(p);
	return type;
}

/* In "int (*name)[4]" what follows the parentheses applies first, so they are parsed last. */
static struct declarator parse_nested(struct parser *p, const struct type *type)
{
	struct parser inner = *p;
	struct declarator declared;

	skip_parenthesized(p);
	declared = parse_declarator(&inner, parse_suffixes(p, type));
	parser_expect(&inner, ")");
	return declared;
}

/* In a header, D's own keywords are names, and a function's may stand in parentheses. */
static bool at_header_name(struct parser *p)
{
	const struct syntax_token *token = parser_peek(p);

	return token->position.in_header && token->kind == TOKEN_NAME && !at_known_type(p);
}

static struct declarator parse_direct(struct parser *p, const struct type *type)
{
	struct declarator declared = { .position = parser_peek(p)->position };
	struct parser ahead = *p;

	if (parser_accept(&ahead, "(") && (parser_is_next(&ahead, "*") || at_header_name(&ahead))) {
		parser_advance(p);
		return parse_nested(p, type);
	}
	if (parser_peek(p)->kind == TOKEN_SYMBOL) {
		declared.is_scoped = true;
		declared.module = parser_peek(p)->module;
		declared.name = parser_advance(p).text;
	} else if (parser_peek(p)->kind == TOKEN_NAME && !parser_is_next(p, "__attribute__")) {
		declared.name = declared.position.in_header ? parser_advance(p).text :
							      parser_expect_name(p);
	}
	ahead = *p;
	if (!declared.position.in_header && parser_accept(&ahead, "[") && at_key_types(&ahead)) {
		parser_advance(p);
		parse_key_types(p, &declared);
	}
	declared.type = parse_suffixes(p, type);
	return declared;
}

struct declarator parse_declarator(struct parser *p, const struct type *base)
{
	struct declarator declared = { .position = parser_peek(p)->position, .type = base };

	if (!parser_enter(p))
		return declared;
	while (base->depth <= MAX_NESTING && parser_accept(p, "*")) {
		base = type_pointer(p->c, base);
		while (parser_accept(p, "const") || parser_accept(p, "volatile") ||
		       parser_accept(p, "restrict") ||
		       parse_attributes(p, &(struct attributes){ 0 }))
			;
	}
	declared = parse_direct(p, base);
	if (declared.type->depth > MAX_NESTING)
		compiler_fail(p->c, &declared.position, "D_LIMIT",
			      "the type nests more than %d levels deep", MAX_NESTING);
	parser_leave(p);
	return declared;
}

struct declarator parse_attributed(struct parser *p, const struct type *base,
				   struct attributes *attributes)
{
	struct declarator declared = parse_declarator(p, base);

	parse_attributes(p, attributes);
	declared.type = apply_attributes(p, declared.type, attributes);
	return declared;
}

const struct type *parse_type_name(struct parser *p, struct syntax_node *node)
{
	struct declarator declared = parse_declarator(p, parse_specifiers_of(p, node));

	if (declared.name || declared.key_count)
		compiler_fail(p->c, &declared.position, "D_SYNTAX",
			      "syntax error: expected a type with no name or tuple");
	return declared.type;
}

/*
 * Decided from the bytes, since a probe description is not made of tokens. A declaration starts
 * with a word that is a keyword or a known type, or that a declarator follows.
 */
bool at_declaration(struct parser *p)
{
	const char *start = p->lexer.position.at, *end = start, *rest;
	g_autofree char *word = NULL;

	if (p->lexer.position.in_header || g_str_has_prefix(start, "__attribute__") ||
	    g_str_has_prefix(start, "_Static_assert"))
		return true;
	while (is_name_part(*end))
		end++;
	if (!is_name_start(*start) || (*end && strchr("-:.?\\[]!$,", *end)))
		return false;
	word = g_strndup(start, end - start);
	rest = end + strspn(end, "* \t\r\n");
	if (*end == '`')
		return true;
	/* A probe may be called "return". Only a struct and its kin go on with a brace. */
	if (!*rest || (*rest == '/' && rest[1] != '*' && rest[1] != '/'))
		return false;
	if (*rest == '{')
		return !strcmp(word, "struct") || !strcmp(word, "union") || !strcmp(word, "enum");
	if (is_keyword(word) || type_named(p->c, word) || p->c->load_library(p->c, word))
		return *end != '*' || (is_name_start(*rest) && rest[strcspn(rest, ":;{/")] == ';');
	if (!is_name_start(*rest))
		return false;
	while (is_name_part(*rest))
		rest++;
	rest += strspn(rest, " \t");
	return *rest == ';' || (*end != '*' && (*rest == '[' || *rest == ','));
}

static void parse_inline(struct parser *p)
{
	struct declarator declared = parse_declarator(p, parse_specifiers(p));
	struct syntax_node *value;

	if (!declared.name)
		parser_syntax_error(p, "a name");
	if (declared.type->kind == TYPE_FUNCTION && skip_function_body(p))
		return;
	parser_expect(p, "=");
	value = parse_assignment(p);
	parser_expect(p, ";");
	if (!p->c->failed)
		p->c->declarations->declare_inline(p->c, &declared, value);
}

static enum declared_class parse_class(struct parser *p)
{
	enum declared_class class = CLASS_GLOBAL;

	for (size_t i = CLASS_SELF; i < G_N_ELEMENTS(class_words); i++) {
		if (!parser_is_next(p, class_words[i]))
			continue;
		if (class != CLASS_GLOBAL)
			compiler_fail(p->c, &parser_peek(p)->position, "D_DECL_CLASS",
				      "only one storage class allowed in a declaration");
		parser_advance(p);
		class = i;
		i = CLASS_GLOBAL;
	}
	return class;
}

/* "self x;" declares an int, as in old C. */
static bool at_implicit_int(struct parser *p)
{
	struct parser ahead = *p;

	return !at_known_type(p) && parser_advance(&ahead).kind == TOKEN_NAME &&
	       (parser_is_next(&ahead, ";") || parser_is_next(&ahead, ",") ||
		parser_is_next(&ahead, "["));
}

/* From after the keyword: "OUTPUT < INPUT name > { member = value; ... }". */
static void parse_translator(struct parser *p)
{
	struct declarator declared = { .position = parser_peek(p)->position, .key_count = 1 },
			  input;
	struct syntax_node *members = NULL, **link = &members;

	declared.type = parse_type_name(p, NULL);
	parser_expect(p, "<");
	input = parse_declarator(p, parse_specifiers(p));
	if (!input.name || input.key_count)
		parser_syntax_error(p, "a name for the translator's input");
	p->c->declarations->accept_object_type(p->c, &input.position, input.type);
	declared.key_types = compiler_adopt(p->c->passing, g_memdup2(&input.type, sizeof(void *)));
	declared.key_names = compiler_adopt(p->c->passing, g_memdup2(&input.name, sizeof(void *)));
	parser_expect(p, ">");
	parser_expect(p, "{");
	for (; !p->c->failed && !parser_accept(p, "}"); link = &(*link)->next) {
		*link = node_new(p, NODE_ASSIGN, &parser_peek(p)->position);
		if (parser_peek(p)->kind != TOKEN_NAME)
			parser_syntax_error(p, "a member's name");
		(*link)->text = parser_advance(p).text;
		parser_expect(p, "=");
		(*link)->a = parse_assignment(p);
		parser_expect(p, ";");
	}
	parser_expect(p, ";");
	if (!p->c->failed)
		p->c->declarations->declare_translator(p->c, &declared, members);
}

/* Only C's functions may have these, since D takes no notice of them. */
static struct syntax_token parse_foreign_class(struct parser *p)
{
	struct syntax_token class = { .kind = TOKEN_END };

	parse_attributes(p, &(struct attributes){ 0 });
	if (parser_is_next(p, "auto") || parser_is_next(p, "register") ||
	    parser_is_next(p, "static")) {
		class = parser_advance(p);
		parser_accept(p, "inline");
	}
	return class;
}

static void declare(struct parser *p, enum declared_class class, struct declarator *declared,
		    const struct attributes *attributes)
{
	if (!declared->name)
		parser_syntax_error(p, "a name");
	if (parser_is_next(p, "="))
		compiler_fail(
			p->c, &parser_peek(p)->position, "D_SYNTAX",
			"syntax error near \"=\": a declaration cannot give a value; assign it in BEGIN");
	if (class == CLASS_TYPEDEF && attributes->packing.align && declared->type->size)
		declared->type = type_aligned(p->c, declared->type, attributes->packing.align);
	if (class == CLASS_GLOBAL && declared->position.in_header)
		class = CLASS_EXTERN;
	if (!p->c->failed)
		p->c->declarations->declare(p->c, class, declared);
}

static void parse_objects(struct parser *p)
{
	struct position at = parser_peek(p)->position;
	enum declared_class class = parse_class(p);
	struct syntax_token foreign = parse_foreign_class(p);
	struct attributes shared = { 0 };
	const struct type *base = class != CLASS_GLOBAL && at_implicit_int(p) ?
					  p->c->types->int_type :
					  parse_specifiers_with(p, &shared);

	if (parser_accept(p, ";")) {
		if (class != CLASS_GLOBAL || (!base->tag && !base->enumerators))
			compiler_fail(p->c, &at, "D_DECL_USELESS", "useless declaration");
		return;
	}
	p->allows_open_arrays = class == CLASS_EXTERN || at.in_header;
	do {
		struct attributes attributes = shared;
		struct declarator declared = parse_attributed(p, base, &attributes);

		if (declared.type->kind == TYPE_FUNCTION && skip_function_body(p))
			return;
		if (foreign.kind != TOKEN_END && declared.type->kind != TYPE_FUNCTION)
			compiler_fail(p->c, &foreign.position, "D_DECL_BADCLASS",
				      "the storage class %s is not appropriate in D", foreign.text);
		declare(p, class, &declared, &attributes);
	} while (parser_accept(p, ","));
	parser_expect(p, ";");
}

void parse_declaration(struct parser *p)
{
	p->has_declarations = true;
	if (parser_is_next(p, "provider"))
		compiler_fail(p->c, &parser_peek(p)->position, "D_UNSUPPORTED",
			      "user-defined providers are not supported");
	else if (p->c->in_library && parser_accept(p, "probe"))
		parse_probe_declaration(p);
	else if (parser_accept(p, "translator"))
		parse_translator(p);
	else if (!parser_peek(p)->position.in_header && parser_accept(p, "inline"))
		parse_inline(p);
	else if (!skip_static_assertion(p))
		parse_objects(p);
	p->allows_open_arrays = false;
}
