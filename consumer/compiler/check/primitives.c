// SPDX-License-Identifier: GPL-2.0
/* The calls that the built-in library is written with, which scripts do not have. */
#include "consumer/compiler/check/check.h"

#include "consumer/compiler/probes.h"
#include "provider/vm/path.h"

#include <string.h>

/* The strings in user memory between two addresses, with spaces. */
static struct expr *command_line(struct checker *k, const struct syntax_node *arguments)
{
	struct expr *start = check_value(k, arguments);

	return expr_op(k, FBT_OP_READ_COMMAND, k->c->types->string, start,
		       check_value(k, arguments->next), NULL);
}

/* The first of two expressions that compiles, where kernels differ. */
static struct expr *either(struct checker *k, const struct syntax_node *arguments)
{
	struct expr *first = check_value(k, arguments);

	if (!k->c->failed || !strcmp(k->c->error->tag, "D_LIMIT"))
		return first;
	k->c->failed = false;
	return check_value(k, arguments->next);
}

/* Faults as an illegal operation on its first argument. The second gives the result's type. */
static struct expr *illegal(struct checker *k, const struct syntax_node *arguments)
{
	struct expr *fault = expr_op(k, FBT_OP_FAULT, k->c->types->void_type, NULL, NULL, NULL);

	fault->in[0] = check_value(k, arguments);
	return expr_sequence(k, fault, check_value(k, arguments->next));
}

/* fbtrace's own, or NULL if that is the first. */
static struct expr *pid_namespace(struct checker *k,
				  const struct syntax_node *arguments G_GNUC_UNUSED)
{
	return expr_builtin(k, type_pointer(k->c, type_tagged(k->c, TYPE_STRUCT, "pid_namespace")),
			    FBT_VAR_PID_NAMESPACE);
}

/* An early return has none. */
static struct expr *has_value(struct checker *k, const struct syntax_node *arguments G_GNUC_UNUSED)
{
	return expr_op(k, FBT_OP_HAS_ARG, k->c->types->int_type, expr_number(k, 1), NULL, NULL);
}

static struct expr *stack_args(struct checker *k, const struct syntax_node *arguments G_GNUC_UNUSED)
{
	return expr_builtin(k, k->c->types->uint64, FBT_VAR_STACK_ARGS);
}

/* Of a struct mount and a struct dentry. The other arguments are a struct vm_path_layout's. */
static struct expr *path(struct checker *k, const struct syntax_node *arguments)
{
	struct expr *mount = check_value(k, arguments), *dentry = check_value(k, arguments->next);
	struct expr *layout = expr_new(k, EXPR_WORDS, type_array(k->c, k->c->types->uint64, 2));
	const struct syntax_node *node = arguments->next->next;
	uint16_t offsets[2][4] = { 0 };
	uint64_t words[2];

	for (size_t i = 0; node; node = node->next, i++)
		offsets[i / 4][i % 4] = check_value(k, node)->value;
	memcpy(words, offsets, sizeof(words));
	for (size_t i = 0; i < G_N_ELEMENTS(words); i++)
		layout->in[i] = expr_number(k, words[i]);
	return expr_op(k, FBT_OP_READ_PATH, k->c->types->string, mount, dentry, layout);
}

static struct expr *name_from(struct checker *k, const struct syntax_node *value, GArray *names)
{
	struct expr *name = expr_name_among(k, check_value(k, value),
					    (const struct enumerator *)names->data, names->len);

	g_array_unref(names);
	return name;
}

static struct expr *error_name(struct checker *k, const struct syntax_node *arguments)
{
	GArray *names = g_array_new(FALSE, FALSE, sizeof(struct enumerator));

	constant_list_errors(names);
	return name_from(k, arguments, names);
}

static struct expr *signal_name(struct checker *k, const struct syntax_node *arguments)
{
	GArray *names = g_array_new(FALSE, FALSE, sizeof(struct enumerator));

	constant_list_signals(k->c, names);
	return name_from(k, arguments, names);
}

/* See probe_error_size(). */
static struct expr *error_size(struct checker *k, const struct syntax_node *arguments G_GNUC_UNUSED)
{
	k->args_used |= ARGS_RETURNED_ERROR;
	return expr_constant(k, k->c->types->int_type,
			     k->derivation ? 0 :
					     probe_error_size(k->c->request->catalog, k->probe));
}

/* Of args[], which has none if their types are not known. */
static struct expr *argument_count(struct checker *k,
				   const struct syntax_node *arguments G_GNUC_UNUSED)
{
	const struct probe *probe = k->derivation ? k->derivation->probe : k->probe;
	struct probe_args args;

	k->args_used |= ARGS_COUNTED;
	if (!probe || catalog_probe_args(k->c->request->catalog, probe, &args, NULL))
		args.count = 0;
	return expr_constant(k, k->c->types->int_type, args.count);
}

/* $target, or 0 if there is none. */
static struct expr *target(struct checker *k, const struct syntax_node *arguments G_GNUC_UNUSED)
{
	const struct compile_request *request = k->c->request;
	int64_t pid;

	if (!request->macro || request->macro(request->arg, "target", &pid, NULL))
		pid = 0;
	return expr_constant(k, k->c->types->int_type, pid);
}

/* What --name gave, as much of it as a task keeps; or "". */
static struct expr *wanted_name(struct checker *k,
				const struct syntax_node *arguments G_GNUC_UNUSED)
{
	return expr_text(k,
			 compiler_adopt(k->c->passing, g_strndup(k->c->request->wanted_name ?: "",
								 FBT_EXECNAME_SIZE - 1)));
}

static struct expr *wants_name(struct checker *k, const struct syntax_node *arguments G_GNUC_UNUSED)
{
	k->c->uses_name = true;
	return expr_constant(k, k->c->types->int_type, !!k->c->request->wanted_name);
}

static const struct {
	const char *name;
	uint32_t argument_count;
	struct expr *(*check)(struct checker *k, const struct syntax_node *arguments);
} primitives[] = {
	{ "_argument_count", 0, argument_count },
	{ "_command_line", 2, command_line },
	{ "_either", 2, either },
	{ "_error_name", 1, error_name },
	{ "_error_size", 0, error_size },
	{ "_has_value", 0, has_value },
	{ "_illegal", 2, illegal },
	{ "_path", 2 + VM_PATH_OFFSETS, path },
	{ "_pid_namespace", 0, pid_namespace },
	{ "_signal_name", 1, signal_name },
	{ "_stack_args", 0, stack_args },
	{ "_target", 0, target },
	{ "_wanted_name", 0, wanted_name },
	{ "_wants_name", 0, wants_name },
};

struct expr *check_primitive(struct checker *k, const struct syntax_node *node)
{
	for (size_t i = 0; k->c->in_library && i < G_N_ELEMENTS(primitives); i++) {
		uint32_t count = primitives[i].argument_count;

		if (!strcmp(primitives[i].name, node->text) &&
		    check_argument_count(k, node, "D_PROTO_LEN", count, count))
			return primitives[i].check(k, node->a);
	}
	return NULL;
}
