// SPDX-License-Identifier: GPL-2.0
/* Names in expressions, the keys of arrays, and assignment, which may create a variable. */
#include "consumer/compiler/check/check.h"

#include <string.h>

/* The node with the name: @node itself, or what it indexes. */
static const struct syntax_node *name_of(const struct syntax_node *node)
{
	return node->kind == NODE_INDEX ? node->a : node;
}

static enum declared_class class_of(const struct syntax_node *name)
{
	return name->kind == NODE_SELF ? CLASS_SELF :
	       name->kind == NODE_THIS ? CLASS_THIS :
					 CLASS_GLOBAL;
}

static struct variable *variable_named(struct checker *k, const struct syntax_node *name)
{
	return g_hash_table_lookup(k->c->scope->variables[class_of(name)],
				   scope_variable_name(k->c, name->text));
}

static const char *full_name(struct checker *k, const struct syntax_node *name)
{
	return compiler_adopt(k->c->passing,
			      g_strconcat(class_prefix(class_of(name)), name->text, NULL));
}

static struct expr *check_key(struct checker *k, const struct syntax_node *node,
			      struct tuple *tuple, uint32_t index, const char *name)
{
	const struct type **type = &tuple->types[index];
	struct expr *key = check_value(k, node), *fitted;

	if (!*type) {
		key = type_is_char_array(key->type) ? expr_stringof(k, key) : key;
		*type = key->type;
		tuple->frames[index] = key->kind == EXPR_STACK ? key->value : 0;
	}
	if (!key->type->size || key->type->kind == TYPE_FLOAT || key->type->size > FBT_MAX_KEY_SIZE)
		return check_fail(k, node, "D_KEY_TYPE",
				  "%s expression may not be used as %s index: key #%u",
				  type_name(k->c, key->type), name, index + 1);
	if (type_is_integer(*type) && type_is_integer(key->type) && !tuple->is_declared) {
		if (key->type->size > (*type)->size)
			*type = key->type;
		fitted = key;
	} else {
		fitted = expr_coerce(k, key, *type);
	}
	if (!fitted)
		return check_fail(
			k, node, "D_PROTO_ARG",
			"%s[ ] key #%u is incompatible with prototype: it is \"%s\", not \"%s\"",
			name, index + 1, type_name(k->c, key->type), type_name(k->c, *type));
	if (key->kind == EXPR_STACK && key->value != tuple->frames[index])
		return check_fail(k, node, "D_PROTO_ARG",
				  "%s[ ] key #%u is a stack of another size than before", name,
				  index + 1);
	tuple->sizes[index] = MAX(tuple->sizes[index], expr_size(fitted));
	return fitted;
}

struct expr **check_keys(struct checker *k, const struct syntax_node *node,
			 const struct syntax_node *list, struct tuple *tuple, bool is_new,
			 const char *name)
{
	uint32_t count = node_count(list);
	struct expr **keys = NEW(k->c->passing, struct expr *, count);

	if (count > MAX_KEYS)
		check_fail(k, node, "D_LIMIT", "a tuple may have at most %d keys", MAX_KEYS);
	else if (is_new)
		tuple->count = count;
	else if (count != tuple->count)
		check_fail(k, node, "D_PROTO_LEN",
			   "%s[ ] prototype mismatch: %u key%s passed, %u expected", name, count,
			   count == 1 ? "" : "s", tuple->count);
	for (uint32_t i = 0; list && !k->c->failed; list = list->next, i++)
		keys[i] = check_key(k, list, tuple, i, name);
	return keys;
}

static struct expr **check_array_keys(struct checker *k, const struct syntax_node *node,
				      struct tuple *tuple, bool is_new)
{
	const char *name = full_name(k, node->a);
	struct expr **keys = check_keys(k, node, node->b, tuple, is_new, name);

	for (uint32_t i = 0; i < tuple->count && !k->c->failed; i++) {
		if (type_is_user_name(tuple->types[i]))
			check_fail(
				k, node, "D_KEY_TYPE",
				"a user symbol is looked up after the firing, so it may index an aggregation but not %s[ ]",
				name);
	}
	return keys;
}

static struct expr *expr_variable(struct checker *k, struct variable *variable, struct expr **keys)
{
	struct expr *expr = expr_new(k, EXPR_VARIABLE, variable->type);

	expr->variable = variable;
	expr->keys = keys;
	return expr;
}

struct expr *expr_hidden(struct checker *k, const char *name, const struct type *type)
{
	struct variable *variable = g_hash_table_lookup(k->c->scope->variables[CLASS_THIS], name);

	return expr_variable(
		k, variable ?: scope_add_variable(k->c, NULL, CLASS_THIS, name, type, NULL), NULL);
}

struct expr *expr_temporary(struct checker *k, const struct type *type)
{
	struct variable *variable = NEW(k->c->passing, struct variable, 1);

