/* SPDX-License-Identifier: GPL-2.0 */
/* A function's instructions, as its control-flow graph reaches them: what a probe is placed by. */
#ifndef FBUNWIND_CODE_H
#define FBUNWIND_CODE_H

#include <fbunwind/image.h>

/* By meaning: a jump to a return thunk is RET, and a call of a retpoline CALL_INDIRECT. */
enum fbu_insn_kind {
	FBU_INSN_OTHER,
	FBU_INSN_NOP,
	FBU_INSN_ENDBR,
	FBU_INSN_RET,
	FBU_INSN_JMP,
	FBU_INSN_JCC,
	FBU_INSN_JMP_INDIRECT,
	FBU_INSN_CALL,
	FBU_INSN_CALL_INDIRECT,
	FBU_INSN_TRAP, /* ud2, int3 */
};

#define FBU_INSN_EXIT (1U << 0) /* leaves the function: a return, or a tail call when taken */
#define FBU_INSN_TARGET (1U << 1) /* some edge other than falling through arrives here */
#define FBU_INSN_FTRACE (1U << 2) /* the function's ftrace call, or the nop in its place */
#define FBU_INSN_PATCHED (1U << 3) /* the running kernel rewrites it: jump label, static call */
#define FBU_INSN_LOOKED_UP (1U << 4) /* its address is in the exception or BUG table */

struct fbu_insn {
	uint64_t addr;
	uint64_t target; /* of a direct jump or call, a jump label's in either state; else 0 */
	uint16_t flags;
	uint8_t kind;
	uint8_t length;
	int8_t target_reg; /* of an indirect jump or call, thunks too: enum fbu_reg; else -1 */
	uint8_t bytes[15];
};

struct fbu_code {
	uint64_t entry;
	size_t count;
	struct fbu_insn *insns; /* the main part by address, then the .cold part by address */
	/* NULL if every path was followed to its end; else why some exits may be missing. */
	const char *incomplete;
};

/*
 * Builds the graph only, which costs far less than the analysis that unwinding needs. Close the
 * code before its image.
 */
int fbu_code_open(struct fbu_image *image, uint64_t function, struct fbu_code **code,
		  struct fbu_error *err);
void fbu_code_close(struct fbu_code *code);

/* How control comes from one instruction to another. Later releases may add kinds. */
enum fbu_edge {
	FBU_EDGE_NEXT, /* by running on */
	FBU_EDGE_BRANCH,
	FBU_EDGE_JUMP_LABEL,
	FBU_EDGE_EXCEPTION,
	FBU_EDGE_ALTERNATIVE,
	FBU_EDGE_SWITCH,
	FBU_EDGE_LANDING, /* from a call, by a C++ exception or a Rust panic */
};

/* Returns false to stop. */
typedef bool fbu_edge_visitor(void *arg, const struct fbu_insn *from, enum fbu_edge edge);

/* Visits each instruction of @code that leads to its @to. False if the visitor stopped. */
bool fbu_code_each_arrival(const struct fbu_code *code, const struct fbu_insn *to,
			   fbu_edge_visitor *visit, void *arg);

/* What an instruction does to the stack pointer and to the registers that a call preserves. */
enum fbu_frame_effect {
	FBU_EFFECT_OTHER,
	FBU_EFFECT_NONE, /* a call has none, once it has returned */
	FBU_EFFECT_POPS, /* one word, into @reg */
	FBU_EFFECT_FREES, /* adds @freed to sp */
	FBU_EFFECT_LEAVES, /* moves bp to sp, and pops bp */
};

struct fbu_insn_detail {
	uint64_t callee; /* of a direct call or tail call: its entry, though reached by padding */
	int64_t freed;
	uint8_t effect; /* enum fbu_frame_effect */
	int8_t reg;
	bool calls; /* it makes a frame, now or once the kernel has patched it; not ftrace's site */
	bool is_static_call;
};

/* Of one of @code's instructions. @size is that of *@detail, which later releases may lengthen. */
void fbu_code_detail(const struct fbu_code *code, const struct fbu_insn *insn,
		     struct fbu_insn_detail *detail, size_t size);

/* What can be had without a graph */

#define FBU_OPENING_ENDBR (1U << 0)
#define FBU_OPENING_FTRACE (1U << 1)

/*
 * The size of the instructions before a function's body that belong to the kernel: an endbr64, then
 * ftrace's site. @parts, unless NULL, gets a bit for each that is there. 0 if it cannot be read.
 */
size_t fbu_function_opening(struct fbu_image *image, uint64_t function, unsigned int *parts);
/* Whether the kernel's tables of patched and faulting code lead from or to @addr in @function. */
bool fbu_function_tables_name(struct fbu_image *image, const struct fbu_symbol *function,
			      uint64_t addr);

/* Parts of functions. Where static functions share a name, their jumps tell which is whose. */
bool fbu_symbol_is_cold(const struct fbu_symbol *symbol);
/* Stores up to @max of @function's .cold parts, by address, and returns how many it stored. */
size_t fbu_image_cold_parts(struct fbu_image *image, const struct fbu_symbol *function,
			    struct fbu_symbol *parts, size_t max);
/* The function that @symbol is, or is a .cold part of. False if that cannot be told. */
bool fbu_function_symbol(struct fbu_image *image, const struct fbu_symbol *symbol,
			 struct fbu_symbol *function);

#endif
