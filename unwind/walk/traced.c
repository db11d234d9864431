// SPDX-License-Identifier: GPL-2.0
/*
 * Lays given frames out as a walk would have, and recovers their arguments. Where the stack pointer
 * is not known, a frame is put at an address that no stack can have; the resolver takes no value
 * from such an address, nor from a word that the snapshot lacks.
 */
#include "unwind/walk/traced.h"

#include "unwind/walk/recipe.h"

#include <string.h>

#define PT_REGS_ORIG_AX 15

struct placing {
	struct fbu_walker *walker;
	struct fbu_snapshot snapshot;
	uint64_t sp, bp;
	bool bp_known;
};

static uint64_t nowhere(size_t index)
{
	return TRACED_NOWHERE + (index << 32) + (1U << 16);
}

static bool evaluate(const struct placing *placing, size_t index, struct place place, uint64_t cfa,
		     uint64_t *value)
{
	const struct fbu_snapshot *snapshot = &placing->snapshot;

	if (place.anchor == ANCHOR_CFA)
		*value = cfa;
	else if (place.anchor == FBU_SP)
		*value = placing->sp;
	else if (place.anchor == FBU_BP && placing->bp_known)
		*value = placing->bp;
	else if (!index && (snapshot->regs_known & X86_BIT(place.anchor)))
		*value = snapshot->regs[place.anchor];
	else
		return false;
	*value += place.offset;
	if (place.load)
		return fbu_snapshot_word(snapshot, *value, placing->walker->abi->word, value);
	return true;
}

static void step(struct placing *placing, size_t index, const struct frame_rule *rule)
{
	uint64_t *anchors = placing->walker->anchors, cfa, bp = 0;

	if (evaluate(placing, index, rule->base, 0, &cfa)) {
		cfa += rule->offset;
	} else {
		/* The resolver checks the frame against its bp. */
		cfa = nowhere(index + 1);
		anchors[ANCHOR_INDEX(index, FRAME_BP)] = cfa - rule->offset;
	}
	anchors[ANCHOR_INDEX(index, FRAME_CFA)] = cfa;
	placing->walker->trail[index] |= TRAIL_CFA_KNOWN;
	placing->bp_known = rule->bp_known && evaluate(placing, index, rule->bp, cfa, &bp);
	placing->bp = bp;
	placing->sp = cfa;
}

/* A line may have been lost between them. Only a direct call can show that. */
static bool may_have_called(struct fbu_walker *walker, struct rule *caller,
			    const struct rule *callee)
{
	const struct facts *facts = fbu_rule_facts(walker, caller);
	struct function *called;
	struct arg_words handover;

	if (!facts || facts->dispatches || facts->callee.symbol != SYMBOL_ZERO)
		return true;
	called = fbu_function_at(&walker->functions, facts->callee.offset);
	return called && callee->function &&
	       (called == callee->function ||
		fbu_function_handover(&walker->functions, called, callee->function, &handover));
}

static size_t place_frames(struct placing *placing, const struct traced_run *run,
			   const char **refusal)
{
	enum stance stance = placing->snapshot.origin == FBU_AT_INSN ? STANCE_EXACT : STANCE_RETURN;
	struct fbu_walker *walker = placing->walker;
	const struct rule *callee = NULL;

	for (size_t i = 0; i < run->count; i++, stance = STANCE_RETURN) {
		struct rule *rule = rule_lookup(walker, run->pcs[i], stance) ?:
					    fbu_rule_make(walker, run->pcs[i], stance);

		/* The kernel does print the addresses that tracers plant. */
		*refusal = rule->exact ? NULL : rule->refusal;
		if (*refusal || (callee && !may_have_called(walker, rule, callee)))
			return i;
		walker_add_frame(walker, i, rule, run->pcs[i], placing->sp, placing->bp,
				 placing->bp_known ? TRAIL_BP_KNOWN : 0);
		if (rule->analysed.kind != FRAME_CALLED)
			return i + 1;
		step(placing, i, &rule->analysed);
		callee = rule;
	}
	return run->count;
}

/* They lie just above the return address into the entry code, which has the last frame. */
static void add_user_registers(struct placing *placing, const struct traced_run *run,
			       uint64_t pt_regs[PT_REGS_ORIG_AX + 1], struct fbu_segment *segments)
{
	struct fbu_snapshot *snapshot = &placing->snapshot;
	const struct rule *last = (const struct rule *)(placing->walker->trail[run->count - 1] &
							~(uintptr_t)TRAIL_FLAGS);
	const struct frame_rule *rule = &last->analysed;

	if (rule->kind != FRAME_REGS || rule->base.anchor != FBU_SP || rule->base.load ||
	    rule->offset)
		return;
	for (int reg = 0; reg < FBU_REG_COUNT; reg++)
		if (reg != FBU_SP)
			pt_regs[x86_pt_regs_offsets[reg] / sizeof(*pt_regs)] = run->user_regs[reg];
	pt_regs[PT_REGS_ORIG_AX] = run->call_number;
	segments[snapshot->segment_count++] =
		(struct fbu_segment){ placing->sp, (PT_REGS_ORIG_AX + 1) * sizeof(*pt_regs),
				      pt_regs };
}

void fbu_walk_traced(struct fbu_walker *walker, const struct fbu_snapshot *snapshot,
		     const struct traced_run *run, struct fbu_stack *stack)
{
	g_autofree struct fbu_segment *segments =
		g_new(struct fbu_segment, snapshot->segment_count + 1);
	struct placing placing = {
		.walker = walker,
		.snapshot = *snapshot,
		.sp = snapshot->regs_known & X86_BIT(FBU_SP) ? snapshot->regs[FBU_SP] : nowhere(0),
		.bp = snapshot->regs[FBU_BP],
		.bp_known = snapshot->regs_known & X86_BIT(FBU_BP),
	};
	uint64_t pt_regs[PT_REGS_ORIG_AX + 1];

	fbu_walker_refresh(walker);
	walker->process = NULL;
	for (size_t i = 0; i < snapshot->segment_count; i++)
		segments[i] = snapshot->segments[i];
	placing.snapshot.segments = segments;
	stack->frames = walker->frames;
	stack->count = place_frames(&placing, run, &stack->stopped);
	if (stack->count == run->count && run->user_regs)
		add_user_registers(&placing, run, pt_regs, segments);
	if (stack->count && walker->arch->recover_args)
		fbu_recover_traced_args(walker, &placing.snapshot, stack->count);
}
