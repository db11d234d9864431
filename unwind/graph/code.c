// SPDX-License-Identifier: GPL-2.0
/* The public view of a graph: the instructions that the function's entry reaches. */
#include "unwind/graph/graph.h"

#include "unwind/image/tables.h"

#include <errno.h>
#include <inttypes.h>
#include <string.h>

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
	struct graph graph;
	int ret;

	if (!fbu_image_symbol_at(image, function, &symbol) || symbol.addr != function ||
	    !symbol.is_text)
		return fbu_fail(err, -ENOENT, "no function starts at 0x%" PRIx64, function);
	if (fbu_symbol_is_cold(&symbol))
		return fbu_fail(err, -EINVAL, "%s is a part of another function", symbol.name);
	ret = fbu_graph_build(image, &symbol, &graph, err);
	if (ret)
		return ret;

	*code = g_new0(struct fbu_code, 1);
	(*code)->entry = function;
	(*code)->incomplete = graph.incomplete;
	(*code)->insns = g_new(struct fbu_insn, graph.count);
	for (uint32_t i = 0; i < graph.part_count; i++)
		export_part(&graph, &graph.parts[i], *code);
	fbu_graph_clear(&graph);
	return 0;
}

void fbu_code_close(struct fbu_code *code)
{
	if (!code)
		return;
	g_free(code->insns);
	g_free(code);
}
