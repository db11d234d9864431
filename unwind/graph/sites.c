// SPDX-License-Identifier: GPL-2.0
/*
 * Adds to a graph what its sites say: exceptions, and every state that patching can give the code.
 */
#include "unwind/graph/graph.h"

#include "unwind/image/tables.h"

/* An exception entry's type word names the register that its handler sets, for some types. */
#define EX_TYPE(data) ((data)&0xff)
#define EX_REG(data) (((data) >> 8) & 0xf)
#define EX_TYPE_DEFAULT 1
#define EX_TYPE_UACCESS 3

#define MAX_REPLACEMENT 256

static void apply_jump_label(struct graph *graph, uint32_t index, const struct fbu_site *site)
{
	struct node *node = &graph->nodes[index];
	uint32_t to = fbu_graph_at(graph, site->target);

	node->flags |= FBU_INSN_PATCHED | NODE_FALLS;
	node->target = site->target;
	if (to == NO_NODE)
		node->flags |= NODE_LOST;
	else
		fbu_graph_add_edge(graph, index, to, FBU_EDGE_JUMP_LABEL, 0);
}

static void apply_exception(struct graph *graph, uint32_t index, const struct fbu_site *site)
{
	struct node *node = &graph->nodes[index];
	uint32_t to = fbu_graph_at(graph, site->target);
	uint16_t clobbers = node->op.writes | graph->abi->scratch;

	node->flags |= FBU_INSN_LOOKED_UP;
	if (EX_TYPE(site->data) != EX_TYPE_DEFAULT && EX_TYPE(site->data) != EX_TYPE_UACCESS)
		clobbers |= X86_BIT(EX_REG(site->data));
	/* A fixup in another symbol is hand-written code that does not come back. */
	if (to != NO_NODE)
		fbu_graph_add_edge(graph, index, to, FBU_EDGE_EXCEPTION,
				   clobbers & ~X86_BIT(FBU_SP));
}

static void apply_static_call(struct node *node, const struct fbu_site *site)
{
	node->flags |= FBU_INSN_PATCHED | NODE_STATIC_CALL;
	if (site->data & FBU_STATIC_TAIL) {
		node->flags = (node->flags & ~NODE_FALLS) | FBU_INSN_EXIT;
	} else if (node->kind == FBU_INSN_TRAP) {
		/*
		 * A WARN() with a message: a ud1 stands for the call, and the kernel steps over
		 * it.
		 */
		node->flags |= NODE_FALLS | FBU_INSN_LOOKED_UP;
	}
}

/* An edge to wherever the replacement can go, less whatever it may have written by then. */
static void apply_alternative(struct graph *graph, uint32_t index, const struct fbu_site *site)
{
	struct x86_decoder *decoder = x86_decoder_get(fbu_image_arch(graph->image));
	uint32_t to = fbu_graph_at(graph, site->addr + site->length);
	uint8_t bytes[MAX_REPLACEMENT];
	uint16_t clobbers = 0;
	struct x86_op op;

	for (uint32_t i = index; i < graph->count; i++) {
		if (graph->nodes[i].addr - site->addr >= site->length)
			break;
		graph->nodes[i].flags |= NODE_ALTERNATIVE;
	}
	if (site->data > sizeof(bytes) ||
	    (site->data && fbu_image_read(graph->image, site->target, bytes, site->data))) {
		graph->nodes[index].flags |= NODE_LOST;
		return;
	}

	for (uint32_t offset = 0; offset < site->data; offset += op.length) {
		uint32_t jump = NO_NODE;

		x86_decode(decoder, bytes + offset, site->data - offset, site->target + offset,
			   &op);
		clobbers |= op.writes & ~X86_BIT(FBU_SP);
		if (op.type == X86_CALL)
			clobbers |= graph->abi->scratch;
		if ((op.type == X86_JMP || op.type == X86_JCC) && op.src == X86_IMM)
			jump = fbu_graph_at(graph, op.imm);
		if (jump != NO_NODE)
			fbu_graph_add_edge(graph, index, jump, FBU_EDGE_ALTERNATIVE, clobbers);
		if (op.type == X86_RET ||
		    (op.type == X86_JMP && (uint64_t)op.imm - site->target > site->data))
			return;
	}
	if (to != NO_NODE && to != index)
		fbu_graph_add_edge(graph, index, to, FBU_EDGE_ALTERNATIVE, clobbers);
}

static void apply_landing(struct graph *graph, uint32_t index, const struct fbu_site *site)
{
	uint32_t to = fbu_graph_at(graph, site->target);

	for (; index < graph->count && graph->nodes[index].addr < site->addr + site->data &&
	       node_end(&graph->nodes[index]) > site->addr;
	     index++)
		if (to != NO_NODE && graph->nodes[index].op.type == X86_CALL)
			fbu_graph_add_edge(graph, index, to, FBU_EDGE_LANDING, graph->abi->scratch)
				->freed = site->length;
}

static void apply_site(struct graph *graph, const struct fbu_site *site)
{
	uint32_t index = fbu_graph_holding(graph, site->addr);
	struct node *node;

	if (index == NO_NODE)
		return;
	node = &graph->nodes[index];
	switch (site->kind) {
	case FBU_SITE_JUMP_LABEL:
		apply_jump_label(graph, index, site);
		break;
	case FBU_SITE_EXCEPTION:
		apply_exception(graph, index, site);
		break;
	case FBU_SITE_BUG:
		node->flags |= FBU_INSN_LOOKED_UP;
		if (site->data & FBU_BUG_WARNING)
			node->flags |= NODE_FALLS;
		break;
	case FBU_SITE_STATIC_CALL:
		apply_static_call(node, site);
		break;
	case FBU_SITE_ALTERNATIVE:
		apply_alternative(graph, index, site);
		break;
	case FBU_SITE_LANDING:
		apply_landing(graph, index, site);
		break;
	case FBU_SITE_SHARED:
		graph->is_shared = true;
		break;
	case FBU_SITE_RETURNS_TWICE:
		node->flags |= NODE_RETURNS_TWICE;
		break;
	default:
		break;
	}
}

void fbu_graph_apply_sites(struct graph *graph, const struct part *part)
{
	GArray *sites = g_array_new(FALSE, FALSE, sizeof(struct fbu_site));

	fbu_image_sites(graph->image, part->symbol.addr, part->symbol.addr + part->symbol.size,
			sites);
	for (guint i = 0; i < sites->len; i++)
		apply_site(graph, &g_array_index(sites, struct fbu_site, i));
	g_array_unref(sites);
}
