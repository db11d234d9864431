/* SPDX-License-Identifier: GPL-2.0 */
/*
 * The one copy of each stack and symbol. Those that read the same are the same object, whatever
 * their host or address, so callers compare them by pointer. For the files of this folder.
 */
#ifndef CONSUMER_STACKS_INTERNED_H
#define CONSUMER_STACKS_INTERNED_H

#include "consumer/output/datum.h"

/* A sweep frees what has no pins. */
struct claim {
	size_t pins;
	size_t size; /* about how many bytes the pins keep */
};

struct interned_stack {
	struct stack stack; /* first, so that a pointer to it is a pointer to the whole */
	struct claim claim;
	uint32_t id; /* 0 until a backend is taught it */
	uint32_t sightings; /* with arguments, as an aggregation's key that came by a snapshot */
	uint64_t handle; /* 0 unless a variable may hold it */
	struct stack_frame frames[];
};

struct interner {
	GHashTable *stacks;
	GHashTable *symbols; /* by a letter for the space, and the text */
	GString *text;
	size_t size; /* about how many bytes both take */
};

void interner_init(struct interner *interner);
void interner_release(struct interner *interner);
void interner_sweep(struct interner *interner);

/* The caller fills in the frames, and gives the result to interner_add_stack(). */
struct interned_stack *interned_stack_new(uint32_t count, bool is_user, const char *stopped);
/* Takes @interned, and returns it or the stack that already reads the same. */
struct interned_stack *interner_add_stack(struct interner *interner,
					  struct interned_stack *interned);
/* Copies @frame. Unless frames_describe() gave them, its names must outlive the interner. */
const struct stack_frame *interner_add_symbol(struct interner *interner,
					      const struct stack_frame *frame);
/* That of an interned stack or symbol; NULL for other data. */
struct claim *interned_claim(const struct datum *datum);

#endif