	*variable = (struct variable){ .name = "(temporary)", .class = CLASS_THIS, .type = type };
	return expr_variable(k, variable, NULL);
}

static struct expr *refuse_unindexed(struct checker *k, const struct syntax_node *name)
{
	return check_fail(k, name, "D_IDENT_BADREF",
			  "associative array %s must be indexed by its keys", full_name(k, name));
}

static struct expr *bound_value(struct checker *k, const struct syntax_node *name)
{
	for (const struct inline_binding *binding = k->bindings; binding; binding = binding->next) {
		if (name->kind == NODE_NAME && !strcmp(binding->name, name->text))
			return binding->value;
	}
	return NULL;
}

static struct expr *refuse_undefined(struct checker *k, const struct syntax_node *name)
{
	struct near_name near = { .wanted = name->text, .prefix = class_prefix(class_of(name)) };

	near_name_consider_keys(&near, k->c->scope->variables[class_of(name)]);
	return check_fail(k, name, "D_VAR_UNDEF", "%s has not yet been declared or assigned%s",
			  full_name(k, name), near_name_hint(k->c, &near));
}

/* A name that the script assigns anywhere, or declares extern, is its own. */
static bool is_user_variable(struct checker *k, const char *name)
{
	return user_variable_exists(name) && !g_hash_table_contains(k->c->scope->assigned, name) &&
	       !g_hash_table_contains(k->c->scope->externs, name);
}

struct expr *check_named(struct checker *k, const struct syntax_node *node)
{
	const struct syntax_node *name = name_of(node);
	struct variable *variable = variable_named(k, name);
	struct expr *expr = bound_value(k, name);
	struct definition *definition = name->kind == NODE_NAME && !variable && !expr ?
						definition_named(k, name->text) :
						NULL;

	if (expr) {
		expr = expr_retype(k, expr, expr->type);
	} else if (variable && variable->keys) {
		return node == name ?
			       refuse_unindexed(k, name) :
			       expr_variable(k, variable,
					     check_array_keys(k, node, variable->keys, false));
	} else if (variable) {
		expr = expr_variable(k, variable, NULL);
	} else if (definition && definition->declared.key_count) {
		return node == name ? refuse_unindexed(k, name) :
				      check_inline(k, node, definition, node->b);
	} else if (definition) {
		expr = expand_definition(k, name, definition, NULL);
	} else if (name->kind != NODE_NAME) {
		return refuse_undefined(k, name);
	} else if (!strcmp(name->text, "args")) {
		return check_args(k, node);
	} else if (is_user_variable(k, name->text)) {
		return check_user_variable(k, node);
	} else {
		expr = check_builtin(k, name) ?: check_unknown_name(k, name);
	}
	return node == name || k->c->failed ? expr : check_subscript(k, node, expr);
}

static bool is_new_variable(struct checker *k, const struct syntax_node *node)
{
	const struct syntax_node *name = name_of(node);

	/* The library declares all of its own. */
	if (k->c->in_library)
		return false;
	if (name->kind == NODE_SELF || name->kind == NODE_THIS)
		return !variable_named(k, name);
	return name->kind == NODE_NAME && !variable_named(k, name) && !bound_value(k, name) &&
	       !definition_named(k, name->text) && !builtin_exists(name->text);
}

static struct expr *create_variable(struct checker *k, const struct syntax_node *node,
				    const struct type *type)
{
	const struct syntax_node *name = name_of(node);
	struct tuple *tuple = node == name ? NULL : NEW(k->c->passing, struct tuple, 1);
	struct expr **keys = tuple ? check_array_keys(k, node, tuple, true) : NULL;

	if (name->kind == NODE_NAME && type_named(k->c, name->text))
		return check_fail(k, name, "D_SYNTAX", "syntax error near \"%s\", which is a type",
				  name->text);
	if (variable_named(k, name))
		return refuse_undefined(k, name);
	return expr_variable(
		k,
		scope_add_variable(k->c, &name->position, class_of(name), name->text, type, tuple),
		keys);
}

static bool check_writable(struct checker *k, const struct syntax_node *node,
			   const struct expr *place)
{
	const struct expr *whole = place->kind == EXPR_PART ? place->in[0] : place;
	bool is_builtin =
		name_of(node->a)->kind == NODE_NAME && builtin_exists(name_of(node->a)->text);

	if (is_builtin || (whole->kind == EXPR_MEMORY && whole->is_kernel))
		check_fail(k, node, "D_OP_WRITE",
			   "operator %s can only be applied to a writable variable", node->text);
	else if (whole->kind != EXPR_VARIABLE && whole->kind != EXPR_MEMORY)
		check_fail(k, node, "D_OP_LVAL",
			   "operator %s requires modifiable lvalue as an operand", node->text);
	else if (place->type->kind == TYPE_ARRAY || place->type->kind == TYPE_FUNCTION)
		check_fail(k, node, "D_OP_ARRFUN",
			   "operator %s may not be applied to operand of type \"%s\"", node->text,
			   type_name(k->c, place->type));
	else if (whole->kind == EXPR_MEMORY || whole->variable->class != CLASS_THIS)
		k->assigns = true;
	else if (k->depth > 1)
		whole->variable->is_assigned_within = true;
	return !k->c->failed;
}

