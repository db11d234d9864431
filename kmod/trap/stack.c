// SPDX-License-Identifier: GPL-2.0
/* Finds the stacks in play, and the return addresses that other tracers have hidden. */
#include "kmod/trap/stack.h"

#include "kmod/kernel/load.h"
#include "kmod/kernel/symbols.h"
#include "kmod/trap/frames.h"

#include <asm/cpu_entry_area.h>
#include <asm/text-patching.h>
#include <asm/unwind.h>
#include <linux/ftrace.h>
#include <linux/magic.h>
#include <linux/module.h>
#include <linux/rethook.h>

#define MAX_DEPTH 512

DEFINE_PER_CPU(struct stack_span, stack_irq_bounds);

#define EXCEPTION_STACK(name)                                                        \
	{                                                                            \
		CEA_ESTACK_OFFS(name), CEA_ESTACK_OFFS(name) + CEA_ESTACK_SIZE(name) \
	}

static const struct stack_span exception_stacks[] = {
	EXCEPTION_STACK(NMI),
	EXCEPTION_STACK(DB),
	EXCEPTION_STACK(MCE),
	EXCEPTION_STACK(DF),
};

/* Task stacks are aligned to their size, and begin with a marker. */
static bool is_switching_stack(unsigned long sp)
{
	unsigned long base = round_down(sp, THREAD_SIZE), word;

	if (!sp || !memory_peek(&word, base, sizeof(word)) || word != STACK_END_MAGIC)
		return false;
	for (unsigned long page = base; page < base + THREAD_SIZE; page += PAGE_SIZE) {
		if (!memory_peek(&word, page, sizeof(word)))
			return false;
	}
	return true;
}

/* The registers that an exception saved on its own stack. FRED pushes two more words above them. */
static const struct pt_regs *exception_regs(unsigned long stack_end)
{
#ifdef CONFIG_X86_FRED
	if (cpu_feature_enabled(X86_FEATURE_FRED))
		stack_end -= 2 * sizeof(long);
#endif
	return (struct pt_regs *)stack_end - 1;
}

/* Sets the end of the interrupt or exception stack that @span starts on; returns where it links. */
static unsigned long find_other_stack(struct stack_span *span)
{
	const struct stack_span *irq = raw_cpu_ptr(&stack_irq_bounds);
	unsigned long base;

	if (span->start >= irq->start && span->start < irq->end) {
		span->end = irq->end;
		return READ_ONCE_NOCHECK(((unsigned long *)span->end)[-1]);
	}
	base = (unsigned long)&get_cpu_entry_area(raw_smp_processor_id())->estacks;
	for (size_t i = 0; i < ARRAY_SIZE(exception_stacks); i++) {
		if (span->start >= base + exception_stacks[i].start &&
		    span->start < base + exception_stacks[i].end) {
			span->end = base + exception_stacks[i].end;
			return READ_ONCE_NOCHECK(exception_regs(span->end)->sp);
		}
	}
	span->end = span->start;
	/* Within a context switch, the stack is already the next task's while current is not. */
	if (is_switching_stack(span->start))
		span->end = round_up(span->start + 1, THREAD_SIZE) - TOP_OF_KERNEL_STACK_PADDING;
	if (span->end < span->start)
		span->end = span->start;
	return 0;
}

unsigned int stack_in_play(unsigned long sp, struct stack_span *spans)
{
	unsigned int count = 0;

	while (count < STACK_MAX_IN_PLAY) {
		if (stack_is_tasks(sp & ~7UL, &spans[count]))
			return count + 1;
		sp = find_other_stack(&spans[count]);
		if (spans[count].end == spans[count].start)
			break;
		count++;
	}
	return count;
}

struct stack_span stack_holding(unsigned long sp, unsigned long addr)
{
	struct stack_span spans[STACK_MAX_IN_PLAY];
	unsigned int count = stack_in_play(sp, spans);

	for (unsigned int i = 0; i < count; i++) {
		if (addr >= spans[i].start && addr <= spans[i].end - 8)
			return spans[i];
	}
	return (struct stack_span){ 0 };
}

static unsigned long from_rethook(unsigned long slot)
{
#ifdef CONFIG_RETHOOK
	struct rethook_node *node;

	llist_for_each_entry(node, current->rethooks.first, llist)
	{
		if (node->frame == slot && node->ret_addr != kernel_symbols.rethook_trampoline)
			return node->ret_addr;
	}
#endif
	return 0;
}

/* Some kernels keep an array of entries, and others entries among other words, so each is tried. */
static unsigned long from_graph_tracer(unsigned long slot)
{
#ifdef CONFIG_FUNCTION_GRAPH_TRACER
	size_t unit = sizeof(*current->ret_stack);
	const u8 *start = (const u8 *)current->ret_stack;
	long used = (current->curr_ret_stack + (unit > sizeof(long))) * (long)unit;

	for (long at = 0; start && at + (long)sizeof(struct ftrace_ret_stack) <= used; at += unit) {
		const struct ftrace_ret_stack *entry = (const void *)(start + at);

		if ((unsigned long)entry->retp == slot &&
		    entry->ret != kernel_symbols.graph_trampoline)
			return entry->ret;
	}
#endif
	return 0;
}

bool stack_is_hijacked(void)
{
	bool hijacked = false;

#ifdef CONFIG_RETHOOK
	hijacked |= !!current->rethooks.first;
#endif
#ifdef CONFIG_FUNCTION_GRAPH_TRACER
	hijacked |= current->ret_stack &&
		    current->curr_ret_stack >= (sizeof(*current->ret_stack) == sizeof(long));
#endif
	return hijacked;
}

