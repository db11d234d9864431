// SPDX-License-Identifier: GPL-2.0
/* What declarations do, and what they may not. */
#include "consumer/compiler/check/check.h"

static GHashTable *names_new(void)
{
	return g_hash_table_new(g_str_hash, g_str_equal);
}

void scope_free(struct script_scope *scope)
{
	for (size_t i = 0; i < G_N_ELEMENTS(scope->variables); i++)
		g_hash_table_unref(scope->variables[i]);
	g_hash_table_unref(scope->definitions);
	g_hash_table_unref(scope->library);
	g_ptr_array_unref(scope->inlines);
	g_ptr_array_unref(scope->translators);
	g_hash_table_unref(scope->externs);
	g_hash_table_unref(scope->tallies);
	g_ptr_array_unref(scope->tallies_in_order);
	g_hash_table_unref(scope->questions);
	g_hash_table_unref(scope->mentioned);
	g_hash_table_unref(scope->assigned);
	g_free(scope);
}

static bool is_taken(struct compiler *c, const char *name)
{
	if (c->in_library)
		return g_hash_table_contains(c->scope->library, name) || builtin_exists(name);
	return g_hash_table_contains(c->scope->variables[CLASS_GLOBAL], name) ||
	       g_hash_table_contains(c->scope->definitions, name) || builtin_exists(name);
}

bool scope_knows(struct compiler *c, const char *name)
{
	int64_t value;

	return is_taken(c, name) ||
	       (!c->in_library && g_hash_table_contains(c->scope->mentioned, name)) ||
	       constant_named(name, &value);
}

bool check_object_type(struct compiler *c, const struct position *at, const struct type *type)
{
	const struct position *outer = c->place;

	c->place = at;
	if (type->kind == TYPE_VOID || type->kind == TYPE_FUNCTION)
		compiler_fail(c, at, "D_DECL_VOIDOBJ", "cannot have an object of type %s",
			      type_name(c, type));
	else if (type->translator)
		compiler_fail(
			c, at, "D_DECL_DYNOBJ",
			"cannot have an object of the translated type %s; use a pointer to it",
			type->name);
	else if (!type_complete(c, type))
		compiler_fail(c, at, "D_DECL_INCOMPLETE", "incomplete type: %s%s",
			      type_name(c, type), kernel_types_excuse(c));
	c->place = outer;
	return !c->failed;
}

const char *scope_variable_name(struct compiler *c, const char *name)
{
	return c->in_library ? compiler_adopt(c->passing, g_strconcat("(library)", name, NULL)) :
			       name;
}

struct variable *scope_add_variable(struct compiler *c, const struct position *at,
				    enum declared_class class, const char *name,
				    const struct type *type, struct tuple *keys)
{
	struct variable *variable = NEW(c->passing, struct variable, 1);

	*variable = (struct variable){ .name = name, .class = class, .type = type, .keys = keys };
	if (keys && class == CLASS_THIS)
		compiler_fail(c, at, "D_ARR_LOCAL",
			      "local variables may not be associative arrays: this->%s", name);
	if ((keys || class == CLASS_SELF) && type->size > FBT_MAX_VALUE_SIZE)
		compiler_fail(
			c, at, "D_LIMIT",
			"%s%s is too large: a thread-local variable or an associative element may have at most %u bytes",
			class_prefix(class), name, FBT_MAX_VALUE_SIZE);
	g_hash_table_insert(c->scope->variables[class], (char *)name, variable);
	return variable;
}

static struct tuple *declared_tuple(struct compiler *c, const struct declarator *declared)
{
	struct tuple *keys;

	if (!declared->key_count)
		return NULL;
	keys = NEW(c->passing, struct tuple, 1);
	keys->count = declared->key_count;
	keys->is_declared = true;
	for (uint32_t i = 0; i < keys->count; i++)
		keys->types[i] = declared->key_types[i];
	return keys;
}

static bool is_redeclared_alike(const struct variable *old, const struct declarator *declared)
{
	if (!type_same(old->type, declared->type) ||
	    (old->keys ? old->keys->count : 0) != declared->key_count)
		return false;
	for (uint32_t i = 0; i < declared->key_count; i++) {
		if (!type_same(old->keys->types[i], declared->key_types[i]))
			return false;
	}
	return true;
}

static void declare_variable(struct compiler *c, enum declared_class class,
			     const struct declarator *declared)
{
	const char *name = scope_variable_name(c, declared->name);
	const struct variable *old = g_hash_table_lookup(c->scope->variables[class], name);
	const struct position *at = &declared->position;

	if (old && is_redeclared_alike(old, declared))
		return;
	if (old || (class == CLASS_GLOBAL &&
		    (is_taken(c, declared->name) || type_named(c, declared->name))))
		compiler_fail(c, at, "D_DECL_IDRED", "identifier redeclared: %s%s",
			      class_prefix(class), declared->name);
	else if (class == CLASS_THIS && declared->key_count)
		compiler_fail(c, at, "D_DECL_LOCASSC",
			      "associative arrays may not be declared as local variables: %s",
			      declared->name);
	else if (check_object_type(c, at, declared->type))
		scope_add_variable(c, at, class, name, declared->type, declared_tuple(c, declared));
}

