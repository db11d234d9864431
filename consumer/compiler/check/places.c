// SPDX-License-Identifier: GPL-2.0
/* The operators that find a place: members, elements, and what pointers point to. */
#include "consumer/compiler/check/check.h"

#include <inttypes.h>
#include <string.h>

/* The piece of @whole at @offset, plus @index if that is not NULL. */
static struct expr *part_of(struct checker *k, struct expr *whole, const struct type *type,
			    uint64_t offset, struct expr *index)
{
	const struct type *word = k->c->types->uint64;
	struct expr *part = expr_new(k, EXPR_PART, type);

	if (whole->kind == EXPR_MEMORY || whole->kind == EXPR_PART)
		*part = *whole;
	else
		part->in[0] = whole;
	part->type = type;
	part->value += offset;
	if (index)
		part->in[1] = part->in[1] ?
				      expr_arithmetic(k, FBT_OP_ADD, word, part->in[1], index) :
				      index;
	return part;
}

static struct expr *pointed_to(struct checker *k, const struct syntax_node *node,
			       struct expr *pointer)
{
	const struct type *target = pointer->type->target;

	if (target->kind == TYPE_VOID)
		return check_fail(k, node, "D_DEREF_VOID", "cannot dereference pointer to void");
	if (target->kind == TYPE_FUNCTION)
		return check_fail(k, node, "D_DEREF_FUNC",
				  "cannot dereference pointer to function");
	return expr_memory(k, target, pointer);
}

/* Of a string, or of an array that is not in memory. The machine checks an index that varies. */
static struct expr *element_of_value(struct checker *k, const struct syntax_node *node,
				     struct expr *array, struct expr *index)
{
	const struct type *type = array->type, *word = k->c->types->uint64;
	const struct type *element =
		type->kind == TYPE_STRING ? k->c->types->char_type : type->target;
	uint32_t count = type->kind == TYPE_STRING ? type->size : type->count;
	struct expr *within, *beyond;

	if (type->kind == TYPE_STRING) {
		array = expr_op(k, FBT_OP_STR_PAD, type, array, NULL, NULL);
		array->value = count;
	}
	if (index->kind == EXPR_CONSTANT) {
		if (index->value >= count)
			return check_fail(k, node, "D_ARR_BOUNDS",
					  "index %" PRId64 " is outside an array of %u elements",
					  index->value, count);
		return part_of(k, array, element, index->value * element->size, NULL);
	}
	index = expr_shared(k, index);
	within =
		expr_arithmetic(k, FBT_OP_ULT, k->c->types->int_type, index, expr_number(k, count));
	beyond = expr_op(k, FBT_OP_FAULT, word, NULL, NULL, NULL);
	beyond->in[0] = index;
	return part_of(k, array, element, 0,
		       expr_choice(k, within,
				   expr_arithmetic(k, FBT_OP_MUL, word, index,
						   expr_number(k, element->size)),
				   beyond));
}

static bool is_array_value(const struct expr *expr)
{
	return expr->type->kind == TYPE_ARRAY || expr->type->kind == TYPE_STRING;
}

/* A variable's array stays one, so that its bounds are checked. */
static struct expr *indexable(struct checker *k, struct expr *expr)
{
	return expr->kind == EXPR_MEMORY ? expr_decay(k, expr) : expr;
}

struct expr *check_subscript(struct checker *k, const struct syntax_node *node, struct expr *base)
{
	struct expr *index = expr_decay(k, check_value(k, node->b));

	base = indexable(k, expr_is_translated(base) ? check_readable(k, node, base) : base);
	if (!is_array_value(base) && base->type->kind != TYPE_POINTER &&
	    index->type->kind != TYPE_POINTER)
		return check_fail(k, node, "D_ARR_BADREF", "cannot index a value of type %s",
				  type_name(k->c, base->type));
	if (node->b->next)
		return check_fail(k, node, "D_ARR_BADREF",
				  "only an associative array can be indexed by a tuple");
	if (!type_is_integer(index->type) && !type_is_integer(base->type))
		return check_fail(k, node->b, "D_OP_INT",
				  "an array's index must be of integral type");
	if (is_array_value(base))
		return element_of_value(k, node, base, index);
	base = apply_binary(k, node, "+", base, index);
	return k->c->failed ? base : pointed_to(k, node, base);
}

struct expr *check_dereference(struct checker *k, const struct syntax_node *node)
{
	struct expr *pointer;

	/* That is what <errno.h> makes of errno. */
	if (node->a->kind == NODE_CALL && !strcmp(node->a->text, "__errno_location"))
		return expr_builtin(k, k->c->types->int_type, FBT_VAR_ERRNO);
	pointer = check_expr(k, node->a);

