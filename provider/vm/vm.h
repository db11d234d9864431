/* SPDX-License-Identifier: GPL-2.0 */
/*
 * The bytecode machine: verifier, interpreter, variables and aggregation tables. Freestanding C,
 * built into the module and into the consumer. It allocates nothing: its host hands it zeroed
 * memory of the sizes that it asks for, at VM_ALIGNMENT, and implements the functions of env.h.
 */
#ifndef PROVIDER_VM_VM_H
#define PROVIDER_VM_VM_H

#include <fbtrace/bytecode.h>

#ifndef __KERNEL__
#include <stdbool.h>
#include <stddef.h>
#endif

#define VM_ALIGNMENT 64

/* What instructions take from a firing's budget as they run. */
#define VM_STACK_COST 1024 /* walking or copying a stack */
#define VM_ERROR_COST 1024 /* reporting a fault */

struct vm; /* a verified program, with the variables that all CPUs share */
struct vm_cpu; /* one CPU's scratch space and clause-local variables */
struct vm_table; /* aggregation entries; used by one CPU at a time */
struct vm_env; /* the host's own state for one firing */

struct vm_probe {
	__u32 id; /* probes with the same id have the same names */
	__u32 enabling_count;
	const struct fbt_enabling *enablings; /* the host has checked each clause index */
	const char *names[4]; /* provider, module, function, name */
};

struct vm_verdict {
	const char *rule; /* a static phrase */
	__u32 insn;
};

/* The aligned memory in a @block that has VM_ALIGNMENT bytes to spare. */
static inline void *vm_align(void *block)
{
	return (char *)block + -(unsigned long)block % VM_ALIGNMENT;
}

/* Loading. May take time in proportion to the program; never runs at a probe. */

/* The memory that vm_load() needs, or 0 with a verdict if the image's header is bad. */
size_t vm_size(const void *image, size_t size, size_t dynvar_size, struct vm_verdict *verdict);
/* The bytes for dynamic variables: @dynvar_size, and some for the links between them. */
size_t vm_dynamic_bytes(size_t dynvar_size);
/*
 * Verifies @image, which is untrusted and must outlive the machine unchanged. NULL if refused. The
 * machine lives in @memory and has no destructor: the host frees that after the last firing.
 */
struct vm *vm_load(void *memory, const void *image, size_t size, size_t dynvar_size,
		   struct vm_verdict *verdict);
__u32 vm_clause_count(const struct vm *vm);
/* What running it takes from the budget, before what its instructions charge as they run. */
__u64 vm_clause_cost(const struct vm *vm, __u32 clause);
/* A bit for each enum fbt_var that the program reads. */
__u64 vm_vars_used(const struct vm *vm);
/* The probe that fires after a fault. Set before the first firing; it must outlast the last. */
void vm_set_error_probe(struct vm *vm, const struct vm_probe *probe);

/*
 * Visits each word that a lasting variable or its key holds, in no order. Only for a host that is
 * not firing on any CPU.
 */
void vm_each_word(const struct vm *vm, void (*visit)(void *arg, __u64 word), void *arg);

size_t vm_cpu_size(const struct vm *vm);
/* It lives in @memory, of vm_cpu_size() bytes, and must not outlive @vm. It has no table yet. */
struct vm_cpu *vm_cpu_init(void *memory, struct vm *vm);

/* Aggregation tables */

#define VM_TABLE_MIN_SIZE 256

/* How much of @limit a table can use: little, if no aggregation has a key. */
size_t vm_table_size(const struct vm *vm, size_t limit);
struct vm_table *vm_table_init(void *memory, size_t size);
/* Where @cpu aggregates from now on; with NULL, updates are discarded. Not during its firing. */
void vm_cpu_set_table(struct vm_cpu *cpu, struct vm_table *table);
/*
 * The entries, packed, as struct fbt_entry lays them out. They lie in the table, so read them only
 * while no CPU has it, and before it is reset.
 */
const void *vm_table_entries(const struct vm_table *table, size_t *size);
void vm_table_reset(struct vm_table *table);

/*
 * Runs the probe's clauses in order, and the error probe's after each fault. Returns whether any
 * clause got past its predicate, faulted, or has a predicate that assigns to a lasting variable.
 *
 * Context: any, NMI included. The host keeps interrupts off and never nests firings on one CPU,
 * which is what makes the machine's own spin locks safe.
 */
bool vm_fire(struct vm_cpu *cpu, const struct vm_probe *probe, struct vm_env *env);

#endif
