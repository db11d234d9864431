// SPDX-License-Identifier: GPL-2.0
/* Making typed expressions, folding constants, and the conversions between types. */
#include "consumer/compiler/check/check.h"

#include "provider/vm/arithmetic.h"

#include <string.h>

struct expr *check_fail(struct checker *k, const struct syntax_node *node, const char *tag,
			const char *format, ...)
{
	g_autofree char *message = NULL;
	va_list args;

	va_start(args, format);
	message = g_strdup_vprintf(format, args);
	va_end(args);
	compiler_fail(k->c, &node->position, tag, "%s", message);
	return expr_constant(k, k->c->types->int_type, 1);
}

struct expr *expr_new(struct checker *k, enum expr_kind kind, const struct type *type)
{
	struct expr *expr = NEW(k->c->passing, struct expr, 1);

	k->c->nodes++;
	expr->kind = kind;
	expr->type = type;
	return expr;
}

static uint64_t wrap_value(const struct type *type, uint64_t value)
{
	unsigned int spare = type_is_integer(type) ? 64 - type->size * 8 : 0;

	return type->is_signed ? (uint64_t)((int64_t)(value << spare) >> spare) :
				 value << spare >> spare;
}

struct expr *expr_constant(struct checker *k, const struct type *type, uint64_t value)
{
	struct expr *expr = expr_new(k, EXPR_CONSTANT, type);

	expr->value = wrap_value(type, value);
	return expr;
}

struct expr *expr_number(struct checker *k, uint64_t value)
{
	return expr_constant(k, k->c->types->int64, value);
}

struct expr *expr_text(struct checker *k, const char *text)
{
	struct expr *expr = expr_new(k, EXPR_TEXT, k->c->types->string);

	expr->text = text;
	expr->longest = strlen(text) + 1;
	return expr;
}

struct expr *expr_op(struct checker *k, enum fbt_op op, const struct type *type, struct expr *b,
		     struct expr *c, struct expr *d)
{
	struct expr *expr = expr_new(k, EXPR_OP, type);

	expr->op = op;
	expr->in[1] = b;
	expr->in[2] = c;
	expr->in[3] = d;
	return expr;
}

struct expr *expr_arithmetic(struct checker *k, enum fbt_op op, const struct type *type,
			     struct expr *left, struct expr *right)
{
	if (left->kind == EXPR_CONSTANT && right->kind == EXPR_CONSTANT &&
	    (right->value || !vm_divides(op)))
		return expr_constant(k, type, vm_arithmetic(op, left->value, right->value));
	return expr_op(k, op, type, left, right, NULL);
}

static struct expr *extend(struct checker *k, struct expr *expr, const struct type *type)
{
	struct expr *spare = expr_number(k, 64 - type->size * 8);

	return expr_op(k, type->is_signed ? FBT_OP_SIGN_EXTEND : FBT_OP_ZERO_EXTEND, type, expr,
		       spare, spare);
}

struct expr *expr_wrap(struct checker *k, struct expr *expr)
{
	if (expr->kind == EXPR_CONSTANT || expr->type->size == 8)
		return expr;
	return extend(k, expr, expr->type);
}

struct expr *expr_choice(struct checker *k, struct expr *condition, struct expr *yes,
			 struct expr *no)
{
	struct expr *expr;

	if (condition->kind == EXPR_CONSTANT)
		return expr_retype(k, condition->value ? yes : no, yes->type);
	expr = expr_new(k, EXPR_CHOICE, yes->type);
	expr->in[0] = condition;
	expr->in[1] = yes;
	expr->in[2] = no;
	expr->longest = yes->longest && no->longest ? MAX(yes->longest, no->longest) : 0;
	return expr;
}

struct expr *expr_sequence(struct checker *k, struct expr *first, struct expr *second)
{
	struct expr *expr = expr_new(k, EXPR_SEQUENCE, second->type);

	expr->in[0] = first;
	expr->in[1] = second;
	expr->longest = second->longest;
	expr->is_kernel = second->is_kernel;
	return expr;
}

struct expr *expr_shared(struct checker *k, struct expr *expr)
{
	struct expr *shared;

	if (expr->kind == EXPR_CONSTANT || expr->kind == EXPR_TEXT)
		return expr;
	shared = expr_new(k, EXPR_SHARED, expr->type);
	shared->in[0] = expr;
	shared->longest = expr->longest;
	shared->is_kernel = expr->is_kernel;
	return shared;
}

