/* SPDX-License-Identifier: GPL-2.0 */
/* What formatting a frame's arguments and naming their targets share. */
#ifndef UNWIND_WALK_FORMAT_H
#define UNWIND_WALK_FORMAT_H

#include <fbunwind/walk.h>

/* The prototype of the frame's function, if it has a parameter for each of the frame's values. */
bool frame_prototype(struct fbu_image *image, const struct fbu_frame *frame,
		     struct fbu_prototype *prototype);

#endif
