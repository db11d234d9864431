// SPDX-License-Identifier: GPL-2.0
/* How a kernel's functions come to run: by a call, by a trap, or first on their stack. */
#include "unwind/platform/kernel.h"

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

	return g_str_has_prefix(name, prefix) && graph->abi->word == sizeof(uint64_t) &&
	       !is_one_of(name + strlen(prefix), unsteady);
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

void kernel_introduce(struct analysis *analysis, struct landmarks *landmarks)
{
	analysis->entrance = find_entrance(&analysis->graph, landmarks);
	analysis->wraps_syscall = wraps_steady_syscall(&analysis->graph);
}

const char *kernel_doubt(const struct graph *graph)
{
	if (fbu_image_lacks_sites(graph->image, graph->parts[0].symbol.addr))
		return "a table of its patched or faulting instructions is missing";
	if (!fbu_graph_has_ftrace_site(graph) && is_fallen_into(graph))
		return "the code before it runs into it";
	return NULL;
}
