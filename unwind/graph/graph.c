// SPDX-License-Identifier: GPL-2.0
/*
 * Builds a function's graph: decodes each part from end to end, gives each branch its meaning, adds
 * the edges of the kernel's tables, and marks what the entry reaches.
 */
#include "unwind/graph/graph.h"

#include "unwind/graph/opening.h"
#include "unwind/graph/target.h"
#include "unwind/image/tables.h"

#include <errno.h>
#include <inttypes.h>
#include <string.h>

#define KEPT_FILLER 64
#define INT3_OPCODE 0xcc
#define NOP_OPCODE 0x90
#define LOCK_PREFIX 0xf0
#define IRET_OPCODE 0xcf
#define IRET_FRAME_SIZE 40

/* Adds a kernel file's slide to the constants that may be addresses: the large negative ones. */
static void relocate(const struct fbu_image *image, struct x86_op *op)
{
	if (op->imm < -(int64_t)GRAPH_MAX_PART_SIZE && op->size == sizeof(uint64_t) &&
	    op->type != X86_CALL && op->type != X86_JMP && op->type != X86_JCC)
		op->imm = (int64_t)fbu_image_relocate(image, op->imm);
	if (op->disp < -(int64_t)GRAPH_MAX_PART_SIZE && !(op->access & X86_PC_RELATIVE))
		op->disp = (int64_t)fbu_image_relocate(image, op->disp);
}

/* A symbol may reach over pages of filler. Enough is left that no instruction can be cut short. */
static size_t without_filler(const uint8_t *bytes, size_t size)
{
	size_t end = size;

	while (end && (bytes[end - 1] == INT3_OPCODE || bytes[end - 1] == NOP_OPCODE))
		end--;
	return MIN(size, end + KEPT_FILLER);
}

static int decode_part(struct graph *graph, const struct fbu_symbol *symbol, size_t *capacity,
		       struct fbu_error *err)
{
	struct x86_decoder *decoder = x86_decoder_get(fbu_image_arch(graph->image));
	struct part *part = &graph->parts[graph->part_count];
	size_t size = symbol->size;
	int ret;

	if (!size || size > GRAPH_MAX_PART_SIZE || symbol->addr + size < size)
		return fbu_fail(err, -E2BIG, "%s is %zu bytes long; a function has 1 to %u",
				symbol->name, size, GRAPH_MAX_PART_SIZE);
	graph->part_count++;
	part->symbol = *symbol;
	part->bytes = g_malloc(size);
	ret = fbu_image_read(graph->image, symbol->addr, part->bytes, size);
	if (ret)
		return fbu_fail(err, ret, "cannot read the code of %s at 0x%" PRIx64 ": %s",
				symbol->name, symbol->addr, g_strerror(-ret));

	size = without_filler(part->bytes, size);
	part->first = graph->count;
	for (size_t offset = 0; offset < size;) {
		struct node *node;

		if (graph->count == *capacity) {
			*capacity += (size - offset) / 3 + 8;
			graph->nodes = g_renew(struct node, graph->nodes, *capacity);
		}
		node = &graph->nodes[graph->count++];
		node->addr = symbol->addr + offset;
		node->target = 0;
		node->flags = NODE_FALLS;
		node->jump = NO_NODE;
		node->clobbers = node->popped = 0;
		node->kind = FBU_INSN_OTHER;
		node->target_reg = X86_NONE;
		x86_decode(decoder, part->bytes + offset, size - offset, node->addr, &node->op);
		offset += node->op.length;
		relocate(graph->image, &node->op);
	}
	part->end = graph->count;
	return 0;
}

uint32_t fbu_graph_holding(const struct graph *graph, uint64_t addr)
{
	for (uint32_t i = 0; i < graph->part_count; i++) {
		const struct part *part = &graph->parts[i];
		uint32_t low = part->first, high = part->end;

		if (addr - part->symbol.addr >= part->symbol.size)
			continue;
		while (high - low > 1) {
			uint32_t middle = (low + high) / 2;

			if (graph->nodes[middle].addr <= addr)
				low = middle;
			else
				high = middle;
		}
		return addr < node_end(&graph->nodes[low]) ? low : NO_NODE;
	}
	return NO_NODE;
}

uint32_t fbu_graph_at(const struct graph *graph, uint64_t addr)
{
	uint32_t node = fbu_graph_holding(graph, addr);

	return node != NO_NODE && graph->nodes[node].addr == addr ? node : NO_NODE;
}

const struct part *fbu_graph_part(const struct graph *graph, uint32_t node)
{
	const struct part *part = graph->parts;

	while (node >= part->end)
		part++;
	return part;
}

