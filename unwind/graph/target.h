/* SPDX-License-Identifier: GPL-2.0 */
/* What it means to branch to an address outside the function. */
#ifndef UNWIND_GRAPH_TARGET_H
#define UNWIND_GRAPH_TARGET_H

#include <fbunwind/image.h>

enum target_kind {
	TARGET_FUNCTION,
	TARGET_NO_RETURN, /* a function known never to return */
	TARGET_STATIC_CALL, /* a trampoline to whichever function the kernel has chosen */
	TARGET_RETURN, /* a return thunk */
	TARGET_INDIRECT, /* a thunk that jumps to @reg */
	TARGET_FTRACE,
	TARGET_GET_PC, /* i386: loads its return address into @reg */
	TARGET_SAVE_REGS, /* builds a pt_regs under an interrupt's frame */
	TARGET_INSIDE, /* the middle of some symbol */
	TARGET_NAMELESS,
};

struct target {
	uint64_t function; /* its symbol's address, where the branch goes to a padded entry */
	uint16_t clobbers; /* preserved registers that it does not preserve */
	uint8_t kind;
	int8_t reg;
};

struct target fbu_target_classify(struct fbu_image *image, uint64_t addr);
/* Whether @addr is in a thunk that stands for an indirect jump. */
bool fbu_target_in_thunk(struct fbu_image *image, uint64_t addr);

#endif
