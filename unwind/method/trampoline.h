/* SPDX-License-Identifier: GPL-2.0 */
/* The frame of ftrace's trampolines, for a kernel that has no ORC to describe it. */
#ifndef UNWIND_METHOD_TRAMPOLINE_H
#define UNWIND_METHOD_TRAMPOLINE_H

#include "unwind/method/method.h"

/* The step to the traced function. False if @cursor is not at a known place in a trampoline. */
bool trampoline_step(struct fbu_image *image, const struct fbu_cursor *cursor,
		     struct fbu_step *step);

#endif
