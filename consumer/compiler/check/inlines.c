// SPDX-License-Identifier: GPL-2.0
/* Inlines and the members of translators, which are checked anew at each use. */
#include "consumer/compiler/check/check.h"

#include <string.h>

struct definition *library_definition(struct checker *k, const char *name)
{
	struct compiler *c = k->c;

	bool had_failed = c->failed, is_declared = c->load_library(c, name);

	if (c->failed && !had_failed)
		compiler_blame(c, c->place);
	return is_declared || c->in_library ? g_hash_table_lookup(c->scope->library, name) : NULL;
}

struct definition *definition_named(struct checker *k, const char *name)
{
	const struct script_scope *scope = k->c->scope;

	if (k->c->in_library)
		return library_definition(k, name);
	if (g_hash_table_contains(scope->definitions, name))
		return g_hash_table_lookup(scope->definitions, name);
	if (g_hash_table_contains(scope->assigned, name) ||
	    g_hash_table_contains(scope->externs, name))
		return NULL;
	return library_definition(k, name);
}

/* A member that is an array of chars takes text, which is cut to fit. */
static struct expr *fit(struct checker *k, const struct definition *definition, struct expr *value)
{
	const struct type *type = definition->declared.type;
	struct expr *array;

	if (!definition->is_member || !type_is_char_array(type) || !type->size ||
	    !type_is_text(value->type))
		return expr_coerce(k, value, type);
	array = expr_op(k, FBT_OP_STR_PAD, type, expr_stringof(k, value), NULL, NULL);
	array->value = type->size;
	return array;
}

static struct expr *check_definition(struct checker *k, const struct definition *definition)
{
	const struct declarator *declared = &definition->declared;
	struct expr *value = check_expr(k, definition->value), *fitted;

	/* A translation is worked out only as far as it is used. */
	if (expr_is_translated(value) && type_same(value->type, declared->type))
		return value;
	value = check_readable(k, definition->value, value);
	fitted = fit(k, definition, value);
	if (fitted)
		return expr_retype(k, fitted, declared->type);
	return check_fail(k, definition->value,
			  definition->is_member ? "D_XLATE_INCOMPAT" : "D_OP_INCOMPAT",
			  "%s %s definition uses incompatible types: \"%s\" = \"%s\"",
			  definition->is_member ? "translator member" : "inline", declared->name,
			  type_name(k->c, declared->type), type_name(k->c, value->type));
}

struct expr *expand_definition(struct checker *k, const struct syntax_node *node,
			       struct definition *definition, const struct inline_binding *bindings)
{
	const struct inline_binding *outer = k->bindings;
	struct compiler *c = k->c;
	bool in_library = c->in_library;
	struct expr *value;

	if (c->failed || definition->is_expanding)
		return check_fail(k, definition->value, "D_IDENT_UNDEF",
				  "%s %s is defined by itself",
				  definition->is_member ? "translator member" : "inline",
				  definition->declared.name);
	definition->is_used = definition->is_expanding = true;
	k->bindings = bindings;
	c->in_library = definition->in_library;
	value = check_definition(k, definition);
	c->in_library = in_library;
	k->bindings = outer;
	definition->is_expanding = false;
	/* The user has no such file to look at. */
	if (c->failed && definition->in_library && !in_library)
		compiler_blame(c, &node->position);
	return value;
}

struct expr *check_inline(struct checker *k, const struct syntax_node *node,
			  struct definition *definition, const struct syntax_node *arguments)
{
	const struct declarator *declared = &definition->declared;
	struct tuple tuple = { .count = declared->key_count, .is_declared = true };
	const struct inline_binding *bindings = NULL;
	struct expr **keys, *first = NULL, *value;

	for (uint32_t i = 0; i < tuple.count; i++)
		tuple.types[i] = declared->key_types[i];
	keys = check_keys(k, node, arguments, &tuple, false, declared->name);
	for (uint32_t i = 0; i < tuple.count && !k->c->failed; i++) {
		struct inline_binding *binding = NEW(k->c->passing, struct inline_binding, 1);

		*binding = (struct inline_binding){ declared->key_names[i] ?: "",
						    expr_shared(k, keys[i]), bindings };
		bindings = binding;
		if (binding->value->kind == EXPR_SHARED)
			first = expr_sequence(k, first, binding->value);
	}
	value = expand_definition(k, node, definition, bindings);
	return first ? expr_sequence(k, first, value) : value;
}

void check_unused_inlines(struct compiler *c)
{
	for (size_t i = 0; i < c->scope->inlines->len && !c->failed; i++) {
		struct definition *definition = c->scope->inlines->pdata[i];
		const struct declarator *declared = &definition->declared;
		struct inline_binding bindings[MAX_KEYS];
		struct checker k = { .c = c };

		if (definition->is_used)
			continue;
		for (uint32_t j = 0; j < declared->key_count; j++)
			bindings[j] = (struct inline_binding){ declared->key_names[j] ?: "",
							       expr_new(&k, EXPR_SHARED,
									declared->key_types[j]),
							       j ? &bindings[j - 1] : NULL };
		expand_definition(&k, definition->value, definition,
				  declared->key_count ? &bindings[declared->key_count - 1] : NULL);
		/* Only a clause gives args[] its types. */
		if (c->failed && !strcmp(c->error->tag, "D_ARGS_NONE"))
			c->failed = false;
	}
}
