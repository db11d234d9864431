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

/* How the frames of stacks are shown. */
struct frames_config {
	bool lines; /* -x stacklines */
	char *debug_folder; /* -x debugdir, or NULL */
	bool by_value; /* see struct stack_frame */
	fbu_warner *notice; /* told why lines are missing; may be NULL */
	void *arg;
};

/* A walk whose frames are to be described. */
struct frames_walk {
	const struct fbu_walker *walker;
	struct fbu_stack stack; /* its last walk, or the start of that */
	bool with_args;
	struct fbu_debug *debug; /* NULL unless lines are wanted */
};

/* Valid until the image's generation changes. Borrows @image, which is of programs if @is_user. */
struct frames *frames_new(struct fbu_image *image, bool is_user);
void frames_free(struct frames *frames);
/* Empties the cache of formatted arguments, which would otherwise grow without bound. */
void frames_forget_args(struct frames *frames);

/* @to needs frame_release(). It may outlive @frames and the image. */
void frames_describe(struct frames *frames, const struct fbu_frame *from, bool with_args,
		     struct stack_frame *to);
/* The same for a frame of a stack, whose arguments get symbols, and which may have lines. */
void frames_describe_walked(struct frames *frames, const struct frames_walk *walk, size_t index,
			    struct stack_frame *to);
/* Makes a copy of a described frame need a frame_release() of its own. */
void frame_acquire(struct stack_frame *frame);
void frame_release(struct stack_frame *frame);

#endif
