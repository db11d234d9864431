// SPDX-License-Identifier: GPL-2.0
/*
 * A clause on a probe of the library's runs on that probe's source. It is given the source's
 * predicate before its own, and the arguments and names of the probe in place of the source's.
 */
#include "consumer/compiler/check/check.h"

#include "consumer/compiler/syntax/lexer.h"

#include <string.h>

static struct expr *check_in_library(struct checker *k, const struct syntax_node *node,
				     const struct inline_binding *bindings)
{
	const struct inline_binding *outer = k->bindings;
	bool in_library = k->c->in_library;
	struct expr *expr;

	k->c->in_library = true;
	k->bindings = bindings;
	expr = check_expr(k, node);
	k->bindings = outer;
	k->c->in_library = in_library;
	return expr;
}

/* What the source gives for the value that @name stands for in the declaration. */
static struct expr *source_value(struct checker *k, const struct syntax_node *name)
{
	const struct syntax_node *declared = k->derivation->declaration->values;
	const struct syntax_node *given = k->derivation->source->values;

	for (; declared && given; declared = declared->next, given = given->next) {
		if (!strcmp(declared->text, name->text))
			return check_in_library(k, given, NULL);
	}
	return check_fail(k, name, "D_PROTO_LEN", "the probe's source does not give %s",
			  name->text);
}

struct expr *check_derived_argument(struct checker *k, const struct syntax_node *node,
				    uint64_t index, bool is_raw)
{
	const struct syntax_node *arg = k->derivation->declaration->args;
	struct expr *value;

	for (; arg && index; index--)
		arg = arg->next;
	if (!arg || k->c->failed)
		return NULL;
	value = source_value(k, arg->a);
	if (!is_raw)
		value = check_in_library(k, arg,
					 &(struct inline_binding){ arg->a->text, value, NULL });
	/* The user has no such file to look at. */
	if (k->c->failed)
		compiler_blame(k->c, &node->position);
	return value;
}

struct expr *check_derived_builtin(struct checker *k, const struct syntax_node *node,
				   struct expr *builtin)
{
	const struct probe *probe = k->derivation->probe;
	const char *const names[] = { probe->provider->name, probe->module, probe->function,
				      probe->name };
	uint64_t operand = builtin->in[1]->value;
	struct expr *raw;

	if (builtin->op == FBT_OP_PROBE_NAME)
		return expr_text(k, names[operand]);
	if (builtin->op == FBT_OP_PROBE_ID)
		return expr_constant(k, builtin->type, probe->id);
	if (builtin->op != FBT_OP_VAR || operand >= FBT_ARG_COUNT || k->c->in_library)
		return builtin;
	raw = check_derived_argument(k, node, operand, true);
	return raw ? expr_convert(k, raw, builtin->type) : expr_constant(k, builtin->type, 0);
}

struct expr *check_derived_condition(struct checker *k)
{
	const struct syntax_node *predicate = k->derivation->source->clause.predicate;

	return predicate ? expr_truth(k, check_in_library(k, predicate, NULL)) : NULL;
}

struct step *check_zeroing_locals(struct checker *k)
{
	struct step *steps = NULL;
	GHashTableIter iter;
	void *name;

	g_hash_table_iter_init(&iter, k->c->scope->variables[CLASS_THIS]);
	while (g_hash_table_iter_next(&iter, &name, NULL)) {
		struct expr *place = expr_hidden(k, name, NULL);
		bool is_word = type_is_scalar(place->type) || type_is_opaque(place->type);
		struct step *step;

		if (!is_name_start(*(char *)name))
			continue;
		step = NEW(k->c->passing, struct step, 1);
		*step = (struct step){ .kind = STEP_EVALUATE, .number = 1, .next = steps };
		step_add_value(k, step,
			       expr_assign(k, place,
					   is_word ? expr_constant(k, place->type, 0) :
						     expr_new(k, EXPR_WORDS, place->type)));
		steps = step;
	}
	return steps;
}
