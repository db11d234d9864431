// SPDX-License-Identifier: GPL-2.0
/* Checking a clause: its predicate and its statements. */
#include "consumer/compiler/check/check.h"

#include <string.h>

static struct step *check_statements(struct checker *k, const struct syntax_node *list);

static struct step *check_statement(struct checker *k, const struct syntax_node *node);

static bool chooses_action(const struct syntax_node *node)
{
	for (; node->kind == NODE_CONDITIONAL; node = node->c) {
		if (chooses_action(node->b))
			return true;
	}
	if (node->kind == NODE_ASSIGN)
		return (node->a->kind == NODE_INDEX ? node->a->a : node->a)->kind ==
		       NODE_AGGREGATION;
	return node->kind == NODE_CALL &&
	       (action_exists(node->text) || subroutine_records(node->text));
}

/* "condition ? action : action". NULL if that is not a constant, which leaves it an expression. */
static struct step *check_chosen_action(struct checker *k, const struct syntax_node *node)
{
	const struct expr *condition =
		check_condition(k, node->a, "D_OP_SCALAR", "operator ?: expression");
	uint16_t statements = k->statements;
	struct step *yes, *no;

	if (condition->kind != EXPR_CONSTANT || k->c->failed)
		return NULL;
	yes = check_statement(k, node->b);
	k->statements = statements;
	no = check_statement(k, node->c);
	return condition->value ? yes : no;
}

static struct step *check_statement(struct checker *k, const struct syntax_node *node)
{
	struct step *step = node->kind == NODE_CONDITIONAL && chooses_action(node) ?
				    check_chosen_action(k, node) :
				    NULL;
	struct expr *value;

	if (step)
		return step;
	step = NEW(k->c->passing, struct step, 1);
	k->statements += k->statements < UINT16_MAX;
	step->node = node;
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

static void check_body(struct checker *k, const struct clause_syntax *syntax,
		       struct checked_clause *clause)
{
	struct compiler *c = k->c;

	clause->position = syntax->descriptions->position;
	clause->is_empty = !syntax->statements;
	check_predicate(k, syntax->predicate, clause);
	/* A predicate may read a variable that its own clause is the first to assign. */
	if (lacks_variable(c)) {
		struct compile_error first = *c->error;

		c->failed = false;
		clause->steps = check_statements(k, syntax->statements);
		if (lacks_variable(c))
			*c->error = first;
		check_predicate(k, syntax->predicate, clause);
	} else {
		clause->steps = check_statements(k, syntax->statements);
	}
	check_order(k, clause->steps);
}

static void require_first(struct checker *k, struct checked_clause *clause, struct expr *test)
{
	if (test && clause->predicate)
		test = expr_choice(k, test, expr_truth(k, clause->predicate),
				   expr_constant(k, k->c->types->int_type, 0));
	clause->predicate = test ?: clause->predicate;
}

struct checked_clause *check_clause(struct compiler *c, const struct clause_form *form)
{
	struct checked_clause *clause = NEW(c->passing, struct checked_clause, 1);
	const struct probe_source *source = form->derivation ? form->derivation->source : NULL;
	struct checker k = { .c = c,
			     .probe = form->probe,
			     .module = form->module,
			     .ending = form->ending,
			     .derivation = form->derivation };

	clause->may_follow_fault = form->ending == MAYBE_AT_END;
	c->in_library = source && !source->fires;
	if (form->syntax) {
		check_body(&k, form->syntax, clause);
	} else if (source) {
		clause->position = source->probes->position;
		clause->steps = check_zeroing_locals(&k);
	}
	c->in_library = false;
	if (source && source->fires)
		require_first(&k, clause, check_derived_condition(&k));
	clause->args_used = k.args_used;
	return clause;
}

void check_cpu(struct compiler *c, struct checked_clause *clause, const GArray *exempt)
{
	const struct type *type = c->types->int_type;
	struct checker k = { .c = c };
	struct expr *test =
		expr_arithmetic(&k, FBT_OP_EQ, type, expr_builtin(&k, type, FBT_VAR_CPU),
				expr_number(&k, compiler_options(c)->only_cpu - 1));

	if (exempt && exempt->len > MAX_NESTING)
		compiler_fail(c, &clause->position, "D_LIMIT",
			      "with -x cpu, a clause may be on at most %d tick probes",
			      MAX_NESTING);
	for (guint i = 0; exempt && i < exempt->len && !c->failed; i++) {
		struct expr *id = expr_op(&k, FBT_OP_PROBE_ID, type, NULL, NULL, NULL);

		id = expr_arithmetic(&k, FBT_OP_EQ, type, id,
				     expr_number(&k, g_array_index(exempt, uint32_t, i)));
		test = expr_arithmetic(&k, FBT_OP_OR, type, test, id);
	}
	require_first(&k, clause, test);
}