const uint8_t *fbu_graph_bytes(const struct graph *graph, uint32_t node)
{
	const struct part *part = fbu_graph_part(graph, node);

	return part->bytes + (graph->nodes[node].addr - part->symbol.addr);
}

struct edge *fbu_graph_add_edge(struct graph *graph, uint32_t from, uint32_t to, enum fbu_edge kind,
				uint16_t clobbers)
{
	struct edge edge = { from, to, clobbers, kind, 0 };

	if (!graph->edges)
		graph->edges = g_array_new(FALSE, FALSE, sizeof(edge));
	g_array_append_val(graph->edges, edge);
	graph->nodes[from].flags |= NODE_EDGES;
	graph->nodes[to].flags |= NODE_JOIN;
	return &g_array_index(graph->edges, struct edge, graph->edges->len - 1);
}

static int compare_edges(const void *left, const void *right)
{
	const struct edge *a = left, *b = right;

	return a->from != b->from ? (a->from > b->from) - (a->from < b->from) :
				    (a->to > b->to) - (a->to < b->to);
}

const struct edge *fbu_graph_first_edge(const struct graph *graph, uint32_t node)
{
	uint32_t low = 0, high;

	if (!graph->edges || !(graph->nodes[node].flags & NODE_EDGES))
		return NULL;
	for (high = graph->edges->len; low < high;) {
		uint32_t middle = (low + high) / 2;

		if (g_array_index(graph->edges, struct edge, middle).from < node)
			low = middle + 1;
		else
			high = middle;
	}
	return &g_array_index(graph->edges, struct edge, low);
}

const struct edge *fbu_graph_next_edge(const struct graph *graph, const struct edge *edge)
{
	const struct edge *last;

	if (!graph->edges)
		return NULL;
	last = &g_array_index(graph->edges, struct edge, graph->edges->len - 1);
	return edge < last && edge[1].from == edge->from ? edge + 1 : NULL;
}

static void link_within(struct graph *graph, struct node *node, uint32_t to)
{
	uint64_t skipped = node->target - graph->nodes[to].addr;

	/* glibc jumps past a lock prefix while a process has one thread. */
	if (skipped && (skipped != 1 || *fbu_graph_bytes(graph, to) != LOCK_PREFIX)) {
		node->flags |= NODE_LOST;
		return;
	}
	node->jump = to;
	graph->nodes[to].flags |= NODE_JOIN;
}

static void resolve_call(struct graph *graph, struct node *node)
{
	uint32_t within = fbu_graph_holding(graph, node->target);
	struct target target;

	if (within != NO_NODE && within != 0 &&
	    (within != 1 || graph->nodes[0].kind != FBU_INSN_ENDBR)) {
		node->flags |= NODE_LOCAL_CALL;
		node->flags &= ~NODE_FALLS;
		link_within(graph, node, within);
		return;
	}

	target = fbu_target_classify(graph->image, node->target);
	node->target = target.function;
	node->clobbers = target.clobbers;
	node->target_reg = target.reg;
	switch (target.kind) {
	case TARGET_INDIRECT:
		node->kind = FBU_INSN_CALL_INDIRECT;
		node->target = 0;
		break;
	case TARGET_NO_RETURN:
		node->flags &= ~NODE_FALLS;
		break;
	case TARGET_STATIC_CALL:
		node->flags |= NODE_STATIC_CALL;
		break;
	case TARGET_FTRACE:
		node->flags |= FBU_INSN_FTRACE;
		break;
	case TARGET_GET_PC:
		node->flags |= NODE_GET_PC;
		break;
	case TARGET_SAVE_REGS:
		node->flags |= NODE_SAVE_REGS;
		break;
	default:
		break;
	}
}

bool fbu_graph_has_ftrace_site(const struct graph *graph)
{
	return (graph->nodes[0].flags & FBU_INSN_FTRACE) ||
	       (graph->count > 1 && (graph->nodes[1].flags & FBU_INSN_FTRACE));
}

static void resolve_jump(struct graph *graph, struct node *node)
{
	uint32_t within = fbu_graph_holding(graph, node->target);
	bool conditional = node->kind == FBU_INSN_JCC;
	struct target target;

	/*
	 * No loop includes the ftrace site, so a jump back to it is a tail call of this function.
	 */
	if (within != NO_NODE && (within != 0 || !fbu_graph_has_ftrace_site(graph))) {
		link_within(graph, node, within);
		return;
	}

	target = fbu_target_classify(graph->image, node->target);
	node->target = target.function;
	node->flags |= FBU_INSN_EXIT;
	switch (target.kind) {
	case TARGET_RETURN:
		node->kind = conditional ? FBU_INSN_JCC : FBU_INSN_RET;
		node->target = 0;
		break;
	case TARGET_INDIRECT:
		node->kind = conditional ? FBU_INSN_JCC : FBU_INSN_JMP_INDIRECT;
		node->target = 0;
		node->target_reg = target.reg;
		break;
	case TARGET_STATIC_CALL:
		node->flags |= NODE_STATIC_CALL;
		break;
	case TARGET_NAMELESS:
	case TARGET_INSIDE:
		node->flags &= ~FBU_INSN_EXIT;
		/* The test of a CPU feature, which gives way to one of its alternatives at boot. */
		if (!(node->flags & NODE_ALTERNATIVE))
			node->flags |= NODE_LOST;
		break;
	default:
		break;
	}
}

