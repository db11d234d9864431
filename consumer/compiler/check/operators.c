// SPDX-License-Identifier: GPL-2.0
/* The operators that compute: their operands' types, their conversions and their instructions. */
#include "consumer/compiler/check/check.h"

#include <string.h>

struct operation;

typedef struct expr *operation_fn(struct checker *k, const struct syntax_node *node,
				  const struct operation *operation, struct expr *left,
				  struct expr *right);

struct operation {
	const char *text;
	operation_fn *apply;
	enum fbt_op signed_op, unsigned_op;
	bool is_mirrored; /* a > b is done as b < a */
};

static struct expr *refuse_operands(struct checker *k, const struct syntax_node *node,
				    const char *operator, const struct expr * left,
				    const struct expr *right)
{
	return check_fail(k, node, "D_OP_INCOMPAT",
			  "operands have incompatible types: \"%s\" %s \"%s\"",
			  type_name(k->c, left->type), operator, type_name(k->c, right->type));
}

static enum fbt_op op_for(const struct operation *operation, const struct type *type)
{
	return type->is_signed ? operation->signed_op : operation->unsigned_op;
}

static struct expr *apply_integer(struct checker *k, const struct syntax_node *node,
				  const struct operation *operation, struct expr *left,
				  struct expr *right)
{
	bool is_shift =
		operation->unsigned_op == FBT_OP_SHL || operation->unsigned_op == FBT_OP_SHR;
	const struct type *type;
	struct expr *result;
	enum fbt_op op;

	if (!type_is_integer(left->type) || !type_is_integer(right->type)) {
		bool is_arithmetic = strchr("*/", *operation->text);

		return check_fail(k, node, is_arithmetic ? "D_OP_ARITH" : "D_OP_INT",
				  "operator %s requires operands of %s type", operation->text,
				  is_arithmetic ? "arithmetic" : "integral");
	}
	if (fbt_op_class(operation->signed_op) == FBT_CLASS_DIVISION && expr_is_null(right))
		return check_fail(k, node, "D_DIV_ZERO", "expression contains division by zero");
	type = is_shift ? type_promoted(k->c, left->type) :
			  type_common(k->c, left->type, right->type);
	op = op_for(operation, type);
	result = expr_arithmetic(k, op, type, expr_convert(k, left, type),
				 is_shift ? right : expr_convert(k, right, type));
	if (op == FBT_OP_ADD || op == FBT_OP_SUB || op == FBT_OP_MUL || op == FBT_OP_SHL ||
	    op == FBT_OP_DIV)
		return expr_wrap(k, result);
	return result;
}

static struct expr *apply_additive(struct checker *k, const struct syntax_node *node,
				   const struct operation *operation, struct expr *left,
				   struct expr *right)
{
	const struct type *difference = k->c->types->long_type;
	bool adds = operation->signed_op == FBT_OP_ADD;
	struct expr *pointer, *other, *size, *result;

	left = expr_decay(k, left);
	right = expr_decay(k, right);
	if (type_is_integer(left->type) && type_is_integer(right->type))
		return apply_integer(k, node, operation, left, right);
	pointer = adds && type_is_integer(left->type) ? right : left;
	other = pointer == left ? right : left;
	if (pointer->type->kind != TYPE_POINTER ||
	    !(type_is_integer(other->type) || (!adds && type_same(left->type, right->type))))
		return refuse_operands(k, node, operation->text, left, right);
	if (!type_complete(k->c, pointer->type->target) || !pointer->type->target->size)
		return check_fail(k, node, "D_OP_VFPTR",
				  "operator %s requires known size: cannot apply it to type \"%s\"",
				  operation->text, type_name(k->c, pointer->type));
	size = expr_number(k, pointer->type->target->size);
	if (!type_is_integer(other->type))
		return expr_arithmetic(k, FBT_OP_DIV, difference,
				       expr_arithmetic(k, FBT_OP_SUB, difference, left, right),
				       size);
	if (size->value > 1)
		other = expr_arithmetic(k, FBT_OP_MUL, difference, other, size);
	result = expr_arithmetic(k, operation->signed_op, pointer->type, pointer, other);
	result->is_kernel = pointer->is_kernel;
	return result;
}

static bool are_strings(const struct expr *left, const struct expr *right)
{
	return left->type->kind == TYPE_STRING || right->type->kind == TYPE_STRING;
}

/* Gives two operands one type, as ?: and the comparisons need. False if there is none. */
static bool unify(struct checker *k, struct expr **left, struct expr **right)
{
	struct expr *a = *left, *b = *right;
	const struct type *type = k->c->types->string;

	if (!are_strings(a, b) && !(type_is_char_array(a->type) && type_is_char_array(b->type))) {
		a = expr_decay(k, a);
		b = expr_decay(k, b);
		if (type_is_integer(a->type) && type_is_integer(b->type))
			type = type_common(k->c, a->type, b->type);
		else if (expr_is_null(a) &&
			 (b->type->kind == TYPE_POINTER || type_is_stack(b->type)))
			type = b->type;
		else
			type = a->type;
	}
	a = expr_coerce(k, a, type);
	b = expr_coerce(k, b, type);
	if (!a || !b)
		return false;
	*left = a;
	*right = b;
	return true;
}

