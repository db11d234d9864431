// SPDX-License-Identifier: GPL-2.0
/* Checking an expression: which part of the checker takes each kind of node. */
#include "consumer/compiler/check/check.h"

#include <string.h>

static struct expr *check_sizeof(struct checker *k, const struct syntax_node *node)
{
	const struct expr *operand = node->a ? check_expr(k, node->a) : NULL;
	const struct type *type = operand ? operand->type : check_type_name(k, node);

	if (operand && operand->bit_width)
		return check_fail(k, node, "D_SIZEOF_BITFIELD",
				  "cannot apply sizeof to a bit-field");
	if (!type_complete(k->c, type) || type_is_opaque(type))
		return check_fail(k, node, "D_SIZEOF_TYPE",
				  "cannot apply sizeof to an operand of unknown size: %s%s",
				  type_name(k->c, type),
				  type->tag ? kernel_types_excuse(k->c) : "");
	return expr_constant(k, k->c->types->size,
			     operand && operand->kind == EXPR_TEXT ? operand->longest : type->size);
}

static struct expr *check_binary(struct checker *k, const struct syntax_node *node)
{
	struct expr *left = check_value(k, node->a), *right = check_value(k, node->b);

	if (*node->text != ',')
		return apply_binary(k, node, node->text, left, right);
	if (type_is_opaque(left->type) || type_is_opaque(right->type))
		return check_fail(k, node, "D_OP_ACT", "operator , operands cannot be actions");
	return expr_sequence(k, expr_decay(k, left), expr_storable(k, right));
}

static struct expr *check_prefix(struct checker *k, const struct syntax_node *node)
{
	if (!strcmp(node->text, "++") || !strcmp(node->text, "--"))
		return check_assignment(k, node);
	if (*node->text == '*')
		return check_dereference(k, node);
	return *node->text == '&' ? check_address_of(k, node) : check_unary(k, node);
}

static struct expr *check_kind(struct checker *k, const struct syntax_node *node)
{
	switch (node->kind) {
	case NODE_INTEGER:
		return expr_constant(k, node->type, node->value);
	case NODE_STRING:
		return expr_text(k, node->text);
	case NODE_INDEX:
		if (node->a->kind != NODE_NAME && node->a->kind != NODE_SELF &&
		    node->a->kind != NODE_THIS)
			return check_subscript(k, node, check_expr(k, node->a));
		return check_named(k, node);
	case NODE_NAME:
	case NODE_SELF:
	case NODE_THIS:
		return check_named(k, node);
	case NODE_SYMBOL:
		return check_symbol(k, node, NULL);
	case NODE_PREFIX:
		return check_prefix(k, node);
	case NODE_POSTFIX:
	case NODE_ASSIGN:
		return check_assignment(k, node);
	case NODE_BINARY:
		return check_binary(k, node);
	case NODE_CONDITIONAL:
		return check_conditional(k, node);
	case NODE_CALL:
		return check_call(k, node);
	case NODE_MEMBER:
		return check_member(k, node);
	case NODE_CAST:
		return check_cast(k, node);
	case NODE_SIZEOF:
		return check_sizeof(k, node);
	case NODE_XLATE:
		return check_xlate(k, node);
	case NODE_OFFSETOF:
		return check_offsetof(k, node);
	default:
		return check_fail(
			k, node, "D_OP_DYN",
			"aggregation @%s cannot be used in an expression; it can only be given an aggregating function, or be passed to printa( ) and its kin",
			node->text);
	}
}

struct expr *check_expr(struct checker *k, const struct syntax_node *node)
{
	const struct position *outer = k->c->place;
	struct expr *expr;

	/*
	 * The parser bounds the nodes of the text, but an inline is checked at each use, and a
	 * clause for each set of args[] types, so they are counted again here.
	 */
	if (k->c->nodes > MAX_TREE_NODES)
		return check_fail(k, node, "D_LIMIT", "the script has more than %u terms",
				  MAX_TREE_NODES);
	if (k->c->failed || k->depth > MAX_TREE_DEPTH)
		return check_fail(k, node, "D_LIMIT",
				  "an expression may chain at most %d operators", MAX_TREE_DEPTH);
	k->depth++;
	k->c->place = &node->position;
	expr = check_kind(k, node);
	k->c->place = outer;
	k->depth--;
	return k->c->failed ? expr_constant(k, k->c->types->int_type, 1) : expr;
}

struct expr *check_value(struct checker *k, const struct syntax_node *node)
{
	return check_readable(k, node, check_expr(k, node));
}

struct expr *check_readable(struct checker *k, const struct syntax_node *node, struct expr *expr)
{
	const struct type *type = expr->type;

	if (type->kind == TYPE_FUNCTION)
		return expr_decay(k, expr);
	if (expr_is_translated(expr))
		return check_whole_translation(k, node, expr);
	if (type_has_members(type) && !type_complete(k->c, type))
		return check_fail(k, node, "D_OP_INCOMPLETE", "the definition of %s is not known%s",
				  type_name(k->c, type), kernel_types_excuse(k->c));
	if (expr->kind == EXPR_MEMORY && type->kind == TYPE_VOID)
		return check_fail(k, node, "D_DEREF_VOID", "cannot read an object of type void");
	return expr;
}

bool check_constant(struct compiler *c, const struct syntax_node *node, int64_t *value)
{
	struct checker k = { .c = c };
	const struct expr *expr = check_value(&k, node);

	if (c->failed || !expr_is_integer_constant(expr))
		return false;
	*value = expr->type->is_signed ? expr->value : MIN(expr->value, INT64_MAX);
	return true;
}
