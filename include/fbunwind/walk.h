/* SPDX-License-Identifier: GPL-2.0 */
/* The walker: from a snapshot to frames and their arguments. What it gives is proven or unknown. */
#ifndef FBUNWIND_WALK_H
#define FBUNWIND_WALK_H

#include <fbunwind/image.h>

/* x86 registers in the order of their encoding. ARM's r0 to r15 take the same sixteen places. */
enum fbu_reg {
	FBU_AX,
	FBU_CX,
	FBU_DX,
	FBU_BX,
	FBU_SP,
	FBU_BP,
	FBU_SI,
	FBU_DI,
	FBU_R8,
	FBU_R9,
	FBU_R10,
	FBU_R11,
	FBU_R12,
	FBU_R13,
	FBU_R14,
	FBU_R15,
	FBU_REG_COUNT,
};

struct fbu_segment {
	uint64_t addr;
	size_t size;
	const void *bytes;
};

/* Where a snapshot's pc stands. */
enum fbu_origin {
	FBU_AT_INSN, /* about to run the instruction at pc: a probe site, an interrupt */
	FBU_AT_RETURN, /* pc is a return address: a sleeping task */
	/*
	 * About to run a return or tail call at pc, with sp at the return address and the preserved
	 * registers restored. Argument registers say nothing.
	 */
	FBU_AT_EXIT,
};

struct fbu_snapshot {
	uint64_t pc;
	uint64_t regs[FBU_REG_COUNT];
	uint32_t regs_known; /* a bit for each enum fbu_reg */
	enum fbu_origin origin;
	const struct fbu_segment *segments;
	size_t segment_count;
};

enum fbu_method {
	FBU_METHOD_BB, /* block analysis; where that cannot decide, ORC or frame pointers */
	FBU_METHOD_ORC,
	FBU_METHOD_FP,
};

/*
 * The step from one frame to its caller, in a form simple enough for a probe to repeat. It holds
 * whenever the frame has this pc.
 */
enum fbu_step_kind {
	FBU_STEP_NONE, /* this step has no such form */
	FBU_STEP_END, /* the bottom of the stack */
	FBU_STEP_CALL, /* the caller's sp is the address; its pc is the word below that */
	FBU_STEP_REGS, /* a pt_regs there gives pc, sp and bp; user mode ends the stack */
};

struct fbu_step {
	uint8_t kind;
	uint8_t base; /* the address starts from FBU_SP or FBU_BP, */
	bool indirect; /* if set, is replaced by the word at that plus @load_offset, */
	bool realigned; /* CALL: the caller's bp is at the base register plus @bp_offset */
	int32_t load_offset;
	int32_t offset; /* and has this added */
	int32_t bp_offset; /* CALL: the caller's bp is at the address plus this; 0 if still in bp */
};

struct fbu_arg {
	/* Cut to the parameter's size and extended by its sign, if BTF gives them; 0 if unknown. */
	uint64_t value;
	bool known;
};

struct fbu_frame {
	uint64_t pc; /* call depth tracking's instruction before a function counts as its entry */
	uint64_t sp;
	bool exact; /* pc is the instruction that was about to run, not a return address */
	struct fbu_step step;
	/* With FBU_WALK_ARGS: entry arguments, one for each parameter of the prototype, if any. */
	uint32_t arg_count;
	struct fbu_arg args[FBU_MAX_ARGS];
};

struct fbu_stack {
	const struct fbu_frame *frames; /* the first is the snapshot's own pc */
	size_t count;
	/* NULL at the true bottom or at @max_frames; else a static phrase: why the walk ended. */
	const char *stopped;
};

/* The text of @stopped if the walk needed bytes that the snapshot does not have. */
#define FBU_STACK_ENDS "the stack bytes end before the stack does"

#define FBU_WALK_ARGS (1U << 0)
#define FBU_MAX_FRAMES 512

struct fbu_walker;

int fbu_walker_open(struct fbu_image *image, enum fbu_method method, struct fbu_walker **walker,
		    struct fbu_error *err);
void fbu_walker_close(struct fbu_walker *walker);

/* @snapshot is untrusted. The frames last until the walker's next walk. */
void fbu_walk(struct fbu_walker *walker, const struct fbu_snapshot *snapshot, size_t max_frames,
	      unsigned int flags, struct fbu_stack *stack);

/* Where a function finds one of its parameters as it is entered. */
struct fbu_arg_place {
	uint16_t word; /* its first, counting the argument registers and then the stack */
	uint8_t size; /* the bytes of that word that count; 0 if the value cannot be had */
	bool is_signed;
};

/*
 * The parameters that a walk gives each frame of @function: its prototype's, or else those that
 * its code reads. Returns how many.
 */
size_t fbu_walker_parameters(struct fbu_walker *walker, uint64_t function,
			     struct fbu_arg_place places[FBU_MAX_ARGS]);

enum fbu_input_base {
	FBU_INPUT_SP, /* of the frame at @index */
	FBU_INPUT_BP,
	FBU_INPUT_STEP, /* the address of its struct fbu_step */
	FBU_INPUT_REGISTER, /* the snapshot's; @index is an enum fbu_reg */
};

/* A word that a walk worked arguments out from: a base, or the word at @offset from it. */
struct fbu_input {
	uint64_t value; /* only the low @size bytes count */
	int32_t offset;
	uint16_t index;
	uint8_t base; /* enum fbu_input_base */
	uint8_t size;
	bool loads;
};

/*
 * After fbu_walk() of @snapshot with FBU_WALK_ARGS: the inputs of its first @frames frames. A
 * snapshot with the same origin, frames and inputs has the same arguments there. Returns how many,
 * or -1 if there are more than @max, or if they cannot be listed.
 */
int fbu_walk_inputs(const struct fbu_walker *walker, const struct fbu_snapshot *snapshot,
		    size_t frames, struct fbu_input *inputs, size_t max);

/* The frame's function, a .cold part as itself. Looks a return address up one byte back. */
bool fbu_frame_symbol(struct fbu_image *image, const struct fbu_frame *frame,
		      struct fbu_symbol *symbol);

/*
 * Writes "(fd=3, buf=0x7f21c0a3d000, count=?)", like snprintf(). Without a prototype the names are
 * arg0 and so on, and a frame that shows no argument gets an empty string.
 */
int fbu_frame_format_args(struct fbu_image *image, const struct fbu_frame *frame, char *buf,
			  size_t size);
/*
 * Writes "[entry=0x8120 r4=0x1 ...]", like snprintf(): what the prologue of the frame at @index in
 * @snapshot's stack has saved. The string is empty unless it is an APCS frame on ARM.
 */
int fbu_frame_format_saved(struct fbu_image *image, const struct fbu_snapshot *snapshot,
			   size_t index, char *buf, size_t size);

#endif
