// SPDX-License-Identifier: GPL-2.0
/* The grammar of expressions. */
#include "consumer/compiler/syntax/parser.h"

#include "consumer/compiler/check/scope.h"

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

static struct node *parse_unary(struct parser *p);

static bool is_one_of(struct parser *p, const char *const *operators)
{
	return peek(p)->kind == TOKEN_OPERATOR && g_strv_contains(operators, peek(p)->text);
}

/* Takes the next token as a node. */
static struct node *take_node(struct parser *p, enum node_kind kind)
{
	struct token token = advance(p);
	struct node *node = node_new(p, kind, &token.position);

	node->text = token.text;
	node->module = token.module;
	node->value = token.value;
	node->type = token.type ?: node->type;
	return node;
}

static struct node *placeholder(struct parser *p)
{
	return node_new(p, NODE_INTEGER, &peek(p)->position);
}

static struct node *parse_list(struct parser *p, const char *close)
{
	struct node *first = NULL, **link = &first;

	if (accept(p, close))
		return NULL;
	do {
		*link = parse_assignment(p);
		link = &(*link)->next;
	} while (accept(p, ","));
	expect(p, close);
	return first;
}

static struct node *parse_string(struct parser *p)
{
	struct node *node = take_node(p, NODE_STRING);
	GString *text = g_string_new(node->text);

	while (peek(p)->kind == TOKEN_STRING)
		g_string_append(text, advance(p).text);
	node->text = compiler_adopt(p->c->passing, g_string_free(text, FALSE));
	return node;
}

/* The kernel has members with the names of D's own keywords. */
static const char *expect_member(struct parser *p)
{
	if (peek(p)->kind != TOKEN_NAME)
		syntax_error(p, "a member's name");
	return advance(p).text;
}

static struct node *parse_offsetof(struct parser *p)
{
	struct node *node = take_node(p, NODE_OFFSETOF);

	expect(p, "(");
	node->type = parse_type_name(p);
	expect(p, ",");
	node->text = expect_member(p);
	expect(p, ")");
	return node;
}

static struct node *parse_named(struct parser *p)
{
	struct node *node;

	if (is_next(p, "self") || is_next(p, "this")) {
		node = take_node(p, is_next(p, "self") ? NODE_SELF : NODE_THIS);
		expect(p, "->");
		node->text = expect_member(p);
		return node;
	}
	if (is_next(p, "offsetof"))
		return parse_offsetof(p);
	if (is_next(p, "xlate"))
		compiler_fail(p->c, &peek(p)->position, "D_UNSUPPORTED",
			      "translators (xlate) are not supported");
	if (is_keyword(peek(p)->text))
		syntax_error(p, NULL);
	node = take_node(p, NODE_NAME);
	if (!accept(p, "(")) {
		g_hash_table_add(p->c->scope->mentioned, (char *)node->text);
		return node;
	}
	node->kind = NODE_CALL;
	return node_join(p, node, parse_list(p, ")"), NULL, NULL);
}

static struct node *parse_primary(struct parser *p)
{
	struct node *node;

	switch (peek(p)->kind) {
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
		if (!accept(p, "(")) {
			syntax_error(p, "an expression");
			return placeholder(p);
		}
		node = parse_expression(p);
		expect(p, ")");
		return node;
	}
}

static struct node *parse_postfix(struct parser *p)
{
	struct node *operand = parse_primary(p);

	for (;;) {
		struct node *node, *list = NULL;

		if (is_next(p, "[")) {
			node = take_node(p, NODE_INDEX);
			if (is_next(p, "]"))
				syntax_error(p, "an expression");
			list = parse_list(p, "]");
		} else if (is_next(p, ".") || is_next(p, "->")) {
			node = take_node(p, NODE_MEMBER);
			node->value = *node->text == '-';
			node->position = peek(p)->position;
			node->text = expect_member(p);
		} else if (is_next(p, "++") || is_next(p, "--")) {
			node = take_node(p, NODE_POSTFIX);
		} else {
			if (is_next(p, "("))
				compiler_fail(p->c, &operand->position, "D_FUNC_IDENT",
					      "function designator is not of function type");
			return operand;
		}
		operand = node_join(p, node, operand, list, NULL);
	}
}

