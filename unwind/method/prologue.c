// SPDX-License-Identifier: GPL-2.0
/*
 * Following every path through a function's graph to see where it sets up and takes down its frame
 * pointer. This asks far less of the code than block analysis does, and so serves where that has
 * given up, and for generated code.
 */
#include "unwind/method/prologue.h"

#include "unwind/graph/graph.h"
#include "unwind/image/tables.h"

#define PUSHF_OPCODE 0x9c

struct flow {
	struct graph graph;
	uint8_t *framings; /* before each node; 0 where none was reached */
	GArray *pending; /* of nodes */
	enum framing at_indirect_jump;
	bool sets_frame;
};

static enum framing merge(enum framing old, enum framing new)
{
	return !old || old == new ? new : FRAMING_UNSURE;
}

static void reach(struct flow *flow, uint32_t node, enum framing framing)
{
	if (flow->framings[node] == merge(flow->framings[node], framing))
		return;
	flow->framings[node] = merge(flow->framings[node], framing);
	g_array_append_val(flow->pending, node);
}

static enum framing after(const struct graph *graph, uint32_t index, enum framing before)
{
	const struct x86_op *op = &graph->nodes[index].op;
	bool whole = op->size == graph->abi->word;
	bool pops = op->type == X86_POP && whole;

	if (op->type == X86_CALL)
		return before;
	if (before == FRAMING_BARE && op->type == X86_PUSH && op->src == FBU_BP && whole)
		return FRAMING_PUSHED;
	if (before == FRAMING_PUSHED && op->type == X86_MOVE && op->dst == FBU_BP &&
	    op->src == FBU_SP && whole)
		return FRAMING_SET;
	if (before == FRAMING_SET && (op->type == X86_LEAVE || (pops && op->dst == FBU_BP)))
		return FRAMING_BARE;
	/* The flags are read by way of the stack, sometimes before the prologue. */
	if (before == FRAMING_BARE && *fbu_graph_bytes(graph, index) == PUSHF_OPCODE)
		return FRAMING_FLAGS;
	if (before == FRAMING_FLAGS && pops && op->dst != FBU_SP && op->dst != FBU_BP)
		return FRAMING_BARE;
	if ((op->writes & X86_BIT(FBU_BP)) ||
	    (before != FRAMING_SET &&
	     (op->type == X86_PUSH || op->type == X86_POP || (op->writes & X86_BIT(FBU_SP)))))
		return FRAMING_UNSURE;
	return before;
}

static void visit(struct flow *flow, uint32_t index)
{
	const struct graph *graph = &flow->graph;
	const struct node *node = &graph->nodes[index];
	enum framing framing = flow->framings[index];

	graph_for_each_edge(edge, graph, index)
		reach(flow, edge->to, framing);
	framing = after(graph, index, framing);
	flow->sets_frame |= framing == FRAMING_SET;
	if (node->kind == FBU_INSN_JMP_INDIRECT && framing != FRAMING_BARE)
		flow->at_indirect_jump = merge(flow->at_indirect_jump, framing);
	/* A call within the function pushes a word, which only a frame pointer can ignore. */
	if (node->jump != NO_NODE)
		reach(flow, node->jump,
		      (node->flags & NODE_LOCAL_CALL) && framing != FRAMING_SET ? FRAMING_UNSURE :
										  framing);
	if (node->flags & NODE_FALLS)
		reach(flow, index + 1, framing);
}

static enum framing solve(struct flow *flow, uint64_t pc, bool exact)
{
	uint32_t index = fbu_graph_holding(&flow->graph, pc - !exact);
	const struct node *node = index == NO_NODE ? NULL : &flow->graph.nodes[index];
	enum framing framing = 0;

	reach(flow, 0, FRAMING_BARE);
	while (flow->pending->len) {
		uint32_t next = g_array_index(flow->pending, uint32_t, flow->pending->len - 1);

		g_array_set_size(flow->pending, flow->pending->len - 1);
		visit(flow, next);
	}
	if (node && pc == (exact ? node->addr : node_end(node)))
		framing = flow->framings[index];
	/* A call that only a jump table leads to is made with the frame as the jump had it. */
	if (!framing && !exact && flow->at_indirect_jump == FRAMING_SET)
		return FRAMING_SET;
	if (framing && framing != FRAMING_UNSURE)
		return framing;
	return flow->sets_frame ? FRAMING_UNSURE : FRAMING_NONE;
}

enum framing prologue_framing(struct fbu_image *image, uint64_t pc, bool exact)
{
	g_autoptr(GArray) pending = g_array_new(false, false, sizeof(uint32_t));
	struct flow flow = { .pending = pending };
	struct fbu_symbol part, function;
	enum framing framing;

	if (!fbu_image_function_at(image, pc - !exact, &part) || !part.is_text ||
	    !fbu_function_symbol(image, &part, &function) ||
	    fbu_graph_build(image, &function, &flow.graph, NULL))
		return FRAMING_NO_CODE;
	flow.framings = g_malloc0(flow.graph.count);
	framing = solve(&flow, pc, exact);
	g_free(flow.framings);
	fbu_graph_clear(&flow.graph);
	return framing;
}