struct expr *expr_memory(struct checker *k, const struct type *type, struct expr *address)
{
	struct expr *expr = expr_new(k, EXPR_MEMORY, type);

	expr->in[0] = address;
	expr->is_kernel = address->is_kernel;
	return expr;
}

struct expr *expr_builtin(struct checker *k, const struct type *type, enum fbt_var var)
{
	struct expr *expr = expr_op(k, FBT_OP_VAR, type, expr_number(k, var), NULL, NULL);

	expr->is_kernel = true;
	return expr;
}

struct expr *expr_retype(struct checker *k, struct expr *expr, const struct type *type)
{
	struct expr *retyped;

	if (expr->kind == EXPR_CONSTANT)
		return expr_constant(k, type, expr->value);
	if ((expr->kind == EXPR_TEXT || expr->kind == EXPR_STACK || expr->kind == EXPR_UNWOUND) &&
	    expr->type == type)
		return expr;
	retyped = expr_sequence(k, NULL, expr);
	retyped->type = type;
	return retyped;
}

static bool is_truth(const struct expr *expr)
{
	while (expr->kind == EXPR_SEQUENCE)
		expr = expr->in[1];
	if (expr->kind == EXPR_CHOICE)
		return is_truth(expr->in[1]) && is_truth(expr->in[2]);
	return expr->kind == EXPR_CONSTANT ?
		       expr->value <= 1 :
		       expr->kind == EXPR_OP && fbt_op_class(expr->op) == FBT_CLASS_COMPARISON;
}

struct expr *expr_testable(struct checker *k, struct expr *expr)
{
	return type_is_stack(expr->type) ? expr_retype(k, expr, k->c->types->uint64) :
					   expr_decay(k, expr);
}

struct expr *expr_truth(struct checker *k, struct expr *scalar)
{
	const struct type *type = k->c->types->int_type;

	if (is_truth(scalar))
		return scalar->type == type ? scalar : expr_retype(k, scalar, type);
	return expr_arithmetic(k, FBT_OP_NE, type, scalar, expr_number(k, 0));
}

struct expr *expr_unwound_as(struct checker *k, const struct expr *unwound, const struct type *type)
{
	struct expr *copy = expr_new(k, EXPR_UNWOUND, type);

	*copy = *unwound;
	copy->type = type;
	return copy;
}

bool expr_is_whole_unwound(const struct expr *expr)
{
	return expr->kind == EXPR_UNWOUND &&
	       expr->type->size >= (expr->origin == VALUE_USTACKDEPTH ? 4 : 8);
}

struct expr *expr_convert(struct checker *k, struct expr *scalar, const struct type *type)
{
	const struct type *from = scalar->type;

	if (from == type)
		return scalar;
	if (type->is_bool)
		return expr_retype(k, expr_truth(k, scalar), type);
	/* The consumer can cut the value as well as a probe could. */
	if (expr_is_whole_unwound(scalar) ||
	    (scalar->kind == EXPR_UNWOUND && type->size <= from->size))
		return expr_unwound_as(k, scalar, type);
	if (scalar->kind == EXPR_CONSTANT || type->size == 8 ||
	    (from->size == type->size && from->is_signed == type->is_signed) ||
	    (from->size < type->size && (type->is_signed || !from->is_signed)))
		return expr_retype(k, scalar, type);
	return extend(k, scalar, type);
}

bool expr_has_address(const struct expr *expr)
{
	const struct expr *whole = expr->kind == EXPR_PART ? expr->in[0] : expr;

	return expr->kind == EXPR_MEMORY ||
	       (whole->kind == EXPR_VARIABLE && !whole->variable->keys &&
		whole->variable->class != CLASS_SELF);
}

static struct expr *variable_address(struct checker *k, const struct expr *place,
				     const struct type *type)
{
	struct expr *address = expr_new(k, EXPR_ADDRESS, type);

	address->variable = (place->kind == EXPR_PART ? place->in[0] : place)->variable;
	address->variable->has_address = true;
	address->variable->may_widen = false;
	address->value = place->value;
	return place->in[1] ? expr_arithmetic(k, FBT_OP_ADD, type, address, place->in[1]) : address;
}

