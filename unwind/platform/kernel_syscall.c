// SPDX-License-Identifier: GPL-2.0
/*
 * The outermost call of a system call. do_syscall_64() reaches a wrapper through a switch of
 * hundreds of tail calls, and the wrapper loads its arguments from memory, so no call site says
 * what they were. But that memory is the pt_regs right above do_syscall_64()'s frame, with the
 * call's number in it. With frame pointers the switch makes calls, and has a frame of its own.
 */
#include "unwind/platform/kernel.h"

#include "unwind/image/tables.h"

#include <string.h>

#define WORD 8
#define PT_REGS_ORIG_AX 120
#define SWITCH "x64_sys_call"

/* Whether the call at the replay's node is where the kernel runs a 64-bit system call. */
static bool dispatches(const struct replay *replay)
{
	const struct graph *graph = &replay->analysis->graph;
	const struct node *node = &graph->nodes[replay->node];
	struct fbu_symbol callee;

	if (!node_is_call(node) || graph->abi->word != WORD ||
	    strcmp(graph->parts[0].symbol.name, "do_syscall_64") != 0)
		return false;
	/* Older kernels call through the table itself. */
	if (!node->target)
		return node->target_reg >= 0;
	return fbu_image_symbol_at(graph->image, node->target, &callee) &&
	       !strcmp(callee.name, SWITCH);
}

bool kernel_is_dispatcher(const struct function *function)
{
	return !strcmp(function->symbol.name, SWITCH);
}

static void hold_saved_registers(struct facts *facts)
{
	for (unsigned int i = 0; i < SYSCALL_ARGS; i++)
		facts->holdings[facts->count++] = (struct holding){
			value_of(SYMBOL_SYSCALL_ARG(i), 0, WORD),
			{ ANCHOR_CFA, true, x86_pt_regs_offsets[x86_syscall_regs[i]] },
		};
}

static void hand_on_registers(struct arg_words *outgoing)
{
	for (unsigned int i = 0; i < SYSCALL_ARGS; i++)
		outgoing->values[PASSED_WORDS + i] = value_of(SYMBOL_SYSCALL_ARG(i), 0, WORD);
}

void kernel_describe_call(const struct replay *replay, struct facts *facts)
{
	struct arg_words *outgoing = &facts->outgoing;

	if (dispatches(replay)) {
		facts->dispatches = true;
		facts->number = (struct place){ ANCHOR_CFA, true, PT_REGS_ORIG_AX };
		hold_saved_registers(facts);
		*outgoing =
			(struct arg_words){ .values[0] = value_of(SYMBOL_ENTRY_SP, WORD, WORD) };
		hand_on_registers(outgoing);
	} else if (!strcmp(replay->analysis->graph.parts[0].symbol.name, SWITCH) &&
		   value_is(outgoing->values[0], SYMBOL_REG(FBU_DI), 0, WORD)) {
		hand_on_registers(outgoing);
	}
}

struct function *kernel_dispatched_to(struct functions *functions, uint64_t number)
{
	struct fbu_symbol table;
	uint64_t wrapper;

	if (!fbu_image_symbol_named(functions->image, "vmlinux", "sys_call_table", &table) ||
	    number >= table.size / WORD ||
	    fbu_image_read(functions->image, table.addr + number * WORD, &wrapper, WORD))
		return NULL;
	return fbu_function_at(functions, fbu_image_relocate(functions->image, wrapper));
}
