/* SPDX-License-Identifier: GPL-2.0 */
/* A function's instructions, as its control-flow graph reaches them: what a probe is placed by. */
#ifndef FBUNWIND_CODE_H
#define FBUNWIND_CODE_H

#include <fbunwind/image.h>

/* By meaning, not encoding: a jump to a return thunk is RET, a call of a retpoline CALL_INDIRECT.
 */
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

/* Builds the graph only, which costs far less than the analysis that unwinding needs. */
int fbu_code_open(struct fbu_image *image, uint64_t function, struct fbu_code **code,
		  struct fbu_error *err);
void fbu_code_close(struct fbu_code *code);

#endif
