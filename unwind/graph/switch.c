// SPDX-License-Identifier: GPL-2.0
/*
 * Tells a switch from an indirect tail call, and reads its table. The table's length is not known,
 * so it is read for as long as it leads to the function's instructions: an edge too many can only
 * make the analysis prove less, where an edge too few could make it prove something false.
 */
#include "unwind/graph/graph.h"

#include "unwind/image/tables.h"

#define MAX_ENTRIES 4096
#define LOOK_BACK 8

struct switch_table {
	uint64_t addr;
	uint64_t origin; /* is added to each entry */
	unsigned int entry_size;
};

/* The nearest instruction before @index, and at most @limit back, that writes @reg. */
static const struct node *last_write(const struct graph *graph, uint32_t index, int reg,
				     uint32_t limit)
{
	for (; index && limit && reg >= 0; limit--) {
		const struct node *node = &graph->nodes[--index];

		/* An epilogue's pop is not on the way to what follows its return. */
		if ((node->op.writes & X86_BIT(reg)) && node->op.type != X86_POP)
			return node;
	}
	return NULL;
}

static const struct node *write_before(const struct graph *graph, const struct node *node, int reg)
{
	return last_write(graph, node - graph->nodes, reg, UINT32_MAX);
}

/* How many entries lie before the next address that the function refers to: another table. */
static unsigned int count_unshared(const struct graph *graph, const struct switch_table *table)
{
	uint64_t base = graph->is_movable ? fbu_image_relocate_in(graph->image, table->addr, 0) : 0;
	uint64_t mask = graph->abi->mask, size = MAX_ENTRIES * table->entry_size;

	for (uint32_t i = 0; i < graph->count; i++) {
		const struct x86_op *op = &graph->nodes[i].op;
		uint64_t addr = op->disp + (op->access & X86_PC_RELATIVE ? 0 : base);
		uint64_t offset = (addr - table->addr) & mask;

		if (offset && offset < size && offset % table->entry_size == 0)
			size = offset;
	}
	return size / table->entry_size;
}

/* Compilers send the cases that cannot happen to the function's end. */
static bool is_part_end(const struct graph *graph, uint64_t addr)
{
	for (uint32_t i = 0; i < graph->part_count; i++) {
		const struct part *part = &graph->parts[i];

		if (addr == node_end(&graph->nodes[part->end - 1]))
			return true;
	}
	return false;
}

static bool read_table(struct graph *graph, uint32_t from, const struct switch_table *table)
{
	uint64_t mask = graph->abi->mask;
	uint32_t previous = NO_NODE;

	for (unsigned int i = 0, count = count_unshared(graph, table); i < count; i++) {
		uint64_t addr = (table->addr + i * table->entry_size) & mask, entry = 0;
		uint32_t to;

		if (fbu_image_read(graph->image, addr, &entry, table->entry_size))
			break;
		if (table->entry_size == sizeof(int32_t))
			entry = (int32_t)entry;
		entry = table->origin ? entry + table->origin :
					fbu_image_relocate_in(graph->image, addr, entry);
		entry &= mask;
		to = fbu_graph_at(graph, entry);
		if (to == NO_NODE && previous != NO_NODE && is_part_end(graph, entry))
			continue;
		if (to == NO_NODE || to == 0)
			break;
		if (to != previous)
			fbu_graph_add_edge(graph, from, to, FBU_EDGE_SWITCH, 0);
		previous = to;
	}
	return previous != NO_NODE;
}

/* The address in @reg, if the instruction that last wrote it before @node shows one. */
static bool constant_in(const struct graph *graph, const struct node *node, int reg,
			uint64_t *value)
{
	const struct node *write = write_before(graph, node, reg);

	if (!write)
		return false;
	if (write->op.type == X86_LEA && (write->op.access & X86_PC_RELATIVE))
		*value = write->op.disp;
	else if ((write->op.type == X86_MOVE || write->op.type == X86_ADD) &&
		 write->op.src == X86_IMM)
		*value = write->op.imm;
	else
		return false;
	return true;
}

static bool absolute_table(const struct graph *graph, const struct node *load,
			   struct switch_table *table)
{
	const struct x86_op *op = &load->op;
	uint64_t base = 0;

	if (!(op->access & X86_READS_MEM) || (op->access & (X86_PC_RELATIVE | X86_SEGMENTED)))
		return false;
	if (op->base >= 0 && !constant_in(graph, load, op->base, &base))
		return false;
	*table = (struct switch_table){ base + op->disp, 0, graph->abi->word };
	if (graph->is_movable)
		table->addr = fbu_image_relocate_in(graph->image, load->addr, table->addr);
	return true;
}

/* i386 code finds its GOT by adding a constant to its own address. */
static bool find_got(const struct graph *graph, uint64_t *got)
{
	for (uint32_t i = 0; i + 2 < graph->count; i++) {
		const struct node *node = &graph->nodes[i], *add = node + 1;

		if (!(node->flags & (NODE_GET_PC | NODE_LOCAL_CALL)))
			continue;
		if (add->op.type == X86_POP)
			add++;
		if (add->op.type == X86_ADD && add->op.src == X86_IMM) {
			*got = node_end(node) + add->op.imm;
			return true;
		}
	}
	return false;
}

static bool relative_table(const struct graph *graph, const struct node *add,
			   struct switch_table *table)
{
	const struct node *load = add;

	*table = (struct switch_table){ .entry_size = sizeof(int32_t) };
	if (graph->abi->word == sizeof(uint64_t)) {
		if (!constant_in(graph, add, add->op.src, &table->addr) &&
		    !constant_in(graph, add, add->op.dst, &table->addr))
			return false;
		table->origin = table->addr;
		return true;
	}
	while (load > graph->nodes && add - load < LOOK_BACK && !(load->op.access & X86_READS_MEM))
		load--;
	if (!find_got(graph, &table->origin))
		return false;
	table->addr = table->origin + load->op.disp;
	return true;
}

bool fbu_graph_resolve_switch(struct graph *graph, uint32_t index)
{
	struct node *jump = &graph->nodes[index];
	const struct node *source = jump;
	struct switch_table table;

	if (jump->target_reg >= 0)
		source = last_write(graph, index, jump->target_reg, LOOK_BACK);
	if (!source)
		return false;

	/* Nothing is ever added to a pointer to a function. */
	if (source->op.type == X86_ADD && source->op.src != X86_IMM) {
		if (!relative_table(graph, source, &table) || !read_table(graph, index, &table))
			jump->flags |= NODE_LOST;
		return true;
	}
	return absolute_table(graph, source, &table) && read_table(graph, index, &table);
}
