// SPDX-License-Identifier: GPL-2.0
/* What is special to programs: PLTs, their runtimes' routines, and where their stacks start. */
#include "unwind/platform/program.h"

#include "unwind/image/tables.h"

#include <string.h>

#define PLT_SUFFIX "@plt"

/* The C and C++ standards reserve all these names. */
static const struct special_target runtimes_own[] = {
	NAMED("abort", TARGET_NO_RETURN),
	NAMED("exit", TARGET_NO_RETURN),
	NAMED("_exit", TARGET_NO_RETURN),
	NAMED("longjmp", TARGET_NO_RETURN),
	NAMED("__longjmp_chk", TARGET_NO_RETURN),
	NAMED("__assert_fail", TARGET_NO_RETURN),
	NAMED("__chk_fail", TARGET_NO_RETURN),
	NAMED("__libc_fatal", TARGET_NO_RETURN),
	NAMED("_Unwind_Resume", TARGET_NO_RETURN),
	NAMED("__cxa_throw", TARGET_NO_RETURN),
	NAMED("__cxa_rethrow", TARGET_NO_RETURN),
	NAMED("__cxa_call_unexpected", TARGET_NO_RETURN),
	NAMED("_ZSt9terminatev", TARGET_NO_RETURN),
	{ 0 },
};

void program_classify_named(struct fbu_image *image G_GNUC_UNUSED, const struct fbu_symbol *symbol,
			    struct target *target)
{
	char name[32] = "";

	g_strlcpy(name, symbol->name, sizeof(name));
	if (g_str_has_suffix(name, PLT_SUFFIX))
		name[strlen(name) - strlen(PLT_SUFFIX)] = '\0';
	fbu_target_match(runtimes_own, name, target);
	/* libstdc++'s std::__throw_length_error() and its kin. */
	if (g_str_has_prefix(name, "_ZSt") && g_str_has_prefix(name + strlen("_ZStNN"), "__throw_"))
		target->kind = TARGET_NO_RETURN;
}

/* A PLT's entries may have no symbols, and they lead to functions. */
void program_classify_unnamed(struct fbu_image *image, uint64_t addr, struct target *target)
{
	uint8_t bytes[X86_PLT_ENTRY_SIZE];

	if (target->kind == TARGET_NAMELESS ||
	    (fbu_image_arch(image) == FBU_ARCH_X86_64 &&
	     !fbu_image_read(image, addr, bytes, sizeof(bytes)) && x86_is_plt_entry(bytes)))
		target->kind = TARGET_FUNCTION;
}

/* A process starts with its arguments on the stack, and no return address above them. */
static bool takes_stack_at_once(const struct graph *graph)
{
	for (uint32_t i = 0; i < graph->count && graph->nodes[i].op.type != X86_CALL; i++) {
		const struct x86_op *op = &graph->nodes[i].op;

		if (op->type == X86_PUSH || op->type == X86_RET)
			return false;
		if (op->type == X86_MOVE && op->src == FBU_SP)
			return true;
	}
	return false;
}

static bool starts_stack(const struct graph *graph)
{
	const struct fbu_symbol *function = &graph->parts[0].symbol;

	/* A library's entry point may be an ordinary function. */
	return !strcmp(function->name, "_start") || !strcmp(function->name, "_dl_start_user") ||
	       (fbu_image_is_entry(graph->image, function->addr) && takes_stack_at_once(graph));
}

/*
 * Compilers leave no dead code, so any that leads back into the function, or on to another, is run
 * by way of an edge that the graph lacks.
 */
static bool has_stray_code(const struct graph *graph)
{
	for (uint32_t i = 0; i < graph->count; i++) {
		const struct node *node = &graph->nodes[i];

		if ((node->flags & NODE_REACHED) || node_is_padding(node))
			continue;
		if (node_is_tail_call(node) ||
		    (node->jump != NO_NODE && (graph->nodes[node->jump].flags & NODE_REACHED)))
			return true;
		if (!(node->flags & NODE_FALLS))
			continue;
		while ((++node)->flags & NODE_FALLS && node_is_padding(node))
			continue;
		if (node->flags & NODE_REACHED)
			return true;
	}
	return false;
}

/* The first instruction that stores @reg in the frame, before any call; or NULL. */
static const struct x86_op *first_store(const struct graph *graph, int reg)
{
	for (uint32_t i = 0; i < graph->parts[0].end; i++) {
		const struct x86_op *op = &graph->nodes[i].op;

		if (op->type == X86_CALL || (op->writes & X86_BIT(reg)))
			break;
		if (op->type == X86_MOVE && op->dst == X86_MEM && op->src == reg &&
		    op->size == sizeof(uint64_t) && (op->base == FBU_SP || op->base == FBU_BP))
			return op;
	}
	return NULL;
}

static bool takes_address(const struct graph *graph, int base, int64_t disp)
{
	for (uint32_t i = 0; i < graph->count; i++) {
		const struct x86_op *op = &graph->nodes[i].op;

		if (op->type == X86_LEA && op->base == base && op->disp == disp)
			return true;
	}
	return false;
}

/*
 * A variadic function stores the registers after its named ones at the end of an array of six, and
 * gives va_start() the array's address. Returns how many are named, or 0 for any other function.
 */
static unsigned int count_named_args(const struct graph *graph)
{
	const struct x86_abi *abi = graph->abi;
	unsigned int named = abi->arg_reg_count - 1;
	const struct x86_op *last = first_store(graph, abi->arg_regs[named]), *store;
	int64_t array;

	if (!last)
		return 0;
	array = last->disp - (int64_t)named * abi->word;
	while (named && (store = first_store(graph, abi->arg_regs[named - 1])) &&
	       store->base == last->base && store->disp == array + (int64_t)(named - 1) * abi->word)
		named--;
	return takes_address(graph, last->base, array) ? named : 0;
}

void program_introduce(struct analysis *analysis, struct landmarks *landmarks G_GNUC_UNUSED)
{
	const struct graph *graph = &analysis->graph;

	analysis->entrance = starts_stack(graph) ? ENTERED_FIRST : ENTERED_BY_CALL;
	analysis->may_start_thread = !fbu_image_is_opaque(graph->image, graph->nodes[0].addr);
	analysis->named_args = graph->is_movable ? count_named_args(graph) : 0;
	analysis->strays = has_stray_code(graph);
}

const char *program_doubt(const struct graph *graph)
{
	return graph->is_shared ? "other code jumps into its middle" : NULL;
}
