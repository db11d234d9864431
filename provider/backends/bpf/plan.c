// SPDX-License-Identifier: GPL-2.0
/*
 * A probe's plan has two halves. The reads are all that its clauses might make, on any path; one
 * that is missing becomes a reported error in the consumer. The guard keeps firings that no
 * predicate would pass out of the ring; it must be exact, since what it holds back is never seen.
 */
#include "provider/backends/bpf/plan.h"

#include "provider/vm/opcodes.h"

#include <errno.h>
#include <string.h>

/* The instructions that the search for one clause's guard may visit. */
#define GUARD_FUEL 256

struct planner {
	struct terms terms;
	GArray *needed; /* terms to work out even if nothing uses their values */
	bool snapshot;
	bool ancestors;
	uint32_t user; /* FBT_IMAGE_USER_* */
	uint32_t origins;
	struct fbu_error *err;
};

/* The ways of getting to one instruction. */
struct flow {
	GHashTable *frame; /* NULL if there are none */
	/*
	 * A term that says whether they are taken from @origin: the last place that no term chose.
	 */
	int when;
	uint32_t origin;
};

/* The snapshots that @insn may need, as FBT_EMIT_* bits. */
static uint64_t snapshots_needed(struct planner *planner, GHashTable *frame,
				 const struct fbt_insn *insn)
{
	uint64_t mask = FBT_EMIT_KERNEL | FBT_EMIT_USER;

	switch (insn->op) {
	case FBT_OP_EMIT:
		terms_is_constant(&planner->terms, frame_get(&planner->terms, frame, insn->b),
				  &mask);
		return mask;
	case FBT_OP_ASK:
		return mask;
	case FBT_OP_STACK_VALUE:
		return insn->c & FBT_STACK_OF_USER ? FBT_EMIT_USER : FBT_EMIT_KERNEL;
	case FBT_OP_COUNT_STACK:
	case FBT_OP_COUNT_STACK_ARGS:
	case FBT_OP_STACK_ID:
	case FBT_OP_STACK_ARGS_ID:
		return FBT_EMIT_KERNEL;
	default:
		return insn->op == FBT_OP_VAR && insn->b == FBT_VAR_STACKDEPTH ? FBT_EMIT_KERNEL :
										 0;
	}
}

static void note_snapshots(struct planner *planner, GHashTable *frame, const struct fbt_insn *insn)
{
	uint64_t needed = snapshots_needed(planner, frame, insn);

	planner->snapshot |= needed & FBT_EMIT_KERNEL;
	if (needed & FBT_EMIT_USER)
		planner->user |= planner->terms.code->header->flags & FBT_IMAGE_USER_STACKS;
	if (insn->op == FBT_OP_USER_REG)
		planner->user |= FBT_IMAGE_USER_REGS;
}

static int note_insn(struct planner *planner, GHashTable *frame, const struct fbt_insn *insn,
		     bool on_error)
{
	struct fbt_insn opaque = { .op = FBT_OP_PROBE_ID, .a = insn->a };
	struct effect effect;

	note_snapshots(planner, frame, insn);
	planner->ancestors |= insn->op == FBT_OP_PROGENYOF;
	/* The ERROR probe's arguments are not those of the firing. */
	if (on_error && insn->op == FBT_OP_VAR && insn->b < FBT_ARG_COUNT)
		insn = &opaque;
	effect = frame_run(&planner->terms, frame, insn);
	if (effect.unknown_read)
		return fbu_fail(
			planner->err, -EOPNOTSUPP,
			"cannot read memory whose address or size comes from a global, thread-local "
			"or associative variable, a division, framearg( ) or another subroutine, "
			"copied data, or a choice by one of those");
	if (insn->op == FBT_OP_SIGNAL)
		return fbu_fail(planner->err, -EOPNOTSUPP, "does not have raise( ) and stop( )");
	if (effect.read < 0)
		return 0;
	if (insn->op != FBT_OP_READ_PATH &&
	    terms_step(&planner->terms, effect.read)->words[1] > PLAN_MAX_READ_SIZE)
		return fbu_fail(planner->err, -EOPNOTSUPP, "cannot read more than %u bytes at once",
				PLAN_MAX_READ_SIZE);
	g_array_append_val(planner->needed, effect.read);
	return 0;
}

static void flow_begin(struct planner *planner, struct flow *flow)
{
	flow->when = TERM_ALL_ONES;
	flow->origin = ++planner->origins;
}

