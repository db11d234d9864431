/* SPDX-License-Identifier: GPL-2.0 */
/*
 * Exits that are static calls. The kernel allows no kprobe on one, so the site stands before it,
 * and a firing reads on from there to see whether and where the function is about to leave. Only
 * instructions that the kernel patches lie between the two, and none of those moves the stack.
 */
#ifndef PROVIDER_BACKENDS_BPF_KERNEL_AHEAD_H
#define PROVIDER_BACKENDS_BPF_KERNEL_AHEAD_H

#include "provider/backends/bpf/kernel/state.h"

#define MAX_WAY_STEPS 64
#define INT3_OPCODE 0xcc
#define RET_OPCODE 0xc3
#define JMP8_OPCODE 0xeb
#define JMP32_OPCODE 0xe9
#define JMP32_SIZE 5
/* The first bytes of these, as a little-endian load gives them. */
#define NOP2_BYTES 0x9066
#define NOP5_BYTES 0x1f0f
#define DEPTH_COUNT_BYTES 0xc14865 /* sarq on a per-CPU variable */
#define ENTRY_ALIGNMENT 16

enum way_step {
	WAY_GOES_ON,
	WAY_ELSEWHERE, /* to ordinary code, whose exits have sites of their own */
	WAY_UNSURE, /* the kernel is rewriting an instruction on the way */
	WAY_AT_EXIT,
};

/* Moves work->way past one instruction, if that is a patched one. Returns an enum way_step. */
__noinline int way_step(void)
{
	struct work *work = this_cpu(&works);
	const struct patched_insn *insn;
	__u64 at, code;

	if (!work)
		return WAY_ELSEWHERE;
	at = work->way.at;
	insn = bpf_map_lookup_elem(&patched, &at);
	if (!insn)
		return WAY_ELSEWHERE;
	if (insn->is_exit)
		return WAY_AT_EXIT;
	if (!peek(&code, at) || (__u8)code == INT3_OPCODE)
		return WAY_UNSURE;
	at += insn->length;
	if ((__u8)code == JMP8_OPCODE)
		at += (__s8)(code >> 8);
	else if ((__u8)code == JMP32_OPCODE)
		at += (__s32)(code >> 8);
	else if ((__u16)code != NOP2_BYTES && (__u16)code != NOP5_BYTES)
		work->way.after_call = true;
	work->way.at = at;
	return WAY_GOES_ON;
}

/* Follows the code from a SITE_AHEAD, whose jump is @taken or not. Leaves the end in work->way. */
static __always_inline enum way_step way_follow(struct work *work, const struct capture_site *site,
						bool taken)
{
	work->way.at = taken && site->jump ? site->jump : site->addr + site->length;
	work->way.after_call = site->is_call;
	for (int i = 0; i < MAX_WAY_STEPS; i++) {
		enum way_step step = way_step();

		if (step != WAY_GOES_ON)
			return step;
	}
	return WAY_ELSEWHERE;
}

/* Does to the copy of the registers what the site's instruction does to the stack. */
static __always_inline void advance_to_exit(struct work *work, const struct capture_site *site)
{
	__u64 *regs = (__u64 *)&work->regs, word = site->target_word, popped = site->popped, value;

	if (popped == FBT_POPPED_FRAME) {
		work->regs.sp = work->regs.bp;
		popped = 1;
	}
	if (word != FBT_NO_WORD && peek(&value, work->regs.sp))
		regs[AT_MOST(word, sizeof(work->regs) / sizeof(*regs) - 1)] = value;
	work->regs.sp += popped * sizeof(value);
}

/* With call depth tracking, a jump may go to the padding just before the function. */
static __always_inline __u64 function_entered_at(__u64 target)
{
	__u64 code;

	if (target % ENTRY_ALIGNMENT && peek(&code, target) &&
	    (code & 0xffffff) == DEPTH_COUNT_BYTES)
		return (target | (ENTRY_ALIGNMENT - 1)) + 1;
	return target;
}

/*
 * Whether the static call that work->way has reached is now a jump to a function. *@target is then
 * that function, or 0 if the kernel is rewriting the call.
 */
static __always_inline bool static_call_jumps(struct work *work, const struct capture_site *site,
					      __u64 *target)
{
	__u64 code, callee;

	*target = 0;
	peek(&code, work->way.at);
	if ((__u8)code != JMP32_OPCODE)
		return (__u8)code != RET_OPCODE;
	callee = work->way.at + JMP32_SIZE + (__s32)(code >> 8);
	if (callee == site->return_thunk)
		return false;
	callee = function_entered_at(callee);
	if (callee == site->return_zero) {
		work->regs.ax = 0;
		return false;
	}
	*target = callee;
	return true;
}

#endif
