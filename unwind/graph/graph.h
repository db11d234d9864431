/* SPDX-License-Identifier: GPL-2.0 */
/* A function's control-flow graph, with the edges that only the kernel's tables show. */
#ifndef UNWIND_GRAPH_GRAPH_H
#define UNWIND_GRAPH_GRAPH_H

#include "unwind/x86/op.h"

#include <fbunwind/code.h>

#include <glib.h>

#define GRAPH_MAX_PARTS 8
#define GRAPH_MAX_PART_SIZE (1U << 20)
#define NO_NODE UINT32_MAX

/* A node's flags are the FBU_INSN_* ones and these. */
#define NODE_PUBLIC 0xffU
#define NODE_FALLS (1U << 8) /* the next node may run after it */
#define NODE_REACHED (1U << 9)
#define NODE_EDGES (1U << 10) /* it has entries in the graph's @edges */
#define NODE_STATIC_CALL (1U << 11) /* the kernel chooses the callee, whatever the bytes say */
#define NODE_LOCAL_CALL (1U << 12) /* a call within the function: a push and a jump */
#define NODE_GET_PC (1U << 13) /* sets @target_reg to its own return address */
#define NODE_SAVE_REGS (1U << 14) /* calls a TARGET_SAVE_REGS */
#define NODE_LOST (1U << 15) /* control goes on from here to somewhere unknown */
#define NODE_RUNS_OFF (1U << 16) /* into the next symbol */
#define NODE_ALTERNATIVE (1U << 17) /* other code may take its place at boot */
#define NODE_JOIN (1U << 18) /* as FBU_INSN_TARGET, counting edges from dead code too */
#define NODE_RETURNS_TWICE (1U << 19) /* a call of what may be setjmp() */

struct node {
	struct x86_op op;
	uint64_t addr;
	uint64_t target; /* as in struct fbu_insn, but a callee's symbol for its padded entry */
	uint32_t flags;
	uint32_t jump; /* the node that a direct branch goes to within the function */
	uint16_t clobbers; /* of a call, beyond the scratch registers */
	uint16_t popped; /* by the callee of a call, beyond the return address */
	uint8_t kind; /* enum fbu_insn_kind */
	int8_t target_reg;
};

/* Taken instead of running the node @from; the registers in @clobbers are lost on the way. */
struct edge {
	uint32_t from;
	uint32_t to;
	uint16_t clobbers;
	uint8_t kind;
	uint8_t freed; /* words of pushed arguments that a landing discards */
};

struct part {
	struct fbu_symbol symbol;
	uint8_t *bytes;
	uint32_t first; /* node */
	uint32_t end;
};

struct graph {
	struct fbu_image *image;
	const struct x86_abi *abi;
	struct part parts[GRAPH_MAX_PARTS]; /* the function, then its .cold parts */
	uint32_t part_count;
	struct node *nodes; /* every instruction of every part, reached or not */
	uint32_t count;
	GArray *edges; /* by @from; NULL if there are none */
	const char *incomplete; /* why some paths may be missing */
	bool is_movable; /* it runs at other addresses than it has here */
	bool is_shared; /* other code jumps into its middle */
};

int fbu_graph_build(struct fbu_image *image, const struct fbu_symbol *function, struct graph *graph,
		    struct fbu_error *err);
void fbu_graph_clear(struct graph *graph);

/* The node that holds @addr, or that starts at it; else NO_NODE. */
uint32_t fbu_graph_holding(const struct graph *graph, uint64_t addr);
uint32_t fbu_graph_at(const struct graph *graph, uint64_t addr);
const struct part *fbu_graph_part(const struct graph *graph, uint32_t node);
const uint8_t *fbu_graph_bytes(const struct graph *graph, uint32_t node);
bool fbu_graph_has_ftrace_site(const struct graph *graph);
/* Of a node that is NODE_LOST. */
const char *fbu_graph_why_lost(const struct node *node);

/* The edges from @node are those from here on whose @from is @node; NULL after the last. */
const struct edge *fbu_graph_first_edge(const struct graph *graph, uint32_t node);
const struct edge *fbu_graph_next_edge(const struct graph *graph, const struct edge *edge);

#define graph_for_each_edge(edge, graph, node)                                  \
	for (const struct edge *edge = fbu_graph_first_edge(graph, node); edge; \
	     (edge) = fbu_graph_next_edge(graph, edge))

static inline uint64_t node_end(const struct node *node)
{
	return node->addr + node->op.length;
}

/* A call that makes a frame, now or after the kernel has patched it; ftrace's does not count. */
static inline bool node_is_call(const struct node *node)
{
	if (node->flags & (FBU_INSN_FTRACE | FBU_INSN_EXIT))
		return false;
	return node->kind == FBU_INSN_CALL || node->kind == FBU_INSN_CALL_INDIRECT ||
	       (node->flags & NODE_STATIC_CALL);
}

/* Whether an exit is, or may be patched into, a jump to another function. */
static inline bool node_is_tail_call(const struct node *node)
{
	if (!(node->flags & FBU_INSN_EXIT))
		return false;
	return (node->flags & NODE_STATIC_CALL) || node->target ||
	       node->kind == FBU_INSN_JMP_INDIRECT || node->target_reg >= 0;
}

static inline bool node_starts_function(const struct node *node)
{
	return (node->flags & FBU_INSN_FTRACE) || node->kind == FBU_INSN_ENDBR;
}

static inline bool node_is_padding(const struct node *node)
{
	const struct x86_op *op = &node->op;

	if (node->flags & (NODE_JOIN | FBU_INSN_PATCHED | FBU_INSN_FTRACE))
		return false;
	/* i386 pads with moves of a register to itself. */
	return op->type == X86_NOP || op->type == X86_INT3 ||
	       (op->type == X86_LEA && op->base == op->dst && op->index < 0 && !op->disp) ||
	       (op->type == X86_MOVE && op->src == op->dst);
}

/* For the files that build a graph. */
struct edge *fbu_graph_add_edge(struct graph *graph, uint32_t from, uint32_t to, enum fbu_edge kind,
				uint16_t clobbers);
void fbu_graph_apply_sites(struct graph *graph, const struct part *part);
/* If the indirect jump at @node is a switch, gives it its edges or marks it lost. */
bool fbu_graph_resolve_switch(struct graph *graph, uint32_t node);

#endif
