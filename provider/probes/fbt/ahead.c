// SPDX-License-Identifier: GPL-2.0
/*
 * Searches backwards from a static call, through whatever else the kernel patches, for the nearest
 * instructions that can take an int3.
 */
#include "provider/probes/fbt/ahead.h"

#include "provider/probes/fbt/sites.h"
#include "unwind/graph/graph.h"

#define WORD 8
#define MAX_PASSED 32
#define UNWATCHABLE "one of its exits is a static call, and the way there cannot be watched"

struct search {
	struct graph graph;
	const struct fbu_code *code;
	const struct node *exit;
	GArray *sites;
	/* The exit, and the patched instructions that lead to it. Each is searched from in turn. */
	uint32_t passed[MAX_PASSED];
	bool before_label[MAX_PASSED]; /* a jump label lies between it and the exit, or it is one */
	uint32_t count;
};

static const struct fbu_insn *insn_of(const struct search *search, const struct node *node)
{
	const struct fbu_insn *insn = search->code->insns;

	while (insn->addr != node->addr)
		insn++;
	return insn;
}

/* Says what @op does to the stack. False if it does anything else that a caller could notice. */
static bool describe_effect(const struct search *search, const struct x86_op *op,
			    struct fbt_site *site)
{
	const struct x86_abi *abi = search->graph.abi;

	site->target_reg = FBT_NO_REG;
	if (op->type == X86_LEAVE) {
		site->popped = FBT_POPPED_FRAME;
		site->target_reg = FBU_BP;
	} else if (op->type == X86_POP && op->size == WORD && op->dst >= 0 && op->dst != FBU_SP) {
		site->popped = 1;
		site->target_reg = op->dst;
	} else if (op->type == X86_ADD && op->dst == FBU_SP && op->src == X86_IMM) {
		site->popped = op->imm / WORD;
		return op->imm > 0 && op->imm % WORD == 0 && op->imm / WORD < FBT_POPPED_FRAME;
	} else if (op->type != X86_CALL) {
		return !(op->writes & (abi->preserved | X86_BIT(FBU_SP)));
	}
	return true;
}

static bool add_site(struct search *search, const struct node *node)
{
	struct fbt_site site = { .addr = node->addr,
				 .symbol = search->code->entry,
				 .target_reg = FBT_NO_REG };

	if (!(node->flags & FBU_INSN_FTRACE)) {
		if (site_refusal(insn_of(search, node)))
			return false;
		site_describe(search->graph.image, insn_of(search, node), &site);
		if (!describe_effect(search, &node->op, &site))
			return false;
	}
	site.exit = FBT_EXIT_AHEAD;
	site.ahead = (int32_t)(search->exit->addr - node->addr);
	site.target = search->exit->target;
	for (guint i = 0; i < search->sites->len; i++) {
		const struct fbt_site *known = &g_array_index(search->sites, struct fbt_site, i);

		if (known->addr == site.addr && known->ahead == site.ahead)
			return true;
	}
	g_array_append_val(search->sites, site);
	return true;
}

/* Takes in @from, which leads to the instruction @passed[@to]. */
static bool arrive_from(struct search *search, uint32_t from, uint32_t to)
{
	const struct node *node = &search->graph.nodes[from];
	bool before_label = search->before_label[to];

	if (!(node->flags & NODE_REACHED))
		return true;
	/* The label is read before the call is made, and the call could change it. */
	if (node_is_call(node) && before_label)
		return false;
	if (!(node->flags & FBU_INSN_PATCHED))
		return add_site(search, node);
	if (node->flags & FBU_INSN_LOOKED_UP)
		return false;
	for (uint32_t i = 0; i < search->count; i++)
		if (search->passed[i] == from)
			return true;
	if (search->count == MAX_PASSED)
		return false;
	search->before_label[search->count] = before_label || !(node->flags & NODE_STATIC_CALL);
	search->passed[search->count++] = from;
	return true;
}

static bool search_from(struct search *search, uint32_t place)
{
	const struct graph *graph = &search->graph;
	uint32_t to = search->passed[place];
	bool found = to != 0;

	if (found && (graph->nodes[to - 1].flags & NODE_FALLS))
		found = arrive_from(search, to - 1, place);
	for (uint32_t from = 0; found && from < graph->count; from++)
		if (graph->nodes[from].jump == to)
			found = arrive_from(search, from, place);
	for (guint i = 0; found && graph->edges && i < graph->edges->len; i++) {
		const struct edge *edge = &g_array_index(graph->edges, struct edge, i);

		if (edge->to == to)
			found = edge->kind == EDGE_JUMP_LABEL &&
				arrive_from(search, edge->from, place);
	}
	return found;
}

const char *fbt_sites_ahead(struct fbu_image *image, const struct fbu_code *code,
			    const struct fbu_insn *exit, GArray *sites)
{
	struct search search = { .code = code, .sites = sites, .count = 1 };
	struct fbu_symbol function;
	bool found = exit->kind != FBU_INSN_JCC;

	if (!fbu_image_symbol_at(image, code->entry, &function) ||
	    fbu_graph_build(image, &function, &search.graph, NULL))
		return "its code cannot be read";
	search.passed[0] = fbu_graph_at(&search.graph, exit->addr);
	search.exit = &search.graph.nodes[search.passed[0]];
	for (uint32_t i = 0; found && i < search.count; i++)
		found = search_from(&search, i);
	fbu_graph_clear(&search.graph);
	return found ? NULL : UNWATCHABLE;
}
