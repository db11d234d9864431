/* SPDX-License-Identifier: GPL-2.0 */
/* The abstract registers and stack at one instruction, and what instructions do to them. */
#ifndef UNWIND_ANALYSIS_STATE_H
#define UNWIND_ANALYSIS_STATE_H

#include "unwind/analysis/value.h"
#include "unwind/graph/graph.h"

#define MAX_SLOTS 48
#define MAX_ARG_REGS 6
#define NOT_ESCAPED INT32_MAX
/* As state->spill_top: no variable has been touched yet, whatever addresses have been taken. */
#define SPILLS_AWAIT_CANARY INT32_MAX

/* The prologue's copy of a preserved register or of the stack pointer, which no pointer reaches. */
#define SLOT_SAVE (1U << 0)
#define SLOT_PUSHED (1U << 1) /* an argument, which the next callee may overwrite */
#define SLOT_EXPOSED (1U << 2) /* a pointer may reach it: good only as the next call's argument */
#define SLOT_BY_SP (1U << 3) /* stored through sp: an argument, unless the function reads it */

/* @size bytes at @base + @offset, where @base is a symbol. */
struct slot {
	struct value value;
	uint32_t base;
	int32_t offset;
	uint8_t size;
	uint8_t flags;
};

/* The low @width bytes of an argument register were @value on entry: a branch has shown it. */
struct equality {
	int32_t value;
	uint32_t width;
};

struct state {
	struct value regs[FBU_REG_COUNT];
	struct equality equalities[MAX_ARG_REGS];
	struct value compared; /* the zero flag says whether this is 0 */
	int32_t escaped; /* the lowest offset from the entry sp that a pointer has been made to */
	int32_t spill_top; /* below this offset the frame has spilled registers, not variables */
	uint32_t intact; /* a bit for each word of stack arguments that is as the caller left it */
	uint32_t slot_count;
	struct slot slots[MAX_SLOTS]; /* a stored state has room for only @slot_count */
};

#define RELOAD_SPAN 4096

/* What the function does anywhere, gathered as instructions are run. */
struct usage {
	uint16_t regs; /* whose entry values it reads */
	uint32_t stack_args;
	uint64_t reloaded[RELOAD_SPAN / 4 / 64]; /* a bit for each 4 bytes below the entry sp */
};

/* A state on its way through a function. */
struct machine {
	const struct graph *graph;
	struct usage *usage;
	unsigned int word;
	bool wraps_syscall; /* as in struct analysis */
	struct state state;
};

static inline size_t state_size(const struct state *state)
{
	return offsetof(struct state, slots) + state->slot_count * sizeof(struct slot);
}

static inline bool state_on_stack(const struct state *state, uint32_t symbol)
{
	return symbol == SYMBOL_ENTRY_SP || (symbol & SYMBOL_ON_STACK) ||
	       symbol == state->regs[FBU_SP].symbol;
}

/* Whether the two are known to have the same frame. */
static inline bool state_same_depth(const struct state *a, const struct state *b)
{
	if (a->regs[FBU_SP].symbol == SYMBOL_ENTRY_SP && b->regs[FBU_SP].symbol == SYMBOL_ENTRY_SP)
		return a->regs[FBU_SP].offset == b->regs[FBU_SP].offset;
	return a->regs[FBU_BP].symbol == SYMBOL_ENTRY_SP &&
	       value_equal(a->regs[FBU_BP], b->regs[FBU_BP]);
}

void fbu_state_init(struct state *state, const struct x86_abi *abi);
/* Forgets all but where the frame and the caller's registers are. */
void fbu_state_keep_frame(struct state *state, const struct x86_abi *abi);
/* Leaves in @state, that of the node @join, what holds in @other too. True if it changed. */
bool fbu_state_meet(struct state *state, const struct state *other, uint32_t join,
		    unsigned int word);

/* The stack's memory. An @address is a value. */
const struct slot *fbu_slot_at(const struct state *state, struct value address);
const struct slot *fbu_slot_saving(const struct state *state, uint32_t symbol);
bool fbu_slot_exposed(const struct state *state, struct value address, unsigned int size);
/* With @as_argument, also what only the call about to be made can rely on. */
struct value fbu_stack_load(const struct state *state, struct value address, unsigned int size,
			    unsigned int word, bool as_argument);
void fbu_stack_store(struct state *state, struct value address, unsigned int size,
		     struct value value, unsigned int flags, unsigned int word);
void fbu_stack_escape(struct state *state, struct value address, unsigned int word);
/* Drops the slots that have any of @flags, and those that sp has left behind. */
void fbu_stack_release(struct state *state, unsigned int flags);
/* Forgets all that the stack holds but the saved registers. */
void fbu_stack_keep_saves(struct state *state);

/* Whether the prologue takes the frame's address for KASAN, and goes straight on to the canary. */
bool fbu_canary_follows_redzones(const struct graph *graph);
void fbu_machine_run(struct machine *machine, uint32_t node);
/* Notes the outcome of the conditional jump that has just run. */
void fbu_machine_assume(struct machine *machine, const struct node *node, bool taken);
void fbu_machine_clobber(struct machine *machine, uint16_t regs);

#endif
