/* SPDX-License-Identifier: GPL-2.0 */
/*
 * The stacks that a script's variables hold. A variable has only a handle, a word that is never
 * used for another stack. The machine does not say when one is overwritten, so now and then all
 * variables are searched, and the stacks that none of them has are let go.
 */
#ifndef CONSUMER_STACKS_HANDLES_H
#define CONSUMER_STACKS_HANDLES_H

#include "consumer/output/datum.h"

struct stack_handles;

/* They keep about @limit bytes of stacks at most. Free them before the struct stacks. */
struct stack_handles *handles_new(size_t limit);
void handles_free(struct stack_handles *handles);

/* Pins @stack, which came from stacks_current(). 0 if there is no room for it. */
uint64_t handles_add(struct stack_handles *handles, const struct stack *stack);
/* A stack with no frames if @handle is not one. */
const struct stack *handles_find(const struct stack_handles *handles, uint64_t handle);

bool handles_need_sweep(const struct stack_handles *handles);
/* Before a sweep, once for each word that may be a handle. @handles is a struct stack_handles. */
void handles_mark(void *handles, unsigned long long word);
void handles_sweep(struct stack_handles *handles);

#endif