	if (pointer->type->kind == TYPE_POINTER && expr_is_translated(pointer))
		return expr_retype(k, pointer, pointer->type->target);
	pointer = indexable(k, check_readable(k, node->a, pointer));
	if (is_array_value(pointer))
		return element_of_value(k, node, pointer, expr_number(k, 0));
	if (pointer->type->kind != TYPE_POINTER)
		return check_fail(k, node, "D_DEREF_NONPTR",
				  "cannot dereference non-pointer type %s",
				  type_name(k->c, pointer->type));
	return pointed_to(k, node, pointer);
}

struct expr *check_address_of(struct checker *k, const struct syntax_node *node)
{
	struct expr *place = node->a->kind == NODE_SYMBOL ?
				     check_symbol(k, node->a, k->c->types->void_type) :
				     check_expr(k, node->a);

	if (place->bit_width)
		return check_fail(k, node, "D_ADDROF_BITFIELD", "cannot take address of bit-field");
	if ((place->kind == EXPR_VARIABLE || place->kind == EXPR_PART) &&
	    (!expr_has_address(place) || place->type->translator || type_is_opaque(place->type)))
		return check_fail(k, node, "D_ADDROF_VAR",
				  "cannot take address of dynamic variable");
	if (!expr_has_address(place))
		return check_fail(k, node, "D_ADDROF_LVAL",
				  "unacceptable operand for unary & operator");
	return expr_address(k, place, type_pointer(k->c, place->type));
}

static bool find_member(struct checker *k, const struct syntax_node *node, const struct type *type,
			const char *name, struct member *member)
{
	struct near_name near = { .wanted = name };

	if (!type_complete(k->c, type)) {
		check_fail(k, node, "D_OP_INCOMPLETE", "no definition of %s is available%s",
			   type_name(k->c, type), kernel_types_excuse(k->c));
		return false;
	}
	if (type_find_member(k->c, type, name, member, NULL))
		return true;
	type_find_member(k->c, type, name, member, &near);
	check_fail(k, node, "D_TYPE_MEMBER", "%s is not a member of %s%s", name,
		   type_name(k->c, type), near_name_hint(k->c, &near));
	return false;
}

static struct expr *bit_field(struct checker *k, const struct syntax_node *node, struct expr *part,
			      const struct member *member)
{
	part->bit_offset = member->bit_offset % 8;
	part->bit_width = member->bit_width;
	if (part->bit_offset + part->bit_width > 64)
		return check_fail(k, node, "D_UNSUPPORTED",
				  "a bit-field that spans nine bytes is not supported");
	part->is_signed_field = member->type->is_signed;
	/* As in C, a field that an int can hold is promoted to one. */
	if (member->bit_width < 32 && member->type->size == 4 && !member->type->enumerators)
		part->type = k->c->types->int_type;
	return part;
}

void check_member_exists(struct checker *k, const struct syntax_node *node, const struct type *type)
{
	find_member(k, node, type, node->text, &(struct member){ 0 });
}

struct expr *expr_member(struct checker *k, const struct syntax_node *node, struct expr *object,
			 const char *name)
{
	struct member member;
	struct expr *part;

	if (!find_member(k, node, object->type, name, &member))
		return expr_number(k, 0);
	part = part_of(k, object, member.type, member.bit_offset / 8, NULL);
	return member.bit_width ? bit_field(k, node, part, &member) : part;
}

struct expr *check_member(struct checker *k, const struct syntax_node *node)
{
	struct expr *object = check_expr(k, node->a);
	const char *operator= node->value ? "->" : ".";

	if (node->value) {
		object = expr_decay(k, object);
		if (object->type->kind != TYPE_POINTER)
			return check_fail(
				k, node, "D_OP_PTR",
				"operator -> must be applied to a pointer, not to type \"%s\"",
				type_name(k->c, object->type));
		object = expr_is_translated(object) ? expr_retype(k, object, object->type->target) :
						      expr_memory(k, object->type->target, object);
	}
	if (!type_has_members(object->type))
		return check_fail(
			k, node, "D_OP_SOU",
			"operator %s cannot be applied to %stype \"%s\"; must be applied to a struct or union%s",
			operator, node->value ? "pointer to " : "", type_name(k->c, object->type),
			node->value ? " pointer" : "");
	return expr_is_translated(object) ? check_translated(k, node, object) :
					    expr_member(k, node, object, node->text);
}

struct expr *check_offsetof(struct checker *k, const struct syntax_node *node)
{
	const struct type *type = check_type_name(k, node);
	struct member member;

	if (!type_has_members(type) || type->translator)
		return check_fail(k, node, "D_OFFSETOF_TYPE",
				  "offsetof operand must be a struct or union type");
	if (!find_member(k, node, type, node->text, &member))
		return expr_number(k, 0);
	if (member.bit_width)
		return check_fail(k, node, "D_OFFSETOF_BITFIELD",
				  "cannot take offset of a bit-field: %s", node->text);
	return expr_constant(k, k->c->types->size, member.bit_offset / 8);
}