unsigned long stack_true_return(unsigned long slot, unsigned long value)
{
	/* A kretprobe and the graph tracer can each have replaced the other's trampoline. */
	for (int i = 0; i < 2 && value; i++) {
		if (value == kernel_symbols.rethook_trampoline)
			value = from_rethook(slot) ?: value;
		else if (value == kernel_symbols.graph_trampoline)
			value = from_graph_tracer(slot) ?: value;
	}
	return value;
}

static bool is_ours(unsigned long addr)
{
	return within_module_core(addr, THIS_MODULE);
}

/* A tracepoint calls its only callback directly, and several through an iterator. */
static bool called_us_directly(unsigned long return_address)
{
	u8 call[CALL_INSN_SIZE];
	s32 distance;

	if (!memory_load(call, return_address - sizeof(call), sizeof(call)))
		return false;
	memcpy(&distance, call + 1, sizeof(distance));
	return call[0] == CALL_INSN_OPCODE && is_ours(return_address + distance);
}

/* Whether sp is at the return address, as at a function's entry and exits. */
static bool is_at_boundary(const struct firing *firing)
{
	return firing->origin != FBT_ORIGIN_INTERRUPT &&
	       (!firing->args || firing->origin == FBT_ORIGIN_EXIT ||
		firing->origin == FBT_ORIGIN_ENTRY);
}

/*
 * Puts the kernel's own unwinder on the first return address of stack(). Frame pointers start at
 * the second at a function's boundary, and within a function they may start at either.
 */
static bool start_unwinder(const struct firing *firing, struct unwind_state *state)
{
	if (!IS_ENABLED(CONFIG_UNWINDER_ORC) && firing->origin != FBT_ORIGIN_CALLBACK &&
	    !is_at_boundary(firing))
		return false;
	unwind_start(state, current, (struct pt_regs *)firing->regs, NULL);
	if (firing->origin != FBT_ORIGIN_CALLBACK)
		return true;
	while (!unwind_done(state) && is_ours(unwind_get_return_address(state)))
		unwind_next_frame(state);
	if (!unwind_done(state) && !called_us_directly(unwind_get_return_address(state)))
		unwind_next_frame(state);
	return true;
}

bool stack_caller(const struct firing *firing, u64 *caller)
{
	struct unwind_state state;

	*caller = 0;
	if (!firing_has_stack(firing))
		return true;
	if (firing->origin == FBT_ORIGIN_INTERRUPT) {
		*caller = firing->regs->ip;
		return true;
	}
	if (is_at_boundary(firing)) {
		if (!memory_load(caller, firing->regs->sp, sizeof(*caller)))
			return false;
		*caller = stack_true_return(firing->regs->sp, *caller);
		return true;
	}
	if (!start_unwinder(firing, &state) || unwind_done(&state))
		return false;
	*caller = unwind_get_return_address(&state);
	return *caller;
}

/* The stack pointer in the frame that the unwinder is on; 0 if it does not tell. */
static unsigned long unwound_sp(const struct unwind_state *state)
{
#if defined(CONFIG_UNWINDER_ORC)
	return state->sp;
#elif defined(CONFIG_UNWINDER_FRAME_POINTER)
	return (unsigned long)(state->bp + 2);
#else
	return 0;
#endif
}

/* As stack_unwind(). @frames may be NULL too; it gets those that are sure, whatever the result. */
static int unwind(const struct firing *firing, u64 *pcs, struct firing_frames *frames, int max)
{
	bool interrupted = firing->origin == FBT_ORIGIN_INTERRUPT;
	struct unwind_state state;
	int count = 0;
	u64 pc;

	if (!start_unwinder(firing, &state))
		return -1;
	if (interrupted || (!IS_ENABLED(CONFIG_UNWINDER_ORC) && is_at_boundary(firing))) {
		/* Frame pointers find nothing from the first function on another stack. */
		if (unwind_done(&state) || !stack_caller(firing, &pc))
			return -1;
		if (pcs)
			pcs[count] = pc;
		if (frames && !interrupted)
			frames_add(frames, pc, false, firing->regs->sp + 8);
		count++;
	}
	for (; !unwind_done(&state); unwind_next_frame(&state)) {
		pc = unwind_get_return_address(&state);
		/* A kernel thread has empty registers where a process has those of user mode. */
		if (!pc)
			return state.regs && (user_mode(state.regs) || !state.regs->ip) &&
					       !unwind_error(&state) ?
				       count :
				       -1;
		interrupted = state.regs;
		if (count == max || (interrupted && !IS_ENABLED(CONFIG_UNWINDER_ORC)))
			return -1;
		if (pcs)
			pcs[count] = pc;
		if (frames && !unwind_error(&state))
			frames_add(frames, pc, interrupted, unwound_sp(&state));
		count++;
	}
	/* Before 6.4, ORC takes an interrupted retpoline for the bottom of the stack. */
	return unwind_error(&state) || interrupted ? -1 : count;
}

int stack_unwind(const struct firing *firing, u64 *pcs, int max)
{
	return unwind(firing, pcs, NULL, max);
}

void stack_list_frames(const struct firing *firing, struct firing_frames *frames)
{
	frames->count = 0;
	frames_add(frames, firing->regs->ip, true, firing->regs->sp);
	frames->is_whole = unwind(firing, NULL, frames, ARRAY_SIZE(frames->at) - 1) >= 0;
	frames->is_final = true;
}

bool stack_depth(const struct firing *firing, u64 *depth)
{
	int count = firing_has_stack(firing) ? stack_unwind(firing, NULL, MAX_DEPTH) : 0;

	*depth = count;
	return count >= 0;
}
