/* SPDX-License-Identifier: GPL-2.0 */
/*
 * The block analysis of one function: its abstract state at each instruction. It never reads ORC.
 */
#ifndef UNWIND_ANALYSIS_ANALYSIS_H
#define UNWIND_ANALYSIS_ANALYSIS_H

#include "unwind/analysis/state.h"

/* How a function comes to run, which says what is above its frame. */
enum entrance {
	ENTERED_BY_CALL,
	ENTERED_BY_TRAP, /* the kernel's entry code */
	ENTERED_FIRST, /* the bottom of a stack */
};

struct analysis {
	struct graph graph;
	struct usage usage;
	enum entrance entrance;
	const char *distrust; /* why the states say nothing about the caller, or NULL */
	bool partial; /* paths are missing: the frame is known, but no other value */
	bool strays; /* code that no known edge reaches may run, with the same result */
	/*
	 * Its argument is the pt_regs of a system call whose own arguments stay as they are there.
	 */
	bool wraps_syscall;
	bool may_start_thread; /* in a program, clone() may return into any function */
	uint8_t named_args; /* of a function that is seen to be variadic; else 0 */
	bool adopted; /* fbu_analysis_adopt_dead_code() has run */
	struct state **states; /* by node: before it, where a block starts */
	uint8_t *marks; /* by node, for the solver */
	GSList *chunks; /* the memory of the states */
	size_t chunk_left;
};

/*
 * Where the kernel's entry code lies. Zero it, and pass the same one for each function of an image.
 */
struct landmarks {
	bool found;
	struct fbu_range entry_text;
};

int fbu_analysis_open(struct fbu_image *image, struct landmarks *landmarks,
		      const struct fbu_symbol *function, struct analysis **analysis,
		      struct fbu_error *err);
void fbu_analysis_close(struct analysis *analysis);

/*
 * Gives a frame to code that no known edge reaches: the side of a CPU feature test that was patched
 * away at boot, or the cases of a jump table that could not be read.
 */
void fbu_analysis_adopt_dead_code(struct analysis *analysis);

/* Steps through a function, holding the state before @node. */
struct replay {
	struct analysis *analysis;
	uint32_t node;
	bool known; /* false where nothing reaches @node */
	struct machine machine;
};

void fbu_replay_start(struct replay *replay, struct analysis *analysis, uint32_t node);
void fbu_replay_seek(struct replay *replay, uint32_t node);
/* False after the last node. */
bool fbu_replay_next(struct replay *replay);

/* For the files of the solver. */
#define MARK_DIRTY (1U << 0)
#define MARK_RAN (1U << 1)
#define MARK_WAITING (1U << 2) /* a call whose return has been put off */
#define MARK_RETURNS (1U << 3) /* a call whose return has been believed */
#define MARK_SETTLED (1U << 4) /* it ran before the present trial of dead code */

void fbu_solve(struct analysis *analysis);
/*
 * Follows dead code from @node as far as code that has a state already. Keeps the result, and
 * returns true, if the depths fit wherever it joins that or leaves; with @must_fit, only if it does
 * somewhere.
 */
bool fbu_solve_from(struct analysis *analysis, uint32_t node, const struct state *state,
		    bool must_fit);
void fbu_machine_start(struct machine *machine, struct analysis *analysis,
		       const struct state *state);

#endif
