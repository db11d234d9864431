/* SPDX-License-Identifier: GPL-2.0 */
/* The user stacks of the running kernel's sleeping tasks. */
#ifndef CONSUMER_FBUNWIND_USER_STACK_H
#define CONSUMER_FBUNWIND_USER_STACK_H

#include "consumer/fbunwind/frames.h"

struct user_stacks;

/* With a @refusal, every stack has that reason and no frames. */
int user_stacks_open(enum fbu_method method, const char *refusal, struct user_stacks **stacks,
		     struct fbu_error *err);
/* Accepts NULL. */
void user_stacks_close(struct user_stacks *stacks);

/* For a task that has a snapshot. The sooner this is called, the likelier it is still asleep. */
void user_stacks_copy(struct user_stacks *stacks, const struct fbu_task *task);
/* Adds the last copy's frames; none for a thread of the kernel's. */
void user_stacks_add(struct user_stacks *stacks, struct shown_stack *shown);

#endif
