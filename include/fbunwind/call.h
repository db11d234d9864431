/* SPDX-License-Identifier: GPL-2.0 */
/*
 * A frame's arguments with names for the functions and variables that they point to.
 *
 * A value is named only if it is a function's start, or if its parameter is a pointer and it lies
 * in a variable. A kernel's own symbols have no sizes, so there it must be the variable's start.
 * Names come from the kernel itself and from the modules or files that have a frame in the stack.
 * A journal has those whatever the values were, so a saved image gives the same names.
 */
#ifndef FBUNWIND_CALL_H
#define FBUNWIND_CALL_H

#include <fbunwind/walk.h>

/* What an argument points to. Its strings are the image's. */
struct fbu_target {
	const char *name; /* NULL if it has none; as the symbol spells it */
	const char *module;
	uint64_t offset; /* from the symbol's start */
	bool is_function;
};

/*
 * Fills in a target for each of the arguments of the frame at @index in @stack, and returns whether
 * any has a name. @stack is @walker's last walk, and may be cut short by lowering its count.
 */
bool fbu_walk_targets(const struct fbu_walker *walker, const struct fbu_stack *stack, size_t index,
		      struct fbu_target *targets);

/*
 * As fbu_frame_format_args(), as in "(fn=worker_thread, lock=&tasklist_lock, p=&ext4`table+0x10)".
 * The module is left out if it is the kernel itself, or the frame's own program or library.
 * @targets may be NULL.
 */
int fbu_frame_format_call(struct fbu_image *image, const struct fbu_frame *frame,
			  const struct fbu_target *targets, char *buf, size_t size);
/* The same for the value of the one argument at @index, which is below the frame's count. */
int fbu_frame_format_value(struct fbu_image *image, const struct fbu_frame *frame,
			   const struct fbu_target *targets, size_t index, char *buf, size_t size);

/* The prototype of the frame's function, if it has a parameter for each of the frame's values. */
bool fbu_frame_prototype(struct fbu_image *image, const struct fbu_frame *frame,
			 struct fbu_prototype *prototype);

#endif
