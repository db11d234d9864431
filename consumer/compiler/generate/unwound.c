// SPDX-License-Identifier: GPL-2.0
/* Instructions for the values that come from stacks, and which of those a probe cannot work out. */
#include "consumer/compiler/generate/generate.h"

/* One late variable can make the next late. After this many rounds, all are taken to be. */
#define MAX_ROUNDS 8

/* One pass over one clause. */
struct survey {
	struct generator *g;
	uint8_t round;
	GPtrArray *assigned; /* its variables */
};

uint32_t require_snapshots(struct generator *g, const struct expr *expr)
{
	if (!is_deferred(expr))
		return 0;
	if (expr->type->kind == TYPE_STACK || (expr->question && !expr->question->is_user))
		return FBT_EMIT_KERNEL;
	g->flags |= FBT_IMAGE_USER_STACKS;
	return FBT_EMIT_USER;
}

bool needs_arguments(const struct generator *g, const struct expr *expr)
{
	if (expr->kind == EXPR_STACK)
		return expr->with_args || compiler_options(g->c)->stackargs;
	return expr->question && !expr->question->is_presence;
}

static bool is_late_unwound(const struct expr *expr)
{
	return !expr->question || expr->question->refusal;
}

static void add_question(struct generator *g, const struct expr *expr)
{
	struct frame_question *question = expr->question;

	if (g->c->failed || g_ptr_array_find(g->questions, question, NULL))
		return;
	if (g->questions->len == FBT_MAX_QUESTIONS)
		compiler_fail(
			g->c, expr->position, "D_LIMIT",
			"a program may compute with at most %u different calls of framearg( ) and onstack( )",
			FBT_MAX_QUESTIONS);
	g_ptr_array_add(g->questions, question);
	if (question->is_user || !compiler_options(g->c)->replay)
		question->refusal = question_refusal(question, g->c->request->catalog);
}

static bool survey_expr(struct survey *survey, struct expr *expr);

static bool survey_variable(struct survey *survey, struct expr *expr)
{
	struct variable *variable = expr->variable;
	bool has_late_key = false;

	for (uint32_t i = 0; variable->keys && i < variable->keys->count; i++) {
		variable->is_late |= type_is_stack(variable->keys->types[i]);
		has_late_key |= survey_expr(survey, expr->keys[i]);
	}
	return has_late_key || variable->is_late;
}

/* Whether working @expr out takes a late value or a late variable. */
static bool survey_expr(struct survey *survey, struct expr *expr)
{
	bool is_late;

	if (!expr || (expr->kind == EXPR_SHARED && expr->round == survey->round))
		return expr && expr->is_late;
	if (expr->kind == EXPR_UNWOUND && expr->question)
		add_question(survey->g, expr);
	if (expr->kind == EXPR_UNWOUND)
		return is_late_unwound(expr);
	/* Writes through pointers cannot be followed, nor can the use of speculations. */
	if (expr->kind == EXPR_VARIABLE || expr->kind == EXPR_ADDRESS) {
		expr->variable->is_late |= expr->variable->has_address && survey->g->needs_consumer;
		return survey_variable(survey, expr);
	}
	if (expr->kind == EXPR_ASSIGN) {
		const struct expr *place = expr->in[0];

		place = place->kind == EXPR_PART ? place->in[0] : place;
		if (place->kind == EXPR_VARIABLE)
			g_ptr_array_add(survey->assigned, place->variable);
	}
	is_late = expr->kind == EXPR_OP && expr->op == FBT_OP_DEFER;
	if (expr->kind == EXPR_OP &&
	    (expr->op == FBT_OP_SPECULATION || expr->op == FBT_OP_SPECULATE))
		is_late = survey->g->speculations.is_late = survey->g->needs_consumer;
	for (size_t i = 0; i < G_N_ELEMENTS(expr->in); i++)
		is_late |= survey_expr(survey, expr->in[i]);
	expr->round = survey->round;
	return expr->is_late = is_late;
}

