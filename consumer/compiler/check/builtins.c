// SPDX-License-Identifier: GPL-2.0
/* The built-in variables, and what a name that is none of the script's may still be. */
#include "consumer/compiler/check/check.h"

#include "consumer/compiler/syntax/library.h"

#include <string.h>

/* The instruction that gives the value, and its operand b. */
static const struct builtin {
	const char *name;
	const char *type;
	enum fbt_op op;
	uint32_t operand;
} builtins[] = {
	{ "arg0", "int64_t", FBT_OP_VAR, FBT_VAR_ARG0 },
	{ "arg1", "int64_t", FBT_OP_VAR, FBT_VAR_ARG0 + 1 },
	{ "arg2", "int64_t", FBT_OP_VAR, FBT_VAR_ARG0 + 2 },
	{ "arg3", "int64_t", FBT_OP_VAR, FBT_VAR_ARG0 + 3 },
	{ "arg4", "int64_t", FBT_OP_VAR, FBT_VAR_ARG0 + 4 },
	{ "arg5", "int64_t", FBT_OP_VAR, FBT_VAR_ARG0 + 5 },
	{ "arg6", "int64_t", FBT_OP_VAR, FBT_VAR_ARG0 + 6 },
	{ "arg7", "int64_t", FBT_OP_VAR, FBT_VAR_ARG0 + 7 },
	{ "arg8", "int64_t", FBT_OP_VAR, FBT_VAR_ARG0 + 8 },
	{ "arg9", "int64_t", FBT_OP_VAR, FBT_VAR_ARG0 + 9 },
	{ "caller", "uintptr_t", FBT_OP_VAR, FBT_VAR_CALLER },
	{ "cpu", "processorid_t", FBT_OP_VAR, FBT_VAR_CPU },
	{ "curthread", "struct task_struct *", FBT_OP_VAR, FBT_VAR_CURTHREAD },
	{ "epid", "uint_t", FBT_OP_EPID, 0 },
	{ "errno", "int", FBT_OP_VAR, FBT_VAR_ERRNO },
	{ "execname", "string", FBT_OP_EXECNAME, 0 },
	{ "gid", "gid_t", FBT_OP_VAR, FBT_VAR_GID },
	{ "id", "uint_t", FBT_OP_PROBE_ID, 0 },
	{ "ipl", "uint_t", FBT_OP_VAR, FBT_VAR_IPL },
	{ "pid", "pid_t", FBT_OP_VAR, FBT_VAR_PID },
	{ "ppid", "pid_t", FBT_OP_VAR, FBT_VAR_PPID },
	{ "probefunc", "string", FBT_OP_PROBE_NAME, 2 },
	{ "probemod", "string", FBT_OP_PROBE_NAME, 1 },
	{ "probename", "string", FBT_OP_PROBE_NAME, 3 },
	{ "probeprov", "string", FBT_OP_PROBE_NAME, 0 },
	{ "stackdepth", "uint32_t", FBT_OP_VAR, FBT_VAR_STACKDEPTH },
	{ "tid", "id_t", FBT_OP_VAR, FBT_VAR_TID },
	{ "timestamp", "uint64_t", FBT_OP_VAR, FBT_VAR_TIMESTAMP },
	{ "uid", "uid_t", FBT_OP_VAR, FBT_VAR_UID },
	{ "vtimestamp", "uint64_t", FBT_OP_VAR, FBT_VAR_VTIMESTAMP },
	{ "walltimestamp", "int64_t", FBT_OP_VAR, FBT_VAR_WALLTIMESTAMP },
};

/* DTrace has these. A script may take the names for its own variables. */
static const char *const unsupported[] = {
	"zonename",
	NULL,
};

/* What other tracers call things. */
static const char *const synonyms[][2] = {
	{ "comm", "execname" },	 { "nsecs", "timestamp" },   { "retval", "arg1" },
	{ "kstack", "stack()" }, { "curtask", "curthread" }, { "func", "probefunc" },
};

static const struct builtin *builtin_named(const char *name)
{
	for (size_t i = 0; i < G_N_ELEMENTS(builtins); i++) {
		if (!strcmp(builtins[i].name, name))
			return &builtins[i];
	}
	return NULL;
}

bool builtin_exists(const char *name)
{
	return builtin_named(name) || !strcmp(name, "args") || !strcmp(name, "NULL");
}

struct expr *check_builtin(struct checker *k, const struct syntax_node *node)
{
	const struct builtin *builtin = builtin_named(node->text);
	const struct type *type;
	struct expr *expr;

	if (!builtin)
		return NULL;
	type = type_builtin(k->c, builtin->type) ?:
		       parse_type_text(k->c, builtin->type, &node->position);
	expr = expr_op(k, builtin->op, type, expr_number(k, builtin->operand), NULL, NULL);
	expr->is_kernel = true;
	if (builtin->op == FBT_OP_EXECNAME)
		expr->longest = FBT_EXECNAME_SIZE;
	return k->derivation ? check_derived_builtin(k, node, expr) : expr;
}

static struct expr *refuse_name(struct checker *k, const struct syntax_node *node)
{
	struct near_name near = { .wanted = node->text };
	const struct script_scope *scope = k->c->scope;

	for (size_t i = 0; i < G_N_ELEMENTS(builtins); i++)
		near_name_consider(&near, builtins[i].name);
	near_name_consider(&near, "args");
	near_name_consider_keys(&near, scope->variables[CLASS_GLOBAL]);
	near_name_consider_keys(&near, scope->definitions);
	constant_consider(&near);
	user_variable_consider(&near);
	libraries_consider(&near);
	for (size_t i = 0; i < G_N_ELEMENTS(synonyms); i++) {
		if (!strcmp(node->text, synonyms[i][0]))
			near.best = synonyms[i][1];
	}
	for (enum declared_class class = CLASS_SELF; class <= CLASS_THIS; class ++) {
		if (g_hash_table_contains(scope->variables[class], node->text))
			near.best = compiler_adopt(
				k->c->passing, g_strconcat(class_prefix(class), node->text, NULL));
	}
	return check_fail(k, node, "D_IDENT_UNDEF", "failed to resolve %s: Unknown variable name%s",
			  node->text, near_name_hint(k->c, &near));
}

struct expr *check_unknown_name(struct checker *k, const struct syntax_node *node)
{
	const char *name = node->text;
	const struct type *type;
	int64_t value;

	/* A variable that is read too early must not turn into some enumerator of the kernel's. */
	if (!k->c->in_library && g_hash_table_contains(k->c->scope->assigned, name) &&
	    !builtin_exists(name))
		return check_fail(
			k, node, "D_IDENT_UNDEF",
			"failed to resolve %s: it is read before the script first assigns it; declare it, or assign it in an earlier clause",
			name);
	if (constant_named(name, &value))
		return expr_constant(k, k->c->types->int_type, value);
	if (g_strv_contains(unsupported, name))
		return check_fail(k, node, "D_UNSUPPORTED", "the variable %s is not supported",
				  name);
	if (!k->c->in_library && g_hash_table_contains(k->c->scope->externs, name))
		return check_symbol(k, node, NULL);
	if (subroutine_exists(name) || action_exists(name) || aggregating_function_exists(name))
		return check_fail(k, node, "D_IDENT_BADREF",
				  "%s is a function, so it must be called: %s( )", name, name);
	if (user_register_named(name, &value))
		return expr_constant(k, k->c->types->int_type, value);
	type = kernel_enumerator(k->c, k->module, name, &value);
	return type ? expr_constant(k, type, value) : refuse_name(k, node);
}
