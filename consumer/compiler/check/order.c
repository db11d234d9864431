// SPDX-License-Identifier: GPL-2.0
/* Which actions a clause may have, and which may follow which. */
#include "consumer/compiler/check/check.h"

/* What has run on some path to a statement. */
enum {
	SPECULATED = 1 << 0,
	COMMITTED = 1 << 1,
	RECORDED = 1 << 2,
};

struct rule {
	unsigned int after;
	const char *tag;
	const char *message; /* what follows the action's name */
};

#define AFTER_SPECULATE "may not follow speculate( )"
#define AFTER_COMMIT "may not follow commit( )"
#define AFTER_RECORD "may not follow data-recording action(s)"

static const struct rule aggregating[] = { { SPECULATED, "D_AGG_SPEC", AFTER_SPECULATE },
					   { COMMITTED, "D_AGG_COMM", AFTER_COMMIT },
					   { 0 } };
static const struct rule speculating[] = { { SPECULATED, "D_SPEC_SPEC", AFTER_SPECULATE },
					   { COMMITTED, "D_SPEC_COMM", AFTER_COMMIT },
					   { RECORDED, "D_SPEC_DREC", AFTER_RECORD },
					   { 0 } };
static const struct rule committing[] = { { RECORDED, "D_COMM_DREC", AFTER_RECORD }, { 0 } };
static const struct rule exiting[] = { { SPECULATED, "D_EXIT_SPEC", AFTER_SPECULATE },
				       { COMMITTED, "D_DREC_COMM", AFTER_COMMIT },
				       { 0 } };
/* Those whose effect cannot wait, or be taken back. */
static const struct rule acting[] = { { SPECULATED, "D_ACT_SPEC", AFTER_SPECULATE },
				      { COMMITTED, "D_DREC_COMM", AFTER_COMMIT },
				      { 0 } };
static const struct rule recording[] = { { COMMITTED, "D_DREC_COMM", AFTER_COMMIT }, { 0 } };

static bool is_destructive(enum action_kind kind)
{
	return kind == ACTION_SYSTEM || kind == ACTION_FREOPEN || kind == ACTION_SIGNAL;
}

static const struct rule *rules_of(const struct step *step)
{
	enum action_kind kind = step->action.kind;

	if (step->kind == STEP_AGGREGATE)
		return aggregating;
	if (kind == ACTION_SPECULATE || kind == ACTION_COMMIT)
		return kind == ACTION_COMMIT ? committing : speculating;
	if (kind == ACTION_EXIT)
		return exiting;
	return is_destructive(kind) || action_has_epoch(kind) ? acting : recording;
}

static unsigned int check_step(struct checker *k, const struct step *step, unsigned int before)
{
	const struct compile_options *options = compiler_options(k->c);
	bool is_update = step->kind == STEP_AGGREGATE;
	enum action_kind kind = step->action.kind;

	if (!is_update && kind == ACTION_DISCARD)
		return before;
	/* A replay performs none of them. */
	if (is_destructive(kind) && !options->destructive && !options->replay)
		check_fail(k, step->node, "D_DESTRUCTIVE",
			   "destructive actions not allowed: %s( ) needs -w", step->node->text);
	for (const struct rule *rule = rules_of(step); rule->tag; rule++) {
		if (before & rule->after)
			check_fail(k, step->node, rule->tag, "%s%s %s",
				   is_update ? "aggregating actions" : step->node->text,
				   is_update ? "" : "( )", rule->message);
	}
	return before | (kind == ACTION_SPECULATE ? SPECULATED :
			 kind == ACTION_COMMIT	  ? COMMITTED :
						    RECORDED);
}

static unsigned int check_steps(struct checker *k, const struct step *step, unsigned int before)
{
	for (; step && !k->c->failed; step = step->next) {
		if (step->kind == STEP_IF)
			before = check_steps(k, step->then, before) |
				 check_steps(k, step->otherwise, before);
		else if (step->kind != STEP_EVALUATE)
			before = check_step(k, step, before);
	}
	return before;
}

void check_order(struct checker *k, const struct step *steps)
{
	check_steps(k, steps, 0);
}
