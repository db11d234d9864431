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
#define MAX_REGIONS 256

struct frame_candidates {
	unsigned int count;
	bool complete;
	struct state states[MAX_CANDIDATES];
};

static bool may_have_led_away(const struct analysis *analysis, const struct node *node)
{
	if (analysis->partial)
		return node->kind == FBU_INSN_JMP_INDIRECT && !(node->flags & NODE_EDGES);
	if (node->flags & (FBU_INSN_PATCHED | FBU_INSN_FTRACE))
		return false;
	return node->kind == FBU_INSN_JMP || node->kind == FBU_INSN_NOP;
}

static void find_candidates(struct analysis *analysis, struct frame_candidates *candidates)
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
		while (i < candidates->count && !state_same_depth(&candidates->states[i], state))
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

static void adopt(struct analysis *analysis, uint32_t index,
		  const struct frame_candidates *candidates)
{
	bool only_one = candidates->count == 1 && candidates->complete;
	struct state entry;

	/* A weak function that was overridden keeps its code and loses its symbol. */
	fbu_state_init(&entry, analysis->graph.abi);
	fbu_state_keep_frame(&entry, analysis->graph.abi);
	if (node_starts_function(&analysis->graph.nodes[index]) && !analysis->partial &&
	    fbu_solve_from(analysis, index, &entry, false))
		return;
	for (unsigned int i = 0; i < candidates->count; i++)
		if (fbu_solve_from(analysis, index, &candidates->states[i], true))
			return;
	if (!fbu_solve_from(analysis, index, &entry, true) && only_one &&
	    analysis->graph.nodes[index].op.type != X86_PUSH)
		fbu_solve_from(analysis, index, &candidates->states[0], false);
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
	struct frame_candidates *candidates = NULL;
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
				candidates = g_new(struct frame_candidates, 1);
				find_candidates(analysis, candidates);
			}
			adopt(analysis, i, candidates);
			regions++;
		}
	}
	g_free(candidates);
}
