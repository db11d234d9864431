// SPDX-License-Identifier: GPL-2.0
/* The calls that the built-in library is written with, which scripts do not have. */
#include "consumer/compiler/check/check.h"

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

static const struct {
	const char *name;
	uint32_t argument_count;
	struct expr *(*check)(struct checker *k, const struct syntax_node *arguments);
} primitives[] = {
	{ "_command_line", 2, command_line },
	{ "_either", 2, either },
	{ "_illegal", 2, illegal },
	{ "_pid_namespace", 0, pid_namespace },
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
