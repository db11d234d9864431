// SPDX-License-Identifier: GPL-2.0
/* The grammar of expressions. */
#include "consumer/compiler/syntax/parser.h"

#include <string.h>

/* From the loosest to the tightest. */
static const char *const binary_levels[][5] = {
	{ "||" },	{ "^^" },     { "&&" },		 { "|" },
	{ "^" },	{ "&" },      { "==", "!=" },	 { "<", "<=", ">", ">=" },
	{ "<<", ">>" }, { "+", "-" }, { "*", "/", "%" },
};

static const char *const assignments[] = { "=",	 "+=", "-=", "*=",  "/=",  "%=",
					   "&=", "|=", "^=", "<<=", ">>=", NULL };
static const char *const prefixes[] = { "+", "-", "*", "&", "++", "--", "!", "~", NULL };

static struct syntax_node *parse_unary(struct parser *p);

static bool is_one_of(struct parser *p, const char *const *operators)
{
	return parser_peek(p)->kind == TOKEN_OPERATOR &&
	       g_strv_contains(operators, parser_peek(p)->text);
}

/* Takes the next token as a node. */
static struct syntax_node *take_node(struct parser *p, enum node_kind kind)
{
	struct syntax_token token = parser_advance(p);
	struct syntax_node *node = node_new(p, kind, &token.position);

	node->text = token.text;
	node->module = token.module;
	node->value = token.value;
	node->type = token.type ?: node->type;
	return node;
}

static struct syntax_node *placeholder(struct parser *p)
{
	return node_new(p, NODE_INTEGER, &parser_peek(p)->position);
}

static void note_assigned(struct parser *p, const struct syntax_node *target)
{
	if (target->kind == NODE_INDEX)
		target = target->a;
	if (target->kind == NODE_NAME)
		p->c->declarations->note_assigned(p->c, target->text);
}

static struct syntax_node *parse_list(struct parser *p, const char *close)
{
	struct syntax_node *first = NULL, **link = &first;

	if (parser_accept(p, close))
		return NULL;
	do {
		*link = parse_assignment(p);
		link = &(*link)->next;
	} while (parser_accept(p, ","));
	parser_expect(p, close);
	return first;
}

static struct syntax_node *parse_string(struct parser *p)
{
	struct syntax_node *node = take_node(p, NODE_STRING);
	GString *text = g_string_new(node->text);

	while (parser_peek(p)->kind == TOKEN_STRING)
		g_string_append(text, parser_advance(p).text);
	node->text = compiler_adopt(p->c->passing, g_string_free(text, FALSE));
	return node;
}

/* The kernel has members with the names of D's own keywords. */
static const char *expect_member(struct parser *p)
{
	if (parser_peek(p)->kind != TOKEN_NAME)
		parser_syntax_error(p, "a member's name");
	return parser_advance(p).text;
}

static struct syntax_node *parse_offsetof(struct parser *p)
{
	struct syntax_node *node = take_node(p, NODE_OFFSETOF);

	parser_expect(p, "(");
	node->type = parse_type_name(p, node);
	parser_expect(p, ",");
	node->text = expect_member(p);
	parser_expect(p, ")");
	return node;
}

static struct syntax_node *parse_xlate(struct parser *p)
{
	struct syntax_node *node = take_node(p, NODE_XLATE);

	parser_expect(p, "<");
	node->type = parse_type_name(p, NULL);
	parser_expect(p, ">");
	parser_expect(p, "(");
	node_join(p, node, parse_expression(p), NULL, NULL);
	parser_expect(p, ")");
	return node;
}

static struct syntax_node *parse_alignof(struct parser *p)
{
	struct syntax_node *node = take_node(p, NODE_INTEGER);
	const struct type *type;

	parser_expect(p, "(");
	type = parse_type_name(p, NULL);
	parser_expect(p, ")");
	p->c->declarations->accept_object_type(p->c, &node->position, type);
	node->value = type_alignment(type);
	node->type = p->c->types->size;
	return node;
}