static void declare_typedef(struct compiler *c, const struct declarator *declared)
{
	const struct type *old = type_named(c, declared->name);

	if (declared->key_count)
		compiler_fail(c, &declared->position, "D_DECL_DYNOBJ",
			      "an associative array cannot be the type in a typedef");
	else if ((old && old != type_builtin(c, declared->name) &&
		  !type_same(old, declared->type)) ||
		 is_taken(c, declared->name))
		compiler_fail(c, &declared->position, "D_DECL_IDRED", "typedef redeclared: %s",
			      declared->name);
	else
		type_define(c, declared->name, type_alias(c, declared->type, declared->name));
}

static void scope_declare(struct compiler *c, enum declared_class class,
			  const struct declarator *declared)
{
	if (class == CLASS_EXTERN)
		g_hash_table_insert(c->scope->externs, (char *)declared->name,
				    (void *)declared->type);
	else if (declared->is_scoped ||
		 (class != CLASS_TYPEDEF && declared->type->kind == TYPE_FUNCTION))
		compiler_fail(
			c, &declared->position,
			declared->is_scoped ? "D_DECL_SCOPE" : "D_DECL_VOIDOBJ",
			"only an extern declaration may name a kernel symbol or a function: %s",
			declared->name);
	else if (class == CLASS_TYPEDEF)
		declare_typedef(c, declared);
	else
		declare_variable(c, class, declared);
}

static struct definition *define(struct compiler *c, const struct declarator *declared,
				 const struct syntax_node *value)
{
	struct definition *definition = NEW(c->passing, struct definition, 1);

	if (is_taken(c, declared->name) || type_named(c, declared->name))
		compiler_fail(c, &declared->position, "D_DECL_IDRED", "identifier redeclared: %s",
			      declared->name);
	definition->declared = *declared;
	definition->value = value;
	definition->in_library = c->in_library;
	g_hash_table_insert(c->in_library ? c->scope->library : c->scope->definitions,
			    (char *)declared->name, definition);
	return definition;
}

static void scope_declare_inline(struct compiler *c, const struct declarator *declared,
				 const struct syntax_node *value)
{
	struct definition *definition;

	if (!declared->type->translator &&
	    !check_object_type(c, &declared->position, declared->type))
		return;
	definition = define(c, declared, value);
	if (!c->in_library)
		g_ptr_array_add(c->scope->inlines, definition);
}

static void scope_declare_enumerator(struct compiler *c, const struct position *at,
				     const char *name, int64_t value)
{
	struct declarator declared = { .position = *at, .name = name, .type = c->types->int_type };
	struct syntax_node *node = NEW(c->passing, struct syntax_node, 1);

	if (value != (int32_t)value)
		declared.type = value == (uint32_t)value ? type_builtin(c, "unsigned int") :
							   c->types->long_type;
	*node = (struct syntax_node){
		.kind = NODE_INTEGER, .position = *at, .value = value, .type = declared.type
	};
	define(c, &declared, node);
}

static void note_mentioned(struct compiler *c, const char *name)
{
	if (!c->in_library)
		g_hash_table_add(c->scope->mentioned, (char *)name);
}

static void note_assigned(struct compiler *c, const char *name)
{
	if (!c->in_library)
		g_hash_table_add(c->scope->assigned, (char *)name);
}

static const struct declaration_ops declaration_ops = {
	.knows = scope_knows,
	.note_mentioned = note_mentioned,
	.note_assigned = note_assigned,
	.evaluate = check_constant,
	.accept_object_type = check_object_type,
	.declare = scope_declare,
	.declare_inline = scope_declare_inline,
	.declare_enumerator = scope_declare_enumerator,
	.declare_translator = declare_translator,
};

void scope_init(struct compiler *c)
{
	struct script_scope *scope = c->scope = g_new0(struct script_scope, 1);

	c->declarations = &declaration_ops;
	for (size_t i = 0; i < G_N_ELEMENTS(scope->variables); i++)
		scope->variables[i] = names_new();
	scope->definitions = names_new();
	scope->library = names_new();
	scope->inlines = g_ptr_array_new();
	scope->translators = g_ptr_array_new();
	scope->externs = names_new();
	scope->tallies = names_new();
	scope->tallies_in_order = g_ptr_array_new();
	scope->questions = names_new();
	scope->mentioned = names_new();
	scope->assigned = names_new();
}