static bool survey_steps(struct survey *survey, const struct step *step)
{
	bool is_late = false;

	for (; step; step = step->next) {
		bool records = step->kind == STEP_RECORD || step->kind == STEP_AGGREGATE;

		for (uint32_t i = 0; i < step->value_count; i++) {
			if (!records || !is_deferred(step->values[i]))
				is_late |= survey_expr(survey, step->values[i]);
		}
		is_late |= survey_steps(survey, step->then);
		is_late |= survey_steps(survey, step->otherwise);
	}
	return is_late;
}

/* Returns whether it has found anything new to be late. */
static bool survey_clause(struct generator *g, const struct checked_clause *clause, uint8_t round)
{
	g_autoptr(GPtrArray) assigned = g_ptr_array_new();
	struct survey survey = { g, round, assigned };
	bool is_late = survey_expr(&survey, clause->predicate), changed;

	is_late |= survey_steps(&survey, clause->steps);
	/* Only the consumer meets the faults of a late clause, and so fires ERROR for them. */
	is_late |= g->needs_consumer && (clause->may_follow_fault || round == MAX_ROUNDS);
	changed = is_late && !g->needs_consumer;
	g->needs_consumer |= is_late;
	for (guint i = 0; is_late && i < assigned->len; i++) {
		struct variable *variable = assigned->pdata[i];

		changed |= !variable->is_late;
		variable->is_late = true;
	}
	return changed;
}

void survey_unwound(struct generator *g, const GPtrArray *checked)
{
	bool changed = true;

	for (uint8_t round = 1; changed && round <= MAX_ROUNDS; round++) {
		changed = false;
		for (guint i = 0; i < checked->len; i++)
			changed |= survey_clause(g, checked->pdata[i], round);
	}
}

void emit_defer(struct generator *g)
{
	g->is_deferred = true;
	emit_insn(g, FBT_OP_DEFER, 0, 0, 0, 0, 0);
}

slot_t generate_unwound(struct generator *g, const struct expr *expr, slot_t into)
{
	enum fbt_var var = expr->origin == VALUE_UCALLER ? FBT_VAR_UCALLER : FBT_VAR_USTACKDEPTH;
	slot_t result = slot_for(g, expr->type, into);
	guint number = 0;

	require_snapshots(g, expr);
	if (is_late_unwound(expr)) {
		emit_defer(g);
		g->last_late = expr;
	}
	if (!expr->question) {
		emit_insn(g, FBT_OP_VAR, result, var, 0, 0, 0);
	} else {
		g->flags |= FBT_IMAGE_FRAMES;
		g_ptr_array_find(g->questions, expr->question, &number);
		emit_insn(g, FBT_OP_ASK, result, number, g->predicate_assigns,
			  expr->question->is_presence, 0);
		if (expr->question->is_presence)
			return result;
	}
	return emit_extend(g, result, result, 0, expr->type->size * 8, expr->type->is_signed);
}

slot_t generate_stack(struct generator *g, const struct expr *expr, slot_t into)
{
	uint32_t flags = (require_snapshots(g, expr) == FBT_EMIT_USER ? FBT_STACK_OF_USER : 0) |
			 (needs_arguments(g, expr) ? FBT_STACK_WITH_ARGS : 0);

	g->needs_consumer = true;
	return emit_insn(g, FBT_OP_STACK_VALUE, slot_for(g, expr->type, into), expr->value, flags,
			 0, 0);
}

slot_t generate_address(struct generator *g, struct expr *expr)
{
	const struct expr *before = g->last_late, *late;
	slot_t slot;

	g->last_late = NULL;
	slot = generate_value(g, expr, NO_SLOT);
	late = g->last_late;
	g->last_late = late ?: before;
	if (!late || compiler_options(g->c)->replay)
		return slot;
	if (late->question)
		compiler_fail(
			g->c, late->position, "D_FRAMEARG_LIVE",
			"memory is read at the firing, but the frame of %s is unwound after it, since %s; so this value cannot say what to read",
			late->question->function, late->question->refusal);
	else
		compiler_fail(
			g->c, late->position, "D_USTACK_LIVE",
			"memory is read at the firing, but the user stack is unwound after it; so this value cannot say what to read");
	return slot;
}
