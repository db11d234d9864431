// SPDX-License-Identifier: GPL-2.0
/*
 * Frames for code that no known edge reaches. Such code was entered from one of a few places: a
 * jump or nop that boot-time patching left, or a jump through a table that could not be read. Each
 * of their frames is tried, and holds if the code then rejoins the function, or leaves it, at the
 * depth that the function has there.
 */
#include "unwind/analysis/analysis.h"

#include <string.h>

#define MAX_CANDIDATES 8
#define MAX_TRIAL_STEPS 1024
#define MAX_REGIONS 256

struct candidates {
	unsigned int count;
	bool complete;
	struct state states[MAX_CANDIDATES];
};

enum verdict {
	VERDICT_FITS,
	VERDICT_CLASHES,
	VERDICT_OPEN,
};

static bool same_depth(const struct state *a, const struct state *b)
{
	if (a->regs[FBU_SP].symbol == SYMBOL_ENTRY_SP && b->regs[FBU_SP].symbol == SYMBOL_ENTRY_SP)
		return a->regs[FBU_SP].offset == b->regs[FBU_SP].offset;
	return a->regs[FBU_BP].symbol == SYMBOL_ENTRY_SP &&
	       value_equal(a->regs[FBU_BP], b->regs[FBU_BP]);
}

static bool may_have_led_away(const struct analysis *analysis, const struct node *node)
{
	if (analysis->partial)
		return node->kind == FBU_INSN_JMP_INDIRECT && !(node->flags & NODE_EDGES);
	if (node->flags & (FBU_INSN_PATCHED | FBU_INSN_FTRACE))
		return false;
	return node->kind == FBU_INSN_JMP || node->kind == FBU_INSN_NOP;
}

static void find_candidates(struct analysis *analysis, struct candidates *candidates)
{
	struct replay replay;

	candidates->count = 0;
	candidates->complete = true;
	fbu_replay_start(&replay, analysis, 0);
	do {
		const struct state *state = &replay.machine.state;
		unsigned int i = 0;

		if (!replay.known ||
		    !may_have_led_away(analysis, &analysis->graph.nodes[replay.node]))
			continue;
		while (i < candidates->count && !same_depth(&candidates->states[i], state))
			i++;
		if (i == MAX_CANDIDATES) {
			candidates->complete = false;
		} else if (i == candidates->count) {
			memcpy(&candidates->states[i], state, state_size(state));
			fbu_state_keep_frame(&candidates->states[i], analysis->graph.abi);
			candidates->count++;
		}
	} while (fbu_replay_next(&replay));
}

/* Follows one path from @index, with the conditional jumps taken only if they lead to known code.
 */
static enum verdict try_frame(struct analysis *analysis, uint32_t index, const struct state *state)
{
	struct usage unused = { 0 };
	struct machine machine;
	struct replay known;

	fbu_machine_start(&machine, analysis, state);
	machine.usage = &unused;
	for (unsigned int step = 0; step < MAX_TRIAL_STEPS; step++) {
		const struct node *node = &analysis->graph.nodes[index];

		if (analysis->marks[index] & MARK_RAN) {
			fbu_replay_start(&known, analysis, index);
			return same_depth(&known.machine.state, &machine.state) ? VERDICT_FITS :
										  VERDICT_CLASHES;
		}
		if (node->flags & FBU_INSN_EXIT)
			return value_is(machine.state.regs[FBU_SP], SYMBOL_ENTRY_SP, 0,
					machine.word) ?
				       VERDICT_FITS :
				       VERDICT_CLASHES;
		fbu_machine_run(&machine, index);
		if (node->jump != NO_NODE &&
		    (!(node->flags & NODE_FALLS) || (analysis->marks[node->jump] & MARK_RAN)))
			index = node->jump;
		else if (node->flags & NODE_FALLS)
			index++;
		else
			break;
	}
	return VERDICT_OPEN;
}

static void adopt(struct analysis *analysis, uint32_t index, const struct candidates *candidates)
{
	for (unsigned int i = 0; i < candidates->count; i++) {
		enum verdict verdict = try_frame(analysis, index, &candidates->states[i]);

		if (verdict == VERDICT_FITS ||
		    (verdict == VERDICT_OPEN && candidates->count == 1 && candidates->complete)) {
			fbu_solve_from(analysis, index, &candidates->states[i]);
			return;
		}
	}
}

static bool starts_region(const struct analysis *analysis, uint32_t index, bool joins_too)
{
	const struct node *node = &analysis->graph.nodes[index];

	if ((analysis->marks[index] & MARK_RAN) || (node->flags & NODE_REACHED) ||
	    node_is_padding(node))
		return false;
	if (node->flags & NODE_JOIN)
		return joins_too;
	return !(node[-1].flags & NODE_FALLS) || node_is_padding(&node[-1]);
}

void fbu_analysis_adopt_dead_code(struct analysis *analysis)
{
	struct candidates *candidates = NULL;
	unsigned int regions = 0;

	if (analysis->adopted || analysis->distrust || analysis->entrance != ENTERED_BY_CALL)
		return;
	analysis->adopted = true;

	/* What dead code jumps to gets its frame from there, unless it is a loop of its own. */
	for (int joins_too = 0; joins_too < 2; joins_too++) {
		for (uint32_t i = 1; i < analysis->graph.count && regions < MAX_REGIONS; i++) {
			if (!starts_region(analysis, i, joins_too))
				continue;
			if (!candidates) {
				candidates = g_new(struct candidates, 1);
				find_candidates(analysis, candidates);
			}
			adopt(analysis, i, candidates);
			regions++;
		}
	}
	g_free(candidates);
}