struct expr *expr_assign(struct checker *k, struct expr *place, struct expr *value)
{
	struct expr *expr = expr_new(k, EXPR_ASSIGN, place->type);

	expr->in[0] = place;
	expr->in[1] = value;
	return expr;
}

/*
 * "start = 0" and then "start = timestamp" must not lose the high half. Likewise, the clause that
 * frees a stack may come before the one that keeps it.
 */
static void widen(struct checker *k, struct expr *place, const struct type *type)
{
	if (place->kind != EXPR_VARIABLE || !place->variable->may_widen ||
	    !(type_is_integer(type) || type_is_stack(type)) || type->size <= place->type->size)
		return;
	place->type = place->variable->type = type_is_stack(type) ? type : k->c->types->int64;
	k->c->scope->widened = true;
}

static struct expr *check_plain_assignment(struct checker *k, const struct syntax_node *node)
{
	struct expr *value = check_value(k, node->b), *place, *fitted;

	if (value->type->kind == TYPE_VOID)
		return check_fail(k, node, "D_OP_INCOMPAT",
				  "a variable cannot hold a value of type \"void\"");
	if (type_is_user_name(value->type) && node->a->kind != NODE_THIS)
		return check_fail(
			k, node, "D_OP_ACT",
			"a user symbol is looked up in the process that fired, so only a this-> variable can hold it; keep the address instead");
	if (is_new_variable(k, node->a)) {
		value = expr_storable(k, value);
		place = create_variable(k, node->a, value->type);
		if (place->kind == EXPR_VARIABLE)
			place->variable->may_widen =
				node->b->kind != NODE_CAST && value->type == k->c->types->int_type;
	} else {
		place = check_value(k, node->a);
	}
	if (!check_writable(k, node, place))
		return place;
	widen(k, place, value->type);
	/* This is how a struct in a thread or an array is freed. */
	if (expr_is_null(value) && place->kind == EXPR_VARIABLE && type_has_members(place->type))
		return expr_assign(k, place, expr_new(k, EXPR_WORDS, place->type));
	fitted = expr_coerce(k, value, place->type);
	if (!fitted)
		return check_fail(k, node, "D_OP_INCOMPAT",
				  "operands have incompatible types: \"%s\" = \"%s\"",
				  type_name(k->c, place->type), type_name(k->c, value->type));
	return expr_assign(k, place, fitted);
}

/* Other CPUs share globals and arrays, so a count in one is made in a single step. */
static void make_atomic(struct checker *k, struct expr *assign, char operator, struct expr * amount)
{
	struct variable *variable = assign->in[0]->variable;

	if (assign->in[0]->kind != EXPR_VARIABLE || variable->class != CLASS_GLOBAL ||
	    !type_is_integer(variable->type) || variable->type->is_bool || !strchr("+-", operator))
		return;
	variable->is_increased = true;
	assign->in[3] = operator== '+' ? amount :
					 expr_arithmetic(k, FBT_OP_SUB, k->c->types->int64,
							 expr_number(k, 0), amount);
}

struct expr *check_assignment(struct checker *k, const struct syntax_node *node)
{
	struct expr *amount, *place, *old, *value, *assign;
	char operator[3] = { 0 };

	if (!strcmp(node->text, "="))
		return check_plain_assignment(k, node);
	g_strlcpy(operator, node->text, strlen(node->text));
	amount = expr_shared(k, node->b ? expr_decay(k, check_value(k, node->b)) :
					  expr_constant(k, k->c->types->int_type, 1));
	place = is_new_variable(k, node->a) ? create_variable(k, node->a, k->c->types->int64) :
					      check_value(k, node->a);
	if (!check_writable(k, node, place))
		return place;
	if (strchr("+-", *operator) &&
	    (!type_is_scalar(place->type) || !type_is_integer(amount->type)))
		return check_fail(k, node,
				  type_is_scalar(place->type) ? "D_OP_INCOMPAT" : "D_OP_SCALAR",
				  "operator %s requires a scalar%s", node->text,
				  node->b ? " and an integer" : "");
	if (!strchr("<>", *operator) && !type_is_stack(amount->type))
		widen(k, place, amount->type);
	old = expr_new(k, EXPR_SHARED, place->type);
	value = apply_binary(k, node, operator, old, amount);
	assign = expr_assign(k, place, expr_convert(k, value, place->type));
	assign->in[2] = old;
	assign->value = node->kind == NODE_POSTFIX;
	make_atomic(k, assign, *operator, amount);
	return amount->kind == EXPR_CONSTANT ? assign : expr_sequence(k, amount, assign);
}
