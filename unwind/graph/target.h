/* SPDX-License-Identifier: GPL-2.0 */
/* What it means to branch to an address outside the function. */
#ifndef UNWIND_GRAPH_TARGET_H
#define UNWIND_GRAPH_TARGET_H

#include "unwind/x86/op.h"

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

/* For the platforms: a routine that is known by its name. A table of them ends with no name. */
struct special_target {
	const char *name;
	uint8_t length; /* with the terminator, unless @name is a prefix */
	uint8_t kind;
	uint16_t clobbers;
};

#define NAMED(name, kind)                   \
	{                                   \
		name, sizeof(name), kind, 0 \
	}
#define PREFIXED(name, kind, clobbers)                 \
	{                                              \
		name, sizeof(name) - 1, kind, clobbers \
	}

/* Gives @target the meaning that @specials has for @name, if any. */
void fbu_target_match(const struct special_target *specials, const char *name,
		      struct target *target);
struct target fbu_target_of_symbol(struct fbu_image *image, const struct fbu_symbol *symbol);
/* Decodes the first instruction in the @size bytes at @addr. False if they cannot be read. */
bool fbu_decode_at(struct fbu_image *image, uint64_t addr, size_t size, struct x86_op *op);

#endif
