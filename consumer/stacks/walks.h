/* SPDX-License-Identifier: GPL-2.0 */
/*
 * Walking the snapshots of the record in hand, as a rule once each, with a walker for each host's
 * kernel and one for its programs. For the files of this folder.
 */
#ifndef CONSUMER_STACKS_WALKS_H
#define CONSUMER_STACKS_WALKS_H

#include "consumer/stacks/frames.h"
#include "consumer/stacks/stacks.h"
#include "provider/recording/record.h"

#define KNOWN_PARAMETERS 16

/* What a parameter's name has been found to mean in one function. */
struct known_parameter {
	const struct frame_question *question;
	uint64_t function;
	uint32_t number; /* FBU_MAX_ARGS if it has none of that name */
};

/* What is known of one host's kernel or programs. It stays at its address until walks_free(). */
struct host_unwinder {
	struct fbu_image *image;
	struct fbu_walker *walker; /* NULL if it could not be opened */
	uint64_t generation; /* the image's, when @frames was made */
	struct frames *frames; /* NULL while it is released, when there is no walker either */
	struct known_parameter parameters[KNOWN_PARAMETERS]; /* a cache, as old as @frames */
};

struct record_walk {
	enum stack_space space;
	struct host_unwinder *unwinder; /* NULL if there was nothing to walk */
	struct fbu_stack stack;
	size_t skipped; /* artificial frames at the start of @stack */
};

struct walks;

/* @with_args says that the arguments of kernel frames will be asked for. */
struct walks *walks_new(enum fbu_method method, bool with_args);
void walks_free(struct walks *walks);
/* Loads the tables that the first walk of @host's kernel would. */
void walks_prepare(struct walks *walks, const struct host *host);
/* Frees the walkers and the frames of @host, which must not be selected. */
void walks_release_host(struct walks *walks, const struct host *host);
/* Does frames_forget_args() for every host. */
void walks_forget_args(struct walks *walks);

/* Either may be NULL. @record must stay valid while it is asked about. */
void walks_select(struct walks *walks, const struct fbt_record *record, const struct host *host);
/*
 * The selected record's walk, valid until the next call of any function here. It has at least the
 * first @frames frames, or all if that is 0.
 */
const struct record_walk *walks_current(struct walks *walks, enum stack_space space,
					uint32_t frames, bool with_args);
/* As fbu_walk_inputs(), after walks_current() of the kernel's stack with arguments. */
int walks_inputs(struct walks *walks, size_t frames, struct fbu_input *inputs, size_t max);
/* Describes @addr of the selected record's process, as frames_describe() does. */
void walks_describe_user(struct walks *walks, uint64_t addr, struct stack_frame *to);

#endif