static struct syntax_node *parse_named(struct parser *p)
{
	struct syntax_node *node;

	if (parser_is_next(p, "self") || parser_is_next(p, "this")) {
		node = take_node(p, parser_is_next(p, "self") ? NODE_SELF : NODE_THIS);
		parser_expect(p, "->");
		node->text = expect_member(p);
		return node;
	}
	if (parser_is_next(p, "offsetof"))
		return parse_offsetof(p);
	if (parser_is_next(p, "xlate"))
		return parse_xlate(p);
	if (parser_is_next(p, "_Alignof"))
		return parse_alignof(p);
	if (is_keyword(parser_peek(p)->text))
		parser_syntax_error(p, NULL);
	node = take_node(p, NODE_NAME);
	if (!parser_accept(p, "(")) {
		p->c->declarations->note_mentioned(p->c, node->text);
		return node;
	}
	node->kind = NODE_CALL;
	return node_join(p, node, parse_list(p, ")"), NULL, NULL);
}

static struct syntax_node *parse_primary(struct parser *p)
{
	struct syntax_node *node;

	switch (parser_peek(p)->kind) {
	case TOKEN_INTEGER:
		return take_node(p, NODE_INTEGER);
	case TOKEN_STRING:
		return parse_string(p);
	case TOKEN_SYMBOL:
		return take_node(p, NODE_SYMBOL);
	case TOKEN_AGGREGATION:
		return take_node(p, NODE_AGGREGATION);
	case TOKEN_NAME:
		return parse_named(p);
	default:
		if (!parser_accept(p, "(")) {
			parser_syntax_error(p, "an expression");
			return placeholder(p);
		}
		node = parse_expression(p);
		parser_expect(p, ")");
		return node;
	}
}

static struct syntax_node *parse_postfix(struct parser *p)
{
	struct syntax_node *operand = parse_primary(p);

	for (;;) {
		struct syntax_node *node, *list = NULL;

		if (parser_is_next(p, "[")) {
			node = take_node(p, NODE_INDEX);
			if (parser_is_next(p, "]"))
				parser_syntax_error(p, "an expression");
			list = parse_list(p, "]");
		} else if (parser_is_next(p, ".") || parser_is_next(p, "->")) {
			node = take_node(p, NODE_MEMBER);
			node->value = *node->text == '-';
			node->position = parser_peek(p)->position;
			node->text = expect_member(p);
		} else if (parser_is_next(p, "++") || parser_is_next(p, "--")) {
			node = take_node(p, NODE_POSTFIX);
			note_assigned(p, operand);
		} else {
			if (parser_is_next(p, "("))
				compiler_fail(p->c, &operand->position, "D_FUNC_IDENT",
					      "function designator is not of function type");
			return operand;
		}
		operand = node_join(p, node, operand, list, NULL);
	}
}

static bool is_kernel_typedef(struct parser *p, const struct syntax_token *name)
{
	if (name->kind == TOKEN_NAME && p->c->declarations->knows(p->c, name->text))
		return false;
	return kernel_type_named(p->c, name->module, name->text, NULL);
}

/*
 * At a parenthesis: whether a type follows. The kernel's typedefs are consulted only where the
 * tokens after the name leave a doubt, so that most scripts never load them.
 */
static bool at_parenthesized_type(struct parser *p, bool in_sizeof)
{
	struct parser ahead = *p;
	struct syntax_token name;

	if (!parser_accept(&ahead, "("))
		return false;
	if (at_known_type(&ahead))
		return true;
	name = parser_advance(&ahead);
	if ((name.kind != TOKEN_NAME && name.kind != TOKEN_SYMBOL) || is_keyword(name.text))
		return false;
	if (parser_accept(&ahead, "*")) {
		while (parser_accept(&ahead, "*"))
			;
		return parser_is_next(&ahead, ")") || parser_is_next(&ahead, "const");
	}
	if (!parser_accept(&ahead, ")"))
		return false;
	if (in_sizeof || (is_one_of(&ahead, prefixes) && !strchr("!~", *parser_peek(&ahead)->text)))
		return is_kernel_typedef(p, &name);
	if (parser_peek(&ahead)->kind == TOKEN_OPERATOR)
		return strchr("(!~", *parser_peek(&ahead)->text) && !parser_peek(&ahead)->text[1];
	return parser_peek(&ahead)->kind != TOKEN_END;
}

