// SPDX-License-Identifier: GPL-2.0
/* The public view of a graph: the instructions that the function's entry reaches. */
#include "unwind/graph/graph.h"

#include "unwind/image/tables.h"
#include "unwind/sized.h"

#include <errno.h>
#include <inttypes.h>
#include <string.h>

struct whole_code {
	struct fbu_code code;
	struct graph graph;
};

static const struct graph *graph_of(const struct fbu_code *code)
{
	return &((const struct whole_code *)code)->graph;
}

static void export_part(const struct graph *graph, const struct part *part, struct fbu_code *code)
{
	for (uint32_t i = part->first; i < part->end; i++) {
		const struct node *node = &graph->nodes[i];
		struct fbu_insn *insn = &code->insns[code->count];

		if (!(node->flags & NODE_REACHED))
			continue;
		*insn = (struct fbu_insn){
			.addr = node->addr,
			.target = node->target,
			.flags = node->flags & NODE_PUBLIC,
			.kind = node->kind,
			.length = node->op.length,
			.target_reg = node->flags & NODE_GET_PC ? X86_NONE : node->target_reg,
		};
		if (node->op.type == X86_JCC || (node->target && !(node->flags & FBU_INSN_PATCHED)))
			insn->target = node->op.imm;
		memcpy(insn->bytes, part->bytes + (node->addr - part->symbol.addr), insn->length);
		code->count++;
	}
}

int fbu_code_open(struct fbu_image *image, uint64_t function, struct fbu_code **code,
		  struct fbu_error *err)
{
	struct fbu_symbol symbol;
	struct whole_code *whole;
	struct graph graph;
	int ret;

	if (!fbu_image_function_at(image, function, &symbol) || symbol.addr != function ||
	    !symbol.is_text)
		return fbu_fail(err, -ENOENT, "no function starts at 0x%" PRIx64, function);
	if (fbu_symbol_is_cold(&symbol))
		return fbu_fail(err, -EINVAL, "%s is a part of another function", symbol.name);
	ret = fbu_graph_build(image, &symbol, &graph, err);
	if (ret)
		return ret;

	whole = g_new0(struct whole_code, 1);
	whole->graph = graph;
	*code = &whole->code;
	(*code)->entry = function;
	(*code)->incomplete = graph.incomplete;
	(*code)->insns = g_new(struct fbu_insn, graph.count);
	for (uint32_t i = 0; i < graph.part_count; i++)
		export_part(&graph, &graph.parts[i], *code);
	return 0;
}

void fbu_code_close(struct fbu_code *code)
{
	if (!code)
		return;
	fbu_graph_clear(&((struct whole_code *)code)->graph);
	g_free(code->insns);
	g_free(code);
}

/* NULL for a node that the entry does not reach. */
static const struct fbu_insn *insn_of(const struct fbu_code *code, uint32_t node)
{
	for (size_t i = 0; i < code->count; i++)
		if (code->insns[i].addr == graph_of(code)->nodes[node].addr)
			return &code->insns[i];
	return NULL;
}

static bool arrive(const struct fbu_code *code, uint32_t from, enum fbu_edge edge,
		   fbu_edge_visitor *visit, void *arg)
{
	const struct fbu_insn *insn = insn_of(code, from);

	return !insn || visit(arg, insn, edge);
}

bool fbu_code_each_arrival(const struct fbu_code *code, const struct fbu_insn *to,
			   fbu_edge_visitor *visit, void *arg)
{
	const struct graph *graph = graph_of(code);
	uint32_t node = fbu_graph_at(graph, to->addr);
	bool going = true;

	if (node && (graph->nodes[node - 1].flags & NODE_FALLS))
		going = arrive(code, node - 1, FBU_EDGE_NEXT, visit, arg);
	for (uint32_t from = 0; going && from < graph->count; from++)
		if (graph->nodes[from].jump == node)
			going = arrive(code, from, FBU_EDGE_BRANCH, visit, arg);
	for (guint i = 0; going && graph->edges && i < graph->edges->len; i++) {
		const struct edge *edge = &g_array_index(graph->edges, struct edge, i);

		if (edge->to == node)
			going = arrive(code, edge->from, edge->kind, visit, arg);
	}
	return going;
}

static enum fbu_frame_effect effect_of(const struct x86_op *op, const struct x86_abi *abi)
{
	if (op->type == X86_LEAVE)
		return FBU_EFFECT_LEAVES;
	if (op->type == X86_POP && op->size == abi->word && op->dst >= 0 && op->dst != FBU_SP)
		return FBU_EFFECT_POPS;
	if (op->type == X86_ADD && op->dst == FBU_SP && op->src == X86_IMM)
		return FBU_EFFECT_FREES;
	if (op->type == X86_CALL || !(op->writes & (abi->preserved | X86_BIT(FBU_SP))))
		return FBU_EFFECT_NONE;
	return FBU_EFFECT_OTHER;
}

void fbu_code_detail(const struct fbu_code *code, const struct fbu_insn *insn,
		     struct fbu_insn_detail *detail, size_t size)
{
	const struct graph *graph = graph_of(code);
	const struct node *node = &graph->nodes[fbu_graph_at(graph, insn->addr)];
	struct fbu_insn_detail whole = {
		.callee = node->target,
		.effect = effect_of(&node->op, graph->abi),
		.reg = X86_NONE,
		.calls = node_is_call(node),
		.is_static_call = node->flags & NODE_STATIC_CALL,
	};

	if (whole.effect == FBU_EFFECT_POPS)
		whole.reg = node->op.dst;
	if (whole.effect == FBU_EFFECT_FREES)
		whole.freed = node->op.imm;
	copy_sized(detail, size, &whole, sizeof(whole));
}
