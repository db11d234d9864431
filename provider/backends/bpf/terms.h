/* SPDX-License-Identifier: GPL-2.0 */
/*
 * Running bytecode on symbols. A term is a value that a probe could work out by itself, as a step
 * of a plan; a frame says which term each of the machine's words holds.
 */
#ifndef PROVIDER_BACKENDS_BPF_TERMS_H
#define PROVIDER_BACKENDS_BPF_TERMS_H

#include "provider/backends/bpf/bytecode.h"
#include "provider/backends/bpf/shared.h"

#include <glib.h>

#include <stdbool.h>
#include <stdint.h>

/* A term is the index of a step, or one of these. */
enum {
	TERM_ALL_ONES = 0, /* a constant: "always" as a condition, and "no limit" as a size */
	TERM_UNKNOWN = -1,
	TERM_SCRATCH = -2, /* an address in the machine's scratch space */
	TERM_EXECNAME = -3, /* the first word of that string */
};

struct terms {
	const struct bytecode *code;
	GArray *steps; /* struct plan_step, each different from the others */
	GHashTable *indexes;
};

/* @code must outlive @terms. terms_destroy() frees what they hold, but not the struct. */
void terms_init(struct terms *terms, const struct bytecode *code);
void terms_destroy(struct terms *terms);
/* Valid until another term is made. */
const struct plan_step *terms_step(const struct terms *terms, int term);
bool terms_is_constant(const struct terms *terms, int term, uint64_t *value);
int terms_constant(struct terms *terms, uint64_t value);
int terms_compute(struct terms *terms, enum fbt_op op, int left, int right);
/* @value where @condition is not 0. */
int terms_only_if(struct terms *terms, int condition, int value);
/*
 * Takes out of two conditions the start that they share, and returns that. What is left tells them
 * apart, and is the same for the same choice wherever that stands.
 */
int terms_factor(struct terms *terms, int *first, int *second);
/* Whether the term is always what the machine has. */
bool terms_is_exact(const struct terms *terms, int term);

/* Frames map offsets to terms, and are the caller's to unref. A new one is as a firing finds it. */
GHashTable *frame_new(void);
GHashTable *frame_copy(GHashTable *frame);
int frame_get(struct terms *terms, GHashTable *frame, uint32_t offset);
/*
 * Makes @into describe both, given the conditions under which each holds. If those are
 * TERM_UNKNOWN, then where one has 0 it keeps the other's term, since nothing can be read through
 * 0; that says what to fetch, but is not exact.
 */
void frame_merge(struct terms *terms, GHashTable *into, int when_into, GHashTable *other,
		 int when_other);

/* What running one instruction came to. */
struct effect {
	bool exact; /* it does nothing but give a term, and faults only if a step fails */
	bool unknown_read; /* it reads at an address, or of a size, that has no term */
	int read; /* the step that fetches what it reads, or TERM_UNKNOWN */
};

/* Updates @frame for any instruction. Jumps are the caller's business. */
struct effect frame_run(struct terms *terms, GHashTable *frame, const struct fbt_insn *insn);

#endif
