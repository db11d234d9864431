// SPDX-License-Identifier: GPL-2.0
/* Checking a clause: its predicate and its statements. */
#include "consumer/compiler/check/check.h"

#include <string.h>

static struct step *check_statements(struct checker *k, const struct syntax_node *list);

static struct step *check_statement(struct checker *k, const struct syntax_node *node)
{
	struct step *step = NEW(k->c->passing, struct step, 1);
	struct expr *value;

	k->statements += k->statements < UINT16_MAX;
	step->number = k->statements;
	if (node->kind == NODE_IF) {
		step->kind = STEP_IF;
		step_add_value(
			k, step,
			check_condition(k, node->a, "D_PRED_SCALAR", "the condition of an if"));
		step->then = check_statements(k, node->b);
		step->otherwise = check_statements(k, node->c);
	} else if (!check_action(k, node, step) && !check_aggregation(k, node, step)) {
		value = expr_decay(k, check_value(k, node));
		step->kind = node->kind == NODE_CALL && type_is_opaque(value->type) ? STEP_RECORD :
										      STEP_EVALUATE;
		step->action.kind = ACTION_TRACE;
		step_add_value(k, step, value);
	}
	return step;
}

static struct step *check_statements(struct checker *k, const struct syntax_node *list)
{
	struct step *first = NULL, **link = &first;

	for (; list && !k->c->failed; list = list->next) {
		*link = check_statement(k, list);
		link = &(*link)->next;
	}
	return first;
}

static void check_predicate(struct checker *k, const struct syntax_node *node,
			    struct checked_clause *clause)
{
	k->assigns = false;
	if (node)
		clause->predicate = check_condition(k, node, "D_PRED_SCALAR", "predicate result");
	clause->predicate_assigns = k->assigns;
}

static bool lacks_variable(const struct compiler *c)
{
	return c->failed &&
	       (!strcmp(c->error->tag, "D_VAR_UNDEF") || !strcmp(c->error->tag, "D_IDENT_UNDEF"));
}

struct checked_clause *check_clause(struct compiler *c, const struct clause_syntax *syntax,
				    const struct probe *probe, const char *module,
				    enum ending ending)
{
	struct checked_clause *clause = NEW(c->passing, struct checked_clause, 1);
	struct checker k = { .c = c, .probe = probe, .module = module, .ending = ending };

	clause->position = syntax->descriptions->position;
	clause->may_follow_fault = ending == MAYBE_AT_END;
	clause->is_empty = !syntax->statements;
	check_predicate(&k, syntax->predicate, clause);
	/* A predicate may read a variable that its own clause is the first to assign. */
	if (lacks_variable(c)) {
		struct compile_error first = *c->error;

		c->failed = false;
		clause->steps = check_statements(&k, syntax->statements);
		if (lacks_variable(c))
			*c->error = first;
		check_predicate(&k, syntax->predicate, clause);
	} else {
		clause->steps = check_statements(&k, syntax->statements);
	}
	clause->args_used = k.args_used;
	return clause;
}