static void flow_to(struct planner *planner, struct flow *target, const struct flow *flow)
{
	struct terms *terms = &planner->terms;

	if (!target->frame) {
		*target = (struct flow){ frame_copy(flow->frame), flow->when, flow->origin };
	} else if (target->origin == flow->origin) {
		int ours = target->when, theirs = flow->when;
		int shared = terms_factor(terms, &ours, &theirs);

		frame_merge(terms, target->frame, ours, flow->frame, theirs);
		target->when =
			terms_only_if(terms, shared, terms_compute(terms, FBT_OP_OR, ours, theirs));
	} else {
		frame_merge(terms, target->frame, TERM_UNKNOWN, flow->frame, TERM_UNKNOWN);
		flow_begin(planner, target);
	}
}

/* Narrows @flow to where comparing @value with 0 by @op holds. */
static void flow_narrow(struct planner *planner, struct flow *flow, enum fbt_op op, int value)
{
	struct terms *terms = &planner->terms;

	if (terms_is_exact(terms, value))
		flow->when =
			terms_only_if(terms, flow->when,
				      terms_compute(terms, op, value, terms_constant(terms, 0)));
	else
		flow_begin(planner, flow);
}

static void flow_branch(struct planner *planner, struct flow *now, const struct fbt_insn *insn,
			struct flow *target)
{
	bool on_zero = insn->op == FBT_OP_JUMP_ZERO;
	int value = on_zero || insn->op == FBT_OP_JUMP_NONZERO ?
			    frame_get(&planner->terms, now->frame, insn->a) :
			    TERM_UNKNOWN;
	struct flow taken = *now;

	if (insn->op != FBT_OP_JUMP) {
		flow_narrow(planner, &taken, on_zero ? FBT_OP_EQ : FBT_OP_NE, value);
		flow_narrow(planner, now, on_zero ? FBT_OP_NE : FBT_OP_EQ, value);
	}
	flow_to(planner, target, &taken);
}

/* Whether @insn, reached only from the one before it, skips the code for other PID namespaces. */
static bool skips_namespace_code(const struct bytecode *code, const struct fbt_insn *insn)
{
	return !code->in_pid_namespace && insn->op == FBT_OP_JUMP_ZERO &&
	       insn[-1].op == FBT_OP_VAR && insn[-1].b == FBT_VAR_PID_NAMESPACE &&
	       insn[-1].a == insn->a;
}

/* Takes @frame, and leaves in its place the one that the next clause finds. */
static int note_clause(struct planner *planner, uint32_t index, GHashTable **frame, bool on_error)
{
	const struct fbt_clause *clause = &planner->terms.code->clauses[index];
	g_autofree struct flow *arriving = g_new0(struct flow, clause->count + 1);
	struct flow now = { .frame = *frame };
	int result = 0;

	flow_begin(planner, &now);
	for (uint32_t pc = 0; pc < clause->count; pc++) {
		const struct fbt_insn *insn = &planner->terms.code->insns[clause->first + pc];
		g_autoptr(GHashTable) other = arriving[pc].frame;

		if (other)
			flow_to(planner, &now, &arriving[pc]);
		if (!now.frame)
			continue;
		result = result ?: note_insn(planner, now.frame, insn, on_error);
		if (insn->op == FBT_OP_END || insn->op == FBT_OP_PREDICATE)
			flow_branch(planner, &now, insn, &arriving[clause->count]);
		else if (vm_opcodes[insn->op].operands[1] == VM_SKIP)
			flow_branch(planner, &now, insn, &arriving[pc + 1 + insn->b]);
		if (insn->op == FBT_OP_END || insn->op == FBT_OP_JUMP ||
		    (pc && !other && skips_namespace_code(planner->terms.code, insn)))
			g_clear_pointer(&now.frame, g_hash_table_unref);
	}
	*frame = arriving[clause->count].frame;
	return result;
}

static int note_clauses(struct planner *planner, const GArray *own, const GArray *on_error)
{
	g_autoptr(GHashTable) frame = frame_new();
	int result = 0;

	for (size_t i = 0; i < own->len && !result; i++)
		result = note_clause(planner, g_array_index(own, uint32_t, i), &frame, false);
	for (size_t i = 0; i < on_error->len && !result; i++)
		result = note_clause(planner, g_array_index(on_error, uint32_t, i), &frame, true);
	return result;
}

static int either(struct terms *terms, int left, int right)
{
	if (left <= TERM_ALL_ONES || right <= TERM_ALL_ONES)
		return TERM_ALL_ONES;
	return terms_compute(terms, FBT_OP_OR, left, right);
}

/* @guard if comparing @value with 0 by @op holds, else 0. */
static int only_if(struct terms *terms, enum fbt_op op, int value, int guard)
{
	int zero = terms_constant(terms, 0), holds = terms_compute(terms, op, value, zero);

	if (guard == zero || guard == TERM_ALL_ONES)
		return guard == zero ? zero : holds;
	return terms_compute(terms, FBT_OP_MUL, holds, guard);
}