static struct expr *compare_strings(struct checker *k, struct expr *left, struct expr *right)
{
	if (left->kind == EXPR_TEXT && right->kind == EXPR_TEXT)
		return expr_number(k, strncmp(left->text, right->text, left->type->size - 1));
	return expr_op(k, FBT_OP_STR_COMPARE, k->c->types->int64, left, right, NULL);
}

/* A probe knows whether a variable holds a stack, but not which. */
static struct expr *compare_stacks(struct checker *k, enum fbt_op op, struct expr *left,
				   struct expr *right)
{
	struct expr *result = expr_arithmetic(k, op, k->c->types->int_type, left, right);

	if (left->kind == EXPR_CONSTANT || right->kind == EXPR_CONSTANT)
		return result;
	return expr_sequence(k, expr_op(k, FBT_OP_DEFER, k->c->types->void_type, NULL, NULL, NULL),
			     result);
}

static struct expr *apply_comparison(struct checker *k, const struct syntax_node *node,
				     const struct operation *operation, struct expr *left,
				     struct expr *right)
{
	const struct type *type = k->c->types->int_type;

	if (!unify(k, &left, &right))
		return refuse_operands(k, node, operation->text, left, right);
	if (type_is_stack(left->type) && operation->signed_op == operation->unsigned_op)
		return compare_stacks(k, operation->signed_op, left, right);
	if (!are_strings(left, right) && !type_is_scalar(left->type))
		return refuse_operands(k, node, operation->text, left, right);
	if (are_strings(left, right)) {
		left = compare_strings(k, left, right);
		right = expr_number(k, 0);
	}
	if (!operation->is_mirrored)
		return expr_arithmetic(k, op_for(operation, left->type), type, left, right);
	if (left->kind == EXPR_CONSTANT || right->kind == EXPR_CONSTANT)
		return expr_arithmetic(k, op_for(operation, left->type), type, right, left);
	/* The left operand is still worked out first. */
	left = expr_shared(k, left);
	return expr_sequence(k, left,
			     expr_arithmetic(k, op_for(operation, left->type), type, right, left));
}

static const char *scalar_hint(const struct type *type)
{
	return type->kind == TYPE_STRING ? "; compare the string with NULL or \"\"" : "";
}

static struct expr *apply_logical(struct checker *k, const struct syntax_node *node,
				  const struct operation *operation, struct expr *left,
				  struct expr *right)
{
	const struct type *type = k->c->types->int_type;

	left = expr_testable(k, left);
	right = expr_testable(k, right);
	if (!type_is_scalar(left->type) || !type_is_scalar(right->type))
		return check_fail(
			k, node, "D_OP_SCALAR", "operator %s requires operands of scalar type%s",
			operation->text,
			scalar_hint(type_is_scalar(left->type) ? right->type : left->type));
	right = expr_truth(k, right);
	if (operation->signed_op == FBT_OP_AND)
		return expr_choice(k, left, right, expr_constant(k, type, 0));
	if (operation->signed_op == FBT_OP_OR)
		return expr_choice(k, left, expr_constant(k, type, 1), right);
	return expr_arithmetic(k, FBT_OP_NE, type, expr_truth(k, left), right);
}

static const struct operation operations[] = {
	{ "+", apply_additive, FBT_OP_ADD, FBT_OP_ADD, false },
	{ "-", apply_additive, FBT_OP_SUB, FBT_OP_SUB, false },
	{ "*", apply_integer, FBT_OP_MUL, FBT_OP_MUL, false },
	{ "/", apply_integer, FBT_OP_DIV, FBT_OP_UDIV, false },
	{ "%", apply_integer, FBT_OP_MOD, FBT_OP_UMOD, false },
	{ "&", apply_integer, FBT_OP_AND, FBT_OP_AND, false },
	{ "|", apply_integer, FBT_OP_OR, FBT_OP_OR, false },
	{ "^", apply_integer, FBT_OP_XOR, FBT_OP_XOR, false },
	{ "<<", apply_integer, FBT_OP_SHL, FBT_OP_SHL, false },
	{ ">>", apply_integer, FBT_OP_SAR, FBT_OP_SHR, false },
	{ "==", apply_comparison, FBT_OP_EQ, FBT_OP_EQ, false },
	{ "!=", apply_comparison, FBT_OP_NE, FBT_OP_NE, false },
	{ "<", apply_comparison, FBT_OP_LT, FBT_OP_ULT, false },
	{ "<=", apply_comparison, FBT_OP_LE, FBT_OP_ULE, false },
	{ ">", apply_comparison, FBT_OP_LT, FBT_OP_ULT, true },
	{ ">=", apply_comparison, FBT_OP_LE, FBT_OP_ULE, true },
	{ "&&", apply_logical, FBT_OP_AND, FBT_OP_AND, false },
	{ "||", apply_logical, FBT_OP_OR, FBT_OP_OR, false },
	{ "^^", apply_logical, FBT_OP_XOR, FBT_OP_XOR, false },
};

