/* SPDX-License-Identifier: GPL-2.0 */
/* A script translated to eBPF: a routine for each list of clauses, and its memory at the start. */
#ifndef PROVIDER_BACKENDS_BPF_TRANSLATE_SCRIPT_H
#define PROVIDER_BACKENDS_BPF_TRANSLATE_SCRIPT_H

#include "provider/backends/backend.h"
#include "provider/backends/bpf/bytecode.h"
#include "provider/backends/bpf/machine.h"

/* What a routine needs of its firing, which decides how its probes may be attached. */
#define NEEDS_FRAME (1U << 0) /* the kernel's stack pointer */
#define NEEDS_STACK (1U << 1) /* all of its registers */
#define NEEDS_USER (1U << 2) /* to know whether the user's have been saved */
#define NEEDS_FLAGS (1U << 3) /* to know whether interrupts are on */
#define NEEDS_KNOWN_STACKS (1U << 4)

#define UNWINDS "it computes with a stack, framearg( ) or onstack( )"

struct routine {
	GArray *code; /* struct bpf_insn; it ends by returning */
	uint32_t needs;
	uint32_t args; /* a bit for each that it reads */
};

struct script {
	const struct bytecode *code;
	struct script_settings settings; /* its tables' sizes are left to the backend */
	GByteArray *shared; /* the start of the shared memory; zeros follow */
	GArray *routines;
	uint32_t needs; /* of them all */
	/* The translator's own. */
	void *vm_memory;
	struct vm *vm;
	uint32_t *variables; /* where each dynamic one is described */
	GHashTable *names;
};

/*
 * Those that can fail do so with a phrase that goes after "since ". @code must outlive the script,
 * which must be freed even after a failure.
 */
int script_new(const struct bytecode *code, size_t image_size, struct script **script,
	       struct fbu_error *err);
/* Accepts NULL. */
void script_free(struct script *script);

/* Adds a routine for the clauses at the indexes @own. ERROR's, @on_error, run after each fault. */
int script_add_routine(struct script *script, const GArray *own, const GArray *on_error,
		       struct fbu_error *err);
/* Describes the probe of the @count enablings. Returns what struct machine knows it by. */
uint32_t script_add_probe(struct script *script, const struct backend_enabling *enablings,
			  size_t count);
/* After the last of those. */
void script_add_heap(struct script *script, size_t dynvar_size);

/* The code for script_run(), with the routines that have a true byte in @wanted. */
GArray *script_assemble(const struct script *script, const bool *wanted);

#endif
