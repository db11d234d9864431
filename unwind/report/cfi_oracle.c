// SPDX-License-Identifier: GPL-2.0
/* Holds a frame against .eh_frame, which the compiler wrote as it laid the frame out. */
#include "unwind/report/oracle.h"

#include "unwind/image/tables.h"

#define WORD 8

/* What the table's expression comes to in the abstract state. */
static struct value evaluate(const struct state *state, struct cfi_place place, int own)
{
	struct value base = place.reg == CFI_CFA ? value_of(SYMBOL_ENTRY_SP, WORD, WORD) :
						   state->regs[place.reg];

	if (place.kind == CFI_SAME)
		return state->regs[own];
	base = value_add(base, place.offset);
	if (place.kind == CFI_LOAD && base.symbol)
		return fbu_stack_load(state, base, WORD, WORD, false);
	return place.kind == CFI_VALUE ? base : VALUE_UNKNOWN;
}

/* A table may go on naming a slot that has been popped, or a register that has been saved. */
static bool contradicts_register(const struct state *state, const struct cfi_row *row, int reg)
{
	const struct slot *saved = fbu_slot_saving(state, SYMBOL_REG(reg));

	return saved && saved->base == SYMBOL_ENTRY_SP && row->regs[reg].kind == CFI_LOAD &&
	       row->regs[reg].reg == CFI_CFA && row->regs[reg].offset + WORD != saved->offset;
}

static struct verdict compare_called(const struct replay *replay, bool in_call,
				     const struct frame_rule *rule, const struct cfi_row *row)
{
	const struct state *state = &replay->machine.state;
	struct value cfa = evaluate(state, row->cfa, FBU_SP);

	if (row->pc.kind == CFI_UNDEFINED)
		return DISAGREE(".eh_frame has no caller there");
	if (row->pc.kind != CFI_LOAD || row->pc.reg != CFI_CFA || row->pc.offset != -WORD)
		return UNDECIDED("the return address has left the stack");
	if (cfa.symbol != SYMBOL_ENTRY_SP)
		return UNDECIDED(".eh_frame finds the frame by a value that is not known");
	if (!value_is(cfa, SYMBOL_ENTRY_SP, WORD, WORD))
		return DISAGREE(".eh_frame has the caller's sp elsewhere");
	for (int reg = 0; reg < FBU_REG_COUNT; reg++)
		if (contradicts_register(state, row, reg))
			return DISAGREE(".eh_frame has a saved register elsewhere");
	if (!rule->bp_known || (in_call && !value_is(evaluate(state, row->regs[FBU_BP], FBU_BP),
						     SYMBOL_REG(FBU_BP), 0, WORD)))
		return UNDECIDED("the caller's bp cannot be followed");
	return AGREE;
}

static struct verdict compare(const struct replay *replay, bool in_call)
{
	const struct graph *graph = &replay->analysis->graph;
	const struct cfi_row *row = fbu_image_cfi(graph->image, graph->nodes[replay->node].addr);
	struct frame_rule rule;

	fbu_frame_rule(replay, in_call, &rule);
	if (rule.kind == FRAME_UNDECIDED)
		return UNDECIDED(rule.why);
	if (rule.kind == FRAME_CALLED)
		return compare_called(replay, in_call, &rule, row);
	return row->pc.kind == CFI_UNDEFINED ? AGREE :
					       DISAGREE(".eh_frame goes on past the bottom");
}

static bool describes(struct fbu_image *image, uint64_t addr)
{
	return fbu_image_cfi(image, addr);
}

const struct oracle cfi_oracle = { fbu_image_fde_starts, describes, compare };
