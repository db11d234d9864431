/* SPDX-License-Identifier: GPL-2.0 */
/*
 * From snapshots and addresses to stacks and symbols. A record is walked at most once, and a stack
 * is symbolised only the first time that it is seen.
 */
#ifndef CONSUMER_STACKS_STACKS_H
#define CONSUMER_STACKS_STACKS_H

#include "consumer/output/datum.h"
#include "provider/backends/backend.h"

#define STACKS_MAX_NUMBERED (16U << 20)

struct stacks;

struct stacks_config {
	enum fbu_method method;
	bool show_args; /* -x stackargs */
	bool find_args; /* the program uses framearg() */
	uint32_t default_frames; /* of stack() without a number; 0 for all */
};

enum symbol_detail {
	SYMBOL_MODULE,
	SYMBOL_FUNCTION,
	SYMBOL_OFFSET,
};

struct stacks *stacks_new(const struct stacks_config *config);
void stacks_free(struct stacks *stacks);
/* Does the slow part of the first walk now, since the rings would fill while it ran later. */
void stacks_prepare(struct stacks *stacks, struct fbu_image *image);

/* May free the stacks and symbols that nobody has pinned. */
void stacks_tidy(struct stacks *stacks);

/*
 * Makes @record, which may be NULL, the one that the calls below are about. Does what
 * stacks_tidy() does.
 */
void stacks_select(struct stacks *stacks, const struct fbt_record *record, struct fbu_image *image);

/* At most @frames frames, or the default if that is 0. Empty if there is no kernel stack. */
const struct stack *stacks_current(struct stacks *stacks, uint32_t frames);
/* False if the walk ended early. */
bool stacks_depth(struct stacks *stacks, uint64_t *depth);
/* Entry argument @n of the nearest frame of @function, if it can be proven. */
bool stacks_frame_arg(struct stacks *stacks, const char *function, uint32_t n, uint64_t *value);

/*
 * Offers the whole stack to @backend under a number, so that it can count it in place. A stack that
 * it takes is kept for the session, so only as many are offered as fit in STACKS_MAX_NUMBERED
 * bytes.
 */
void stacks_teach(struct stacks *stacks, struct backend *backend);
/* NULL if no stack was given that number. */
const struct stack *stacks_numbered(struct stacks *stacks, uint64_t id, uint32_t frames);

/*
 * Keep a stack or a symbol from being freed, and let it go; other data are ignored. The first pin
 * and the last unpin return about how many bytes it takes, and the others 0.
 */
size_t stacks_pin(const struct datum *datum);
size_t stacks_unpin(const struct datum *datum);

/* Selects another image, only to name its addresses. Returns the one to go back to. */
struct fbu_image *stacks_name_by(struct stacks *stacks, struct fbu_image *image);
/* The selected image's symbol at @addr. Symbols that read the same are one object. */
const struct stack_frame *stacks_symbol(struct stacks *stacks, uint64_t addr,
					enum symbol_detail detail);

#endif
