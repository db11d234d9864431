/* SPDX-License-Identifier: GPL-2.0 */
/* What the state at one instruction says about the frame: the way to its caller, and its values. */
#ifndef UNWIND_ANALYSIS_FRAME_H
#define UNWIND_ANALYSIS_FRAME_H

#include "unwind/analysis/analysis.h"

/* Stands for the caller's sp, just above the return address, where a register could stand. */
#define ANCHOR_CFA FBU_REG_COUNT
#define ANCHOR_ZERO (FBU_REG_COUNT + 1)

/* The value of @anchor plus @offset, or with @load the word at that address. */
struct place {
	uint8_t anchor;
	bool load;
	int32_t offset;
};

enum frame_kind {
	FRAME_UNDECIDED,
	FRAME_BOTTOM,
	FRAME_CALLED, /* the address is the caller's sp */
	FRAME_REGS, /* the address is that of a pt_regs */
	FRAME_IRET, /* the address is that of the words that an interrupt pushed */
};

struct frame_rule {
	uint8_t kind;
	bool bp_known;
	bool after_trap; /* the interrupted pc is that after an int3 */
	struct place base; /* with @offset added, the address */
	int32_t offset;
	struct place bp; /* the caller's */
	const char *why; /* it is undecided */
};

/*
 * With @in_call, while the call at the replay's node is running; else just before that node runs.
 */
void fbu_frame_rule(const struct replay *replay, bool in_call, struct frame_rule *rule);

/* @place holds @value. */
struct holding {
	struct value value;
	struct place place;
};

#define MAX_HOLDINGS (FBU_REG_COUNT + MAX_SLOTS + MAX_STACK_ARGS + MAX_ARG_REGS + SYSCALL_ARGS + 1)

/* Fills @holdings, the most dependable first, and returns how many there are. */
unsigned int fbu_frame_holdings(const struct replay *replay, bool in_call,
				struct holding *holdings);

/* Argument registers in their order, then words on the stack. */
#define PASSED_WORDS (MAX_ARG_REGS + FBU_MAX_ARGS)
/* After those, the registers that a system call's wrapper is given in a pt_regs. */
#define MAX_ARG_WORDS (PASSED_WORDS + SYSCALL_ARGS)

struct arg_words {
	struct value values[MAX_ARG_WORDS];
};

/* The symbol that a function knows the word by, or SYMBOL_UNKNOWN if @abi has no such register. */
uint32_t fbu_arg_symbol(const struct x86_abi *abi, unsigned int arg_word);
/* The reverse; -1 if @symbol is no argument. */
int fbu_arg_word(const struct x86_abi *abi, uint32_t symbol);
/* What the call or tail call at the replay's node hands over. */
void fbu_frame_outgoing(const struct replay *replay, struct arg_words *outgoing);
/* Puts @outgoing, which is in terms of a function's arguments, in the terms of @incoming. */
void fbu_args_compose(const struct x86_abi *abi, const struct arg_words *incoming,
		      const struct arg_words *outgoing, struct arg_words *result);

#endif