struct expr *apply_binary(struct checker *k, const struct syntax_node *node, const char *operator,
			  struct expr * left, struct expr *right)
{
	const struct operation *operation = operations;

	while (strcmp(operation->text, operator) != 0)
		operation++;
	return operation->apply(k, node, operation, left, right);
}

struct expr *check_unary(struct checker *k, const struct syntax_node *node)
{
	struct expr *operand = check_value(k, node->a);
	const struct type *type = operand->type;

	if (!strcmp(node->text, "stringof")) {
		if (!type_is_scalar(type) && type->kind != TYPE_ARRAY && type->kind != TYPE_STRING)
			return check_fail(k, node, "D_STRINGOF_TYPE",
					  "cannot apply stringof to a value of type %s",
					  type_name(k->c, type));
		return expr_retype(k, expr_stringof(k, operand), k->c->types->string);
	}
	if (*node->text == '!') {
		operand = expr_testable(k, operand);
		if (!type_is_scalar(operand->type))
			return check_fail(k, node, "D_OP_SCALAR",
					  "operator ! requires an operand of scalar type%s",
					  scalar_hint(type));
		return expr_arithmetic(k, FBT_OP_EQ, k->c->types->int_type, operand,
				       expr_number(k, 0));
	}
	if (!type_is_integer(type))
		return check_fail(k, node, *node->text == '~' ? "D_OP_INT" : "D_OP_ARITH",
				  "operator %s requires an operand of %s type", node->text,
				  *node->text == '~' ? "integral" : "arithmetic");
	type = type_promoted(k->c, type);
	if (*node->text == '+')
		return expr_retype(k, operand, type);
	if (*node->text == '~')
		return expr_arithmetic(k, FBT_OP_XOR, type, operand, expr_constant(k, type, -1));
	return expr_wrap(k, expr_arithmetic(k, FBT_OP_SUB, type, expr_number(k, 0), operand));
}

struct expr *check_condition(struct checker *k, const struct syntax_node *node, const char *tag,
			     const char *what)
{
	struct expr *condition = expr_testable(k, check_value(k, node));

	if (!type_is_scalar(condition->type))
		return check_fail(k, node, tag, "%s must be of scalar type%s", what,
				  scalar_hint(condition->type));
	return condition;
}

struct expr *check_conditional(struct checker *k, const struct syntax_node *node)
{
	struct expr *condition =
		check_condition(k, node->a, "D_OP_SCALAR", "operator ?: expression");
	struct expr *yes = check_value(k, node->b), *no = check_value(k, node->c);

	if (yes->type->kind == TYPE_ARRAY && yes->kind != EXPR_MEMORY && no->kind != EXPR_MEMORY &&
	    !type_is_char_array(yes->type) && type_same(yes->type, no->type))
		return expr_choice(k, condition, yes, no);
	if (!unify(k, &yes, &no))
		return refuse_operands(k, node, ":", yes, no);
	return expr_choice(k, condition, yes, no);
}

struct expr *check_cast(struct checker *k, const struct syntax_node *node)
{
	const struct type *type = check_type_name(k, node);
	bool reads_symbol = node->a->kind == NODE_SYMBOL && type_is_scalar(type);
	struct expr *operand =
		reads_symbol ? check_symbol(k, node->a, type) : check_value(k, node->a);
	const struct type *from = operand->type;

	if (type->kind == TYPE_VOID && !type_is_opaque(from))
		return expr_sequence(k, expr_decay(k, operand), expr_constant(k, type, 0));
	if (type->kind == TYPE_STRING &&
	    (type_is_scalar(from) || type_is_text(from) || from->kind == TYPE_ARRAY))
		return expr_retype(k, expr_stringof(k, operand), type);
	if (type_is_scalar(type)) {
		operand = from->kind == TYPE_STRING ? expr_string_address(k, operand) :
						      expr_decay(k, operand);
		if (type_is_scalar(operand->type))
			return expr_retype(k, expr_convert(k, operand, type), type);
	}
	if (type_has_members(type) && type_same(type, from))
		return expr_retype(k, operand, from);
	return check_fail(k, node, "D_CAST_INVAL", "invalid cast expression: \"%s\" to \"%s\"",
			  type_name(k->c, from), type_name(k->c, type));
}
