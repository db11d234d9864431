// SPDX-License-Identifier: GPL-2.0
/*
 * Analyses one function, and decides whether to believe the result. The states rest on the function
 * having been called at its symbol. Compiled code is; hand-written code has to show it, by leaving
 * every way out with the stack as it found it.
 */
#include "unwind/analysis/analysis.h"

#include "unwind/graph/target.h"
#include "unwind/image/tables.h"
#include "unwind/platform.h"

#include <string.h>

/* A retpoline jumps by returning to an address that it has written over its own call's. */
static bool ends_retpoline(const struct graph *graph, uint32_t index)
{
	const struct node *node = &graph->nodes[index];

	return index && node->kind == FBU_INSN_RET && node[-1].op.type == X86_MOVE &&
	       node[-1].op.dst == X86_MEM && node[-1].op.base == FBU_SP && !node[-1].op.disp &&
	       node[-1].op.src >= 0 && (node[-1].flags & NODE_JOIN) &&
	       fbu_target_in_thunk(graph->image, node->addr);
}

static void check_exit(struct analysis *analysis, uint32_t index)
{
	struct node *node = &analysis->graph.nodes[index];
	struct replay replay;
	struct value sp;

	fbu_replay_start(&replay, analysis, index);
	sp = replay.machine.state.regs[FBU_SP];
	if (value_is(sp, SYMBOL_ENTRY_SP, 0, replay.machine.word))
		return;
	if (ends_retpoline(&analysis->graph, index) &&
	    value_is(sp, SYMBOL_ENTRY_SP, -(int64_t)replay.machine.word, replay.machine.word)) {
		node->target_reg = node[-1].op.src;
	} else if (node->kind == FBU_INSN_JMP_INDIRECT) {
		/* A computed goto, not a tail call. */
		node->flags &= ~FBU_INSN_EXIT;
		analysis->partial = true;
	} else if (sp.symbol == SYMBOL_ENTRY_SP) {
		analysis->distrust = "it leaves with the stack at another depth";
	} else {
		analysis->distrust = "it leaves on another stack";
	}
}

static void check_ways_out(struct analysis *analysis)
{
	const struct graph *graph = &analysis->graph;

	for (uint32_t i = 0; i < graph->count && !analysis->distrust; i++) {
		const struct node *node = &graph->nodes[i];

		if (!(analysis->marks[i] & MARK_RAN))
			continue;
		if ((node->flags & NODE_LOST) && node->kind == FBU_INSN_JMP_INDIRECT)
			analysis->partial = true;
		else if (node->flags & NODE_LOST)
			analysis->distrust = fbu_graph_why_lost(node);
		else if (node->flags & FBU_INSN_EXIT)
			check_exit(analysis, i);
	}
}

/* On i386 a function that returns a structure pops the pointer to it. */
static uint16_t bytes_popped(struct fbu_image *image, uint64_t function)
{
	struct fbu_symbol symbol;
	uint16_t popped = 0;
	struct graph graph;

	if (!fbu_image_function_at(image, function, &symbol) || symbol.addr != function ||
	    fbu_graph_build(image, &symbol, &graph, NULL))
		return 0;
	for (uint32_t i = 0; i < graph.count; i++)
		if (graph.nodes[i].op.type == X86_RET && (graph.nodes[i].flags & NODE_REACHED))
			popped = graph.nodes[i].op.imm;
	fbu_graph_clear(&graph);
	return popped;
}

static void note_popping_callees(struct graph *graph)
{
	g_autoptr(GHashTable) seen = g_hash_table_new(g_int64_hash, g_int64_equal);

	for (uint32_t i = 0; i < graph->count; i++) {
		struct node *node = &graph->nodes[i];
		const struct node *earlier;

		if (node->kind != FBU_INSN_CALL)
			continue;
		earlier = g_hash_table_lookup(seen, &node->target);
		node->popped = earlier ? earlier->popped : bytes_popped(graph->image, node->target);
		g_hash_table_insert(seen, &node->target, node);
	}
}

int fbu_analysis_open(struct fbu_image *image, struct landmarks *landmarks,
		      const struct fbu_symbol *function, struct analysis **result,
		      struct fbu_error *err)
{
	const struct platform *platform = platform_of(image);
	struct analysis *analysis = g_new0(struct analysis, 1);
	struct graph *graph = &analysis->graph;
	int ret = fbu_graph_build(image, function, graph, err);

	if (ret) {
		g_free(analysis);
		return ret;
	}
	if (fbu_image_arch(image) == FBU_ARCH_I386)
		note_popping_callees(graph);
	platform->introduce(analysis, landmarks);
	fbu_solve(analysis);
	if (analysis->entrance == ENTERED_BY_CALL) {
		check_ways_out(analysis);
		if (!analysis->distrust && platform->doubt)
			analysis->distrust = platform->doubt(graph);
	}
	*result = analysis;
	return 0;
}

void fbu_analysis_close(struct analysis *analysis)
{
	if (!analysis)
		return;
	g_slist_free_full(analysis->chunks, g_free);
	g_free(analysis->states);
	g_free(analysis->marks);
	fbu_graph_clear(&analysis->graph);
	g_free(analysis);
}