/* What can be said of an instruction by itself. */
static void classify(struct node *node)
{
	const struct x86_op *op = &node->op;
	bool direct = op->src == X86_IMM;

	switch (op->type) {
	case X86_NOP:
		node->kind = FBU_INSN_NOP;
		return;
	case X86_ENDBR:
		node->kind = FBU_INSN_ENDBR;
		return;
	case X86_CALL:
		node->kind = direct ? FBU_INSN_CALL : FBU_INSN_CALL_INDIRECT;
		break;
	case X86_JMP:
		node->kind = direct ? FBU_INSN_JMP : FBU_INSN_JMP_INDIRECT;
		node->flags = direct ? 0 : FBU_INSN_EXIT;
		break;
	case X86_JCC:
		node->kind = FBU_INSN_JCC;
		break;
	case X86_RET:
		node->kind = FBU_INSN_RET;
		node->flags = FBU_INSN_EXIT;
		return;
	case X86_INT3:
	case X86_UD:
		node->kind = FBU_INSN_TRAP;
		node->flags = 0;
		return;
	case X86_INVALID:
	case X86_FAR:
		node->flags = NODE_LOST;
		return;
	default:
		return;
	}
	if (direct)
		node->target = op->imm;
	else if (op->src >= 0)
		node->target_reg = op->src;
}

/* Whatever ftrace's site holds, the body runs next, with the registers as they were. */
static void mark_opening(struct graph *graph)
{
	const struct part *part = graph->parts;
	struct opening opening =
		fbu_opening_parse(graph->image, part->symbol.addr, part->bytes, part->symbol.size);
	struct node *node = graph->nodes;

	if (opening.endbr)
		node++->kind = FBU_INSN_ENDBR;
	if (!opening.ftrace || node == graph->nodes + part->end ||
	    node->op.length != opening.ftrace ||
	    (node->flags & (FBU_INSN_PATCHED | NODE_ALTERNATIVE)))
		return;
	node->flags |= FBU_INSN_FTRACE | NODE_FALLS;
	if (node->kind == FBU_INSN_JMP) {
		node->kind = FBU_INSN_NOP;
		node->op.type = X86_NOP;
		node->target = 0;
	}
}

/* The kernel serialises a CPU by building an interrupt's frame and returning to the next byte. */
static void resolve_iret(struct graph *graph, uint32_t index)
{
	struct node *node = &graph->nodes[index];

	if (!index || node[-1].op.type != X86_PUSH || node[-1].op.src != X86_IMM ||
	    (uint64_t)node[-1].op.imm != node_end(node) || node->op.length != 2 ||
	    fbu_graph_bytes(graph, index)[1] != IRET_OPCODE)
		return;
	node->flags = (node->flags & ~NODE_LOST) | NODE_FALLS;
	node->op.type = X86_ADD;
	node->op.dst = FBU_SP;
	node->op.src = X86_IMM;
	node->op.size = sizeof(uint64_t);
	node->op.imm = IRET_FRAME_SIZE;
}

static void resolve_branches(struct graph *graph)
{
	for (uint32_t i = 0; i < graph->count; i++) {
		struct node *node = &graph->nodes[i];

		if (node->op.type == X86_FAR)
			resolve_iret(graph, i);
		if (node->kind < FBU_INSN_JMP || (node->flags & FBU_INSN_FTRACE))
			continue;
		/* Each state of a jump label has its edge already. */
		if ((node->flags & FBU_INSN_PATCHED) && !(node->flags & NODE_STATIC_CALL))
			continue;
		if (node->kind == FBU_INSN_CALL)
			resolve_call(graph, node);
		else if (node->kind == FBU_INSN_JMP || node->kind == FBU_INSN_JCC)
			resolve_jump(graph, node);
		if (node->kind == FBU_INSN_JMP_INDIRECT && fbu_graph_resolve_switch(graph, i))
			node->flags &= ~FBU_INSN_EXIT;
	}
}

