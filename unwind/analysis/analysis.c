// SPDX-License-Identifier: GPL-2.0
/*
 * Analyses one function, and decides whether to believe the result. The states rest on the function
 * having been called at its symbol. Compiled code is; hand-written code has to show it, by leaving
 * every way out with the stack as it found it.
 */
#include "unwind/analysis/analysis.h"

#include "unwind/graph/target.h"
#include "unwind/image/tables.h"

#include <string.h>

static void find_landmarks(struct fbu_image *image, struct landmarks *landmarks)
{
	struct fbu_symbol start, end;

	landmarks->found = true;
	if (fbu_image_symbol_named(image, "vmlinux", "__entry_text_start", &start) &&
	    fbu_image_symbol_named(image, "vmlinux", "__entry_text_end", &end) &&
	    end.addr > start.addr)
		landmarks->entry_text = (struct fbu_range){ start.addr, end.addr - start.addr };
}

static bool is_one_of(const char *name, const char *const *names)
{
	while (*names && strcmp(*names, name) != 0)
		names++;
	return *names;
}

static bool jumps_to_entry_code(const struct graph *graph, const struct landmarks *landmarks)
{
	for (uint32_t i = 0; i < graph->count; i++) {
		const struct node *node = &graph->nodes[i];

		if (node->kind == FBU_INSN_JMP &&
		    node->target - landmarks->entry_text.start < landmarks->entry_text.size)
			return true;
	}
	return false;
}

static enum entrance find_entrance(const struct graph *graph, struct landmarks *landmarks)
{
	static const char *const kernel_bottoms[] = {
		"ret_from_fork_asm",
		"secondary_startup_64",
		"secondary_startup_64_no_verify",
		"common_startup_64",
		"startup_64",
		"startup_xen",
		"asm_cpu_bringup_and_idle",
		"start_cpu0",
		"soft_restart_cpu",
		"pvh_start_xen",
		NULL,
	};
	const struct fbu_symbol *function = &graph->parts[0].symbol;

	if (!fbu_image_is_kernel(graph->image))
		return strcmp(function->name, "_start") != 0 ? ENTERED_BY_CALL : ENTERED_FIRST;
	if (fbu_graph_has_ftrace_site(graph))
		return ENTERED_BY_CALL;
	if (is_one_of(function->name, kernel_bottoms))
		return ENTERED_FIRST;
	/* FRED's two entry points lie outside the entry section. */
	if (g_str_has_prefix(function->name, "asm_fred_entrypoint_"))
		return ENTERED_BY_TRAP;
	if (!landmarks->found)
		find_landmarks(graph->image, landmarks);
	if (function->addr - landmarks->entry_text.start < landmarks->entry_text.size ||
	    jumps_to_entry_code(graph, landmarks))
		return ENTERED_BY_TRAP;
	return ENTERED_BY_CALL;
}

/*
 * A task's saved registers change only where it loads new ones or can stop for a debugger, and
 * within a system call it does that in these alone.
 */
static bool wraps_steady_syscall(const struct graph *graph)
{
	static const char prefix[] = "__x64_sys_";
	static const char *const unsteady[] = {
		"execve", "execveat", "rt_sigreturn", "clone",	    "clone3",
		"fork",	  "vfork",    "exit",	      "exit_group", NULL,
	};
	const char *name = graph->parts[0].symbol.name;

	return g_str_has_prefix(name, prefix) && fbu_image_is_kernel(graph->image) &&
	       graph->abi->word == sizeof(uint64_t) && !is_one_of(name + strlen(prefix), unsteady);
}

/* A label in the middle of hand-written code is a symbol like any other. */
static bool is_fallen_into(const struct graph *graph)
{
	uint64_t addr = graph->parts[0].symbol.addr;
	struct fbu_symbol before;
	struct graph previous;
	bool falls;

	if (!fbu_image_symbol_at(graph->image, addr - 1, &before) || !before.is_text ||
	    g_str_has_prefix(before.name, "__pfx_") || fbu_symbol_is_cold(&before) ||
	    graph->nodes[0].kind == FBU_INSN_ENDBR ||
	    fbu_graph_build(graph->image, &before, &previous, NULL))
		return false;
	falls = !(~previous.nodes[previous.parts[0].end - 1].flags &
		  (NODE_REACHED | NODE_RUNS_OFF));
	fbu_graph_clear(&previous);
	return falls;
}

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

	if (!fbu_image_symbol_at(image, function, &symbol) || symbol.addr != function ||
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
	struct analysis *analysis = g_new0(struct analysis, 1);
	struct graph *graph = &analysis->graph;
	int ret = fbu_graph_build(image, function, graph, err);

	if (ret) {
		g_free(analysis);
		return ret;
	}
	if (fbu_image_arch(image) == FBU_ARCH_I386)
		note_popping_callees(graph);
	analysis->entrance = find_entrance(graph, landmarks);
	analysis->wraps_syscall = wraps_steady_syscall(graph);
	fbu_solve(analysis);
	if (analysis->entrance == ENTERED_BY_CALL) {
		check_ways_out(analysis);
		if (!analysis->distrust && fbu_image_is_kernel(image) &&
		    !fbu_graph_has_ftrace_site(graph) && is_fallen_into(graph))
			analysis->distrust = "the code before it runs into it";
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
