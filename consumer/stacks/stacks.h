/* SPDX-License-Identifier: GPL-2.0 */
/*
 * From snapshots and addresses to stacks and symbols. A record is walked at most once, and a stack
 * is symbolised only the first time that it is seen.
 *
 * Stacks and symbols that read the same are one object, which struct stacks owns. Unless it is
 * pinned, one is valid until the next stacks_select() or stacks_tidy(). Hosts are borrowed until
 * stacks_free().
 */
#ifndef CONSUMER_STACKS_STACKS_H
#define CONSUMER_STACKS_STACKS_H

#include "consumer/stacks/handles.h"
#include "consumer/stacks/frames.h"
#include "provider/backends/backend.h"
#include "provider/vm/env.h"

#define STACKS_MAX_NUMBERED (16U << 20)

struct stacks;

struct stacks_config {
	enum fbu_method method;
	bool find_args; /* the program asks for the arguments of kernel frames */
	uint32_t default_frames; /* of stack() without a number; 0 for all */
	uint32_t default_user_frames; /* the same of ustack() */
	size_t held_limit; /* for the stacks that variables hold, in bytes */
	struct frames_config frames;
};

enum stack_space {
	SPACE_KERNEL,
	SPACE_USER,
	SPACE_COUNT,
};

enum symbol_detail {
	SYMBOL_MODULE,
	SYMBOL_FUNCTION,
	SYMBOL_OFFSET,
};

struct stacks *stacks_new(const struct stacks_config *config);
/* Accepts NULL. */
void stacks_free(struct stacks *stacks);
/* Does the slow part of the first walk now, since the rings would fill while it ran later. */
void stacks_prepare(struct stacks *stacks, const struct host *host);
/* Frees the caches of @host's walks, and selects no record. A later walk makes them again. */
void stacks_release_host(struct stacks *stacks, const struct host *host);

/* May free the stacks and symbols that nobody has pinned. */
void stacks_tidy(struct stacks *stacks);

/*
 * Makes @record, from @host, the one that the calls below are about, and calls stacks_tidy().
 * Either may be NULL. The record is not copied, and must stay valid while it is asked about.
 */
void stacks_select(struct stacks *stacks, const struct fbt_record *record, const struct host *host);

/* At most @frames frames, or the default if that is 0. Empty if the thread has no such stack. */
const struct stack *stacks_current(struct stacks *stacks, enum stack_space space, uint32_t frames,
				   bool with_args);
/* False if the walk ended early. */
bool stacks_depth(struct stacks *stacks, enum stack_space space, uint64_t *depth);
/* The process's own address in the second user frame; 0 if there is none. False if not known. */
bool stacks_user_caller(struct stacks *stacks, uint64_t *addr);
/*
 * Answers a framearg() or an onstack(), as vm_env_ask() does. With @like_probe there is no answer
 * where the probe had none: it then read nothing that one would lead to, and assigned nothing.
 */
enum vm_answer stacks_ask(struct stacks *stacks, const struct frame_question *question,
			  bool like_probe, uint64_t *value);
/* They last as long as @stacks. */
struct stack_handles *stacks_handles(struct stacks *stacks);

/*
 * Offers the kernel stack to @backend under a number, so that it can count it in place. Stacks that
 * it takes are pinned for the session, so offers end once they fill STACKS_MAX_NUMBERED bytes.
 */
void stacks_teach(struct stacks *stacks, struct backend *backend);
/* The same for @stack, which stacks_current() gave for @frames with their arguments. */
void stacks_teach_args(struct stacks *stacks, struct backend *backend, const struct stack *stack,
		       uint32_t frames);
/* NULL if no stack was given that number. */
const struct stack *stacks_numbered(struct stacks *stacks, uint64_t id, uint32_t frames);

/*
 * Keep a stack or a symbol from being freed, and let it go; other data are ignored. The first pin
 * and the last unpin return about how many bytes it takes, and the others 0.
 */
size_t stacks_pin(const struct datum *datum);
size_t stacks_unpin(const struct datum *datum);

/* Selects another host, only to name its addresses. Returns the one to go back to. */
const struct host *stacks_name_by(struct stacks *stacks, const struct host *host);
/* The symbol at @addr in the selected host's kernel, or else the bare address. */
const struct stack_frame *stacks_symbol(struct stacks *stacks, uint64_t addr,
					enum symbol_detail detail);
/* The same in the selected record's process, as it was then. */
const struct stack_frame *stacks_user_symbol(struct stacks *stacks, uint64_t addr,
					     enum symbol_detail detail);
/*
 * That of stacks_user_caller(), which must have given an address. A return address can lie past the
 * end of its function, so the address alone would not do.
 */
const struct stack_frame *stacks_user_caller_symbol(struct stacks *stacks,
						    enum symbol_detail detail);

#endif