static bool is_kernel_typedef(struct parser *p, const struct token *name)
{
	if (name->kind == TOKEN_NAME && scope_knows(p->c, name->text))
		return false;
	return kernel_type_named(p->c, name->module, name->text);
}

/*
 * At a parenthesis: whether a type follows. The kernel's typedefs are consulted only where the
 * tokens after the name leave a doubt, so that most scripts never load them.
 */
static bool at_parenthesized_type(struct parser *p, bool in_sizeof)
{
	struct parser ahead = *p;
	struct token name;

	if (!accept(&ahead, "("))
		return false;
	if (at_known_type(&ahead))
		return true;
	name = advance(&ahead);
	if ((name.kind != TOKEN_NAME && name.kind != TOKEN_SYMBOL) || is_keyword(name.text))
		return false;
	if (accept(&ahead, "*")) {
		while (accept(&ahead, "*"))
			;
		return is_next(&ahead, ")") || is_next(&ahead, "const");
	}
	if (!accept(&ahead, ")"))
		return false;
	if (in_sizeof || (is_one_of(&ahead, prefixes) && !strchr("!~", *peek(&ahead)->text)))
		return is_kernel_typedef(p, &name);
	if (peek(&ahead)->kind == TOKEN_OPERATOR)
		return strchr("(!~", *peek(&ahead)->text) && !peek(&ahead)->text[1];
	return peek(&ahead)->kind != TOKEN_END;
}

static struct node *parse_prefixed(struct parser *p)
{
	struct node *node;

	if (is_next(p, "sizeof")) {
		node = take_node(p, NODE_SIZEOF);
		if (at_parenthesized_type(p, true)) {
			advance(p);
			node->type = parse_type_name(p);
			expect(p, ")");
			return node;
		}
	} else if (is_one_of(p, prefixes) || is_next(p, "stringof")) {
		node = take_node(p, NODE_PREFIX);
	} else if (at_parenthesized_type(p, false)) {
		node = take_node(p, NODE_CAST);
		node->type = parse_type_name(p);
		expect(p, ")");
	} else {
		return parse_postfix(p);
	}
	return node_join(p, node, parse_unary(p), NULL, NULL);
}

static struct node *parse_unary(struct parser *p)
{
	struct node *node;

	if (!enter(p))
		return placeholder(p);
	node = parse_prefixed(p);
	leave(p);
	return node;
}

/* A slash that no operand follows is the end of a predicate. */
static bool at_predicate_end(struct parser *p)
{
	struct parser ahead = *p;

	return accept(&ahead, "/") &&
	       (is_next(&ahead, "{") || is_next(&ahead, ";") || peek(&ahead)->kind == TOKEN_END);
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

static struct node *parse_binary(struct parser *p, int loosest)
{
	struct node *left = parse_unary(p);

	for (int level = next_level(p); level >= loosest; level = next_level(p)) {
		struct node *node = take_node(p, NODE_BINARY);

		left = node_join(p, node, left, parse_binary(p, level + 1), NULL);
	}
	return left;
}

/* A chain of ?: is how D spells a table, so it counts as a chain, not as nesting. */
struct node *parse_conditional(struct parser *p)
{
	struct node *last = parse_binary(p, 0), *open = NULL;

	while (is_next(p, "?") && enter(p)) {
		struct node *node = take_node(p, NODE_CONDITIONAL);

		node->a = last;
		node->b = parse_expression(p);
		node->c = open;
		open = node;
		leave(p);
		expect(p, ":");
		last = parse_binary(p, 0);
	}
	while (open) {
		struct node *outer = open->c;

		last = node_join(p, open, open->a, open->b, last);
		open = outer;
	}
	return last;
}

struct node *parse_assignment(struct parser *p)
{
	struct node *left = parse_conditional(p), *node;

	if (!is_one_of(p, assignments) || !enter(p))
		return left;
	node = take_node(p, NODE_ASSIGN);
	node_join(p, node, left, parse_assignment(p), NULL);
	leave(p);
	return node;
}

struct node *parse_expression(struct parser *p)
{
	struct node *left = parse_assignment(p);

	while (is_next(p, ",")) {
		struct node *node = take_node(p, NODE_BINARY);

		left = node_join(p, node, left, parse_assignment(p), NULL);
	}
	return left;
}
