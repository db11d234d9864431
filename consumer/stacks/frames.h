/* SPDX-License-Identifier: GPL-2.0 */
/*
 * Describing the frames of one image. An address is looked up once, and its arguments are formatted
 * once for each set of values. Strings that are equal are the same string, whatever the image.
 */
#ifndef CONSUMER_STACKS_FRAMES_H
#define CONSUMER_STACKS_FRAMES_H

#include "consumer/output/datum.h"

#include <fbunwind.h>

struct frames;

/* Valid until the image's generation changes. Borrows @image, which is of programs if @is_user. */
struct frames *frames_new(struct fbu_image *image, bool is_user);
void frames_free(struct frames *frames);
/* Empties the cache of formatted arguments, which would otherwise grow without bound. */
void frames_forget_args(struct frames *frames);

/* @to needs frame_release(). It may outlive @frames and the image. */
void frames_describe(struct frames *frames, const struct fbu_frame *from, bool with_args,
		     struct stack_frame *to);
/* Makes a copy of a described frame need a frame_release() of its own. */
void frame_acquire(struct stack_frame *frame);
void frame_release(struct stack_frame *frame);

#endif