/* A term that is 0 only if the code from @insn fails its predicate, and does nothing before. */
static int guard_from(struct planner *planner, const struct fbt_insn *insn, GHashTable *start,
		      int *fuel)
{
	g_autoptr(GHashTable) frame = frame_copy(start);
	struct terms *terms = &planner->terms;

	for (; !insn->action && (*fuel)-- > 0; insn++) {
		bool on_zero = insn->op == FBT_OP_JUMP_ZERO;
		uint64_t fixed;
		int value, taken, passed;

		if (insn->op == FBT_OP_JUMP) {
			insn += insn->b;
			continue;
		}
		if (!on_zero && insn->op != FBT_OP_JUMP_NONZERO && insn->op != FBT_OP_PREDICATE) {
			if (!frame_run(terms, frame, insn).exact)
				break;
			value = frame_get(terms, frame, insn->a);
			if (insn->op == FBT_OP_VAR || insn->op == FBT_OP_USER_REG)
				g_array_append_val(planner->needed, value);
			continue;
		}
		value = frame_get(terms, frame, insn->a);
		if (value < 0)
			break;
		if (insn->op == FBT_OP_PREDICATE)
			return only_if(terms, FBT_OP_NE, value,
				       guard_from(planner, insn + 1, frame, fuel));
		if (terms_is_constant(terms, value, &fixed)) {
			insn += !fixed == on_zero ? insn->b : 0;
			continue;
		}
		taken = guard_from(planner, insn + 1 + insn->b, frame, fuel);
		passed = guard_from(planner, insn + 1, frame, fuel);
		return either(terms, only_if(terms, FBT_OP_EQ, value, on_zero ? taken : passed),
			      only_if(terms, FBT_OP_NE, value, on_zero ? passed : taken));
	}
	return TERM_ALL_ONES;
}

static int guard_clauses(struct planner *planner, const GArray *own)
{
	const struct bytecode *code = planner->terms.code;
	g_autoptr(GHashTable) frame = frame_new();
	int guard = terms_constant(&planner->terms, 0);

	for (size_t i = 0; i < own->len && guard != TERM_ALL_ONES; i++) {
		const struct fbt_insn *first =
			&code->insns[code->clauses[g_array_index(own, uint32_t, i)].first];
		int fuel = GUARD_FUEL;

		guard = either(&planner->terms, guard, guard_from(planner, first, frame, &fuel));
	}
	return MAX(guard, TERM_ALL_ONES);
}

/* Writes out the steps that @guard and the needed terms depend on. False if they are too many. */
static bool emit_steps(struct planner *planner, int guard, struct plan *plan)
{
	uint32_t count = planner->terms.steps->len;
	g_autofree uint16_t *places = g_new0(uint16_t, count);
	g_autofree bool *used = g_new0(bool, count);

	used[TERM_ALL_ONES] = used[guard] = true;
	for (guint i = 0; i < planner->needed->len; i++)
		used[g_array_index(planner->needed, int, i)] = true;
	for (uint32_t i = count; i-- > 0;) {
		const struct plan_step *step = terms_step(&planner->terms, i);

		if (used[i])
			used[step->left] = used[step->right] = true;
	}
	*plan = (struct plan){ .snapshot = planner->snapshot,
			       .ancestors = planner->ancestors,
			       .user = planner->user };
	for (uint32_t i = 0; i < count; i++) {
		struct plan_step step = *terms_step(&planner->terms, i);

		if (!used[i])
			continue;
		if (plan->step_count == PLAN_MAX_STEPS)
			return false;
		step.left = places[step.left];
		step.right = places[step.right];
		places[i] = plan->step_count;
		plan->steps[plan->step_count++] = step;
	}
	plan->guard = places[guard];
	return true;
}

static int planner_run(struct planner *planner, const GArray *own, const GArray *on_error,
		       struct plan *plan)
{
	int result = note_clauses(planner, own, on_error), guard;
	guint reads = planner->needed->len;

	if (result)
		return result;
	guard = guard_clauses(planner, own);
	if (guard != TERM_ALL_ONES && emit_steps(planner, guard, plan))
		return 0;
	g_array_set_size(planner->needed, reads);
	if (emit_steps(planner, TERM_ALL_ONES, plan))
		return 0;
	return fbu_fail(planner->err, -EOPNOTSUPP,
			"cannot take more than %u steps to fetch one probe's memory",
			PLAN_MAX_STEPS);
}

int plan_make(const struct bytecode *code, const GArray *own, const GArray *on_error,
	      struct plan *plan, struct fbu_error *err)
{
	struct planner planner = { .needed = g_array_new(false, false, sizeof(int)), .err = err };
	int result;

	terms_init(&planner.terms, code);
	result = planner_run(&planner, own, on_error, plan);
	terms_destroy(&planner.terms);
	g_array_unref(planner.needed);
	return result;
}