struct expr *expr_address(struct checker *k, const struct expr *memory, const struct type *type)
{
	struct expr *address = memory->in[0];

	if (memory->kind != EXPR_MEMORY)
		return variable_address(k, memory, type);

	if (memory->value)
		address = expr_arithmetic(k, FBT_OP_ADD, type, address,
					  expr_number(k, memory->value));
	else
		address = expr_retype(k, address, type);
	address->is_kernel = memory->is_kernel;
	return address;
}

struct expr *expr_decay(struct checker *k, struct expr *expr)
{
	const struct type *type = expr->type;

	if ((type->kind != TYPE_ARRAY && type->kind != TYPE_FUNCTION) || !expr_has_address(expr))
		return expr;
	return expr_address(k, expr,
			    type_pointer(k->c, type->kind == TYPE_ARRAY ? type->target : type));
}

struct expr *expr_stringof(struct checker *k, struct expr *expr)
{
	const struct type *string = k->c->types->string;
	/* An array need not hold a NUL. One with no elements goes on past its struct. */
	uint32_t size = expr->type->kind == TYPE_ARRAY && expr->type->size ?
				MIN(expr->type->size + 1, string->size) :
				string->size;
	struct expr *result;

	if (expr->type->kind == TYPE_STRING)
		return expr;
	if (expr->kind == EXPR_MEMORY || expr->type->kind != TYPE_ARRAY) {
		result = expr_op(k, FBT_OP_READ_STRING, string, expr_decay(k, expr), NULL,
				 expr_number(k, size - 1));
	} else {
		result = expr_op(k, FBT_OP_STR_PAD, string, expr, NULL, NULL);
		result->value = size;
	}
	result->longest = size;
	return result;
}

struct expr *expr_string_address(struct checker *k, struct expr *string)
{
	const struct type *type = type_pointer(k->c, k->c->types->char_type);
	struct expr *size = expr_number(k, expr_size(string));
	struct expr *address = expr_shared(k, expr_op(k, FBT_OP_ALLOCA, type, size, NULL, NULL));
	struct expr *write = expr_op(k, FBT_OP_WRITE, k->c->types->void_type, address, NULL, NULL);

	write->in[0] = expr_op(k, FBT_OP_STR_PAD, string->type, string, NULL, NULL);
	write->in[0]->value = write->value = size->value;
	return expr_sequence(k, write, address);
}

struct expr *expr_storable(struct checker *k, struct expr *expr)
{
	if (type_is_char_array(expr->type))
		return expr_stringof(k, expr);
	return expr_decay(k, expr);
}

bool expr_is_integer_constant(const struct expr *expr)
{
	return expr->kind == EXPR_CONSTANT && type_is_integer(expr->type);
}

bool expr_is_null(const struct expr *expr)
{
	return expr->kind == EXPR_CONSTANT && !expr->value &&
	       (type_is_integer(expr->type) ||
		(expr->type->kind == TYPE_POINTER && expr->type->target->kind == TYPE_VOID));
}

bool pointers_agree(const struct type *a, const struct type *b)
{
	return a->kind == TYPE_POINTER && b->kind == TYPE_POINTER &&
	       (a->target->kind == TYPE_VOID || b->target->kind == TYPE_VOID ||
		type_same(a->target, b->target));
}

struct expr *expr_coerce(struct checker *k, struct expr *expr, const struct type *type)
{
	if (type->kind == TYPE_STRING) {
		if (expr_is_null(expr))
			return expr_text(k, "");
		return type_is_text(expr->type) ? expr_stringof(k, expr) : NULL;
	}
	if (type->kind == TYPE_POINTER) {
		expr = expr_decay(k, expr);
		if (expr->type->kind == TYPE_STRING && type->target->is_char)
			return expr_retype(k, expr_string_address(k, expr), type);
		return expr_is_null(expr) || pointers_agree(expr->type, type) ?
			       expr_convert(k, expr, type) :
			       NULL;
	}
	if (type_is_stack(type) && expr_is_null(expr))
		return expr_constant(k, type, 0);
	if (type->kind == TYPE_INTEGER)
		return type_is_integer(expr->type) ? expr_convert(k, expr, type) : NULL;
	return type_same(expr->type, type) && expr->type->size == type->size ? expr : NULL;
}
