/* SPDX-License-Identifier: GPL-2.0 */
/* A stack as fbunwind prints it. */
#ifndef CONSUMER_FBUNWIND_FRAMES_H
#define CONSUMER_FBUNWIND_FRAMES_H

#include <fbunwind/process.h>

/* Control characters become escapes, since a task or a file chose the text. */
void print_foreign(const char *text);
/* One frame a line, then why the walk stopped if it did. */
void print_frames(struct fbu_image *image, const struct fbu_walker *walker,
		  const struct fbu_snapshot *snapshot, const struct fbu_stack *stack);
/* The same for the last walk of a process by @walker, numbered from @first. */
void print_user_frames(struct fbu_image *image, const struct fbu_walker *walker,
		       const struct fbu_stack *stack, size_t first);

#endif