static struct syntax_node *parse_prefixed(struct parser *p)
{
	struct syntax_node *node;

	if (parser_is_next(p, "sizeof")) {
		node = take_node(p, NODE_SIZEOF);
		if (at_parenthesized_type(p, true)) {
			parser_advance(p);
			node->type = parse_type_name(p, node);
			parser_expect(p, ")");
			return node;
		}
	} else if (is_one_of(p, prefixes) || parser_is_next(p, "stringof")) {
		node = take_node(p, NODE_PREFIX);
	} else if (at_parenthesized_type(p, false)) {
		node = take_node(p, NODE_CAST);
		node->type = parse_type_name(p, node);
		parser_expect(p, ")");
	} else {
		return parse_postfix(p);
	}
	node_join(p, node, parse_unary(p), NULL, NULL);
	if (!strcmp(node->text, "++") || !strcmp(node->text, "--"))
		note_assigned(p, node->a);
	return node;
}

static struct syntax_node *parse_unary(struct parser *p)
{
	struct syntax_node *node;

	if (!parser_enter(p))
		return placeholder(p);
	node = parse_prefixed(p);
	parser_leave(p);
	return node;
}

/* A slash that no operand follows is the end of a predicate. */
static bool at_predicate_end(struct parser *p)
{
	struct parser ahead = *p;

	return parser_accept(&ahead, "/") &&
	       (parser_is_next(&ahead, "{") || parser_is_next(&ahead, ";") ||
		parser_is_next(&ahead, "probe") || parser_is_next(&ahead, "for") ||
		parser_peek(&ahead)->kind == TOKEN_END);
}

/* -1 if no binary operator is next. */
static int next_level(struct parser *p)
{
	for (size_t level = 0; level < G_N_ELEMENTS(binary_levels); level++) {
		if (is_one_of(p, binary_levels[level]))
			return at_predicate_end(p) ? -1 : (int)level;
	}
	return -1;
}

static struct syntax_node *parse_binary(struct parser *p, int loosest)
{
	struct syntax_node *left = parse_unary(p);

	for (int level = next_level(p); level >= loosest; level = next_level(p)) {
		struct syntax_node *node = take_node(p, NODE_BINARY);

		left = node_join(p, node, left, parse_binary(p, level + 1), NULL);
	}
	return left;
}

/* A chain of ?: is how D spells a table, so it counts as a chain, not as nesting. */
struct syntax_node *parse_conditional(struct parser *p)
{
	struct syntax_node *last = parse_binary(p, 0), *open = NULL;

	while (parser_is_next(p, "?") && parser_enter(p)) {
		struct syntax_node *node = take_node(p, NODE_CONDITIONAL);

		node->a = last;
		node->b = parse_expression(p);
		node->c = open;
		open = node;
		parser_leave(p);
		parser_expect(p, ":");
		last = parse_binary(p, 0);
	}
	while (open) {
		struct syntax_node *outer = open->c;

		last = node_join(p, open, open->a, open->b, last);
		open = outer;
	}
	return last;
}

struct syntax_node *parse_assignment(struct parser *p)
{
	struct syntax_node *left = parse_conditional(p), *node;

	if (!is_one_of(p, assignments) || !parser_enter(p))
		return left;
	node = take_node(p, NODE_ASSIGN);
	note_assigned(p, left);
	node_join(p, node, left, parse_assignment(p), NULL);
	parser_leave(p);
	return node;
}

struct syntax_node *parse_expression(struct parser *p)
{
	struct syntax_node *left = parse_assignment(p);

	while (parser_is_next(p, ",")) {
		struct syntax_node *node = take_node(p, NODE_BINARY);

		left = node_join(p, node, left, parse_assignment(p), NULL);
	}
	return left;
}