/* A call with nothing but padding after it does not return. */
static void close_part(struct graph *graph, const struct part *part)
{
	struct node *last = &graph->nodes[part->end - 1], *node = last;

	while (node > &graph->nodes[part->first] && node_is_padding(node))
		node--;
	if (node->op.type == X86_CALL && !(node->flags & FBU_INSN_FTRACE))
		node->flags &= ~NODE_FALLS;
	if (last->flags & NODE_FALLS)
		last->flags = (last->flags & ~NODE_FALLS) | NODE_LOST | NODE_RUNS_OFF;
}

const char *fbu_graph_why_lost(const struct node *node)
{
	if (node->flags & NODE_RUNS_OFF)
		return "it runs on into the next symbol";
	switch (node->op.type) {
	case X86_INVALID:
		return "it holds bytes that are no instruction";
	case X86_FAR:
		return "it leaves by an interrupt return or a far branch";
	case X86_INT3:
		return "it holds a breakpoint";
	default:
		break;
	}
	if (node->kind == FBU_INSN_JMP_INDIRECT)
		return "it has a jump table that cannot be read";
	return "it jumps into the middle of other code";
}

/* Anywhere but behind a trap, where it is padding, an int3 that is reached hides an instruction. */
static bool is_breakpoint(const struct graph *graph, uint32_t index, bool jumped_to)
{
	const struct node *node = &graph->nodes[index];

	if (node->op.type != X86_INT3)
		return false;
	return jumped_to || !index || node[-1].op.type != X86_UD;
}

static void reach(struct graph *graph, uint32_t node, uint32_t *pending, uint32_t *count)
{
	if (!(graph->nodes[node].flags & (FBU_INSN_TARGET | NODE_REACHED)))
		pending[(*count)++] = node;
	graph->nodes[node].flags |= FBU_INSN_TARGET;
}

static void mark_reached(struct graph *graph)
{
	uint32_t *pending = g_new(uint32_t, graph->count + 1), count = 1;

	pending[0] = 0;
	while (count) {
		for (uint32_t i = pending[--count]; !(graph->nodes[i].flags & NODE_REACHED); i++) {
			struct node *node = &graph->nodes[i];

			node->flags |= NODE_REACHED;
			if (node->jump != NO_NODE)
				reach(graph, node->jump, pending, &count);
			if (node->flags & NODE_EDGES)
				graph_for_each_edge(edge, graph, i)
					reach(graph, edge->to, pending, &count);
			if (is_breakpoint(graph, i, node->flags & FBU_INSN_TARGET))
				node->flags |= NODE_LOST;
			if ((node->flags & NODE_LOST) && !graph->incomplete)
				graph->incomplete = fbu_graph_why_lost(node);
			if (!(node->flags & NODE_FALLS))
				break;
		}
	}
	g_free(pending);
}

static int decode_parts(struct graph *graph, const struct fbu_symbol *function,
			struct fbu_error *err)
{
	struct fbu_symbol cold[GRAPH_MAX_PARTS - 1];
	size_t capacity = 0, count = 0;
	int ret = decode_part(graph, function, &capacity, err);

	if (!ret)
		count = fbu_image_cold_parts(graph->image, function, cold, G_N_ELEMENTS(cold));
	for (size_t i = 0; i < count && !ret; i++)
		ret = decode_part(graph, &cold[i], &capacity, err);
	for (uint32_t i = 0; i < graph->count; i++)
		classify(&graph->nodes[i]);
	return ret;
}

int fbu_graph_build(struct fbu_image *image, const struct fbu_symbol *function, struct graph *graph,
		    struct fbu_error *err)
{
	int ret;

	*graph = (struct graph){ .image = image,
				 .abi = x86_abi(fbu_image_arch(image)),
				 .is_movable = fbu_image_holds_programs(image) };
	if (!graph->abi)
		return fbu_fail(err, -EOPNOTSUPP, "block analysis is for x86-64 and i386 only");
	ret = decode_parts(graph, function, err);
	if (ret) {
		fbu_graph_clear(graph);
		return ret;
	}

	for (uint32_t i = 0; i < graph->part_count; i++)
		fbu_graph_apply_sites(graph, &graph->parts[i]);
	mark_opening(graph);
	resolve_branches(graph);
	for (uint32_t i = 0; i < graph->part_count; i++)
		close_part(graph, &graph->parts[i]);
	if (graph->edges)
		g_array_sort(graph->edges, compare_edges);
	mark_reached(graph);
	return 0;
}

void fbu_graph_clear(struct graph *graph)
{
	for (uint32_t i = 0; i < graph->part_count; i++)
		g_free(graph->parts[i].bytes);
	g_free(graph->nodes);
	if (graph->edges)
		g_array_unref(graph->edges);
	*graph = (struct graph){ 0 };
}
