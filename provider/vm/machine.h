/* SPDX-License-Identifier: GPL-2.0 */
/* The machine's own state, shared by its parts and hidden from its hosts. */
#ifndef PROVIDER_VM_MACHINE_H
#define PROVIDER_VM_MACHINE_H

#include "env.h"

#define VM_INLINE inline __attribute__((__always_inline__))
#define VM_OUTLINE __attribute__((__noinline__))
#define vm_likely(condition) __builtin_expect(!!(condition), 1)
#define vm_unlikely(condition) __builtin_expect(!!(condition), 0)

#define VM_SIZE_CLASSES 80
#define VM_ERROR_ARGS 6

struct vm_code {
	const struct fbt_insn *insns;
	__s64 cost;
};

/* A chain of chunks, by their offsets in the heap, and the lock on it. */
struct vm_list {
	__u32 lock;
	__u32 first;
};

/* Thread-local variables and associative arrays. */
struct vm_heap {
	char *memory;
	struct vm_list *buckets;
	__u32 bucket_mask;
	__u32 size;
	__u32 is_small; /* so no CPU may keep a spare chunk from the others */
	__u8 *classes; /* each variable's size class */
	__u32 used __attribute__((__aligned__(64)));
	struct vm_list free[VM_SIZE_CLASSES];
};

struct vm {
	struct fbt_image header;
	const struct fbt_clause *clauses;
	const struct fbt_insn *insns;
	const struct fbt_variable *variables;
	const struct fbt_aggregation *aggregations;
	const char *constants;
	const struct vm_probe *error_probe;
	struct vm_code *code; /* for each clause */
	char *globals;
	__u64 vars_used;
	bool has_bare_counts;
	struct vm_heap heap;
};

struct vm_cpu {
	struct vm *vm;
	const struct vm_code *code;
	struct vm_table *table;
	struct vm_env *env;
	const struct vm_probe *probe;
	__s64 budget;
	__u64 fault_value;
	__u64 key; /* a word that would otherwise need a stack frame */
	__u64 thread; /* the firing's FBT_VAR_THREAD_KEY, once a variable has needed it */
	__u64 remembered_value;
	__u32 remembered; /* the thread-local variable that has that value */
	bool has_locals; /* or scratch space: something to reset for each firing */
	bool has_bare_counts;
	bool in_error;
	__u32 scratch_used;
	char *scratch;
	__u64 error_args[VM_ERROR_ARGS];
	/* One freed chunk of each class stays with its CPU, to spare the shared free lists. */
	__u32 spare[VM_SIZE_CLASSES];
	char frame[] __attribute__((__aligned__(64)));
};

static VM_INLINE __u64 *vm_word(struct vm_cpu *cpu, __u32 offset)
{
	return (__u64 *)(cpu->frame + offset);
}

/* Whether the clause that starts at @insns does nothing but count, with no key. */
static VM_INLINE bool vm_is_bare_count(const struct fbt_insn *insns)
{
	return insns[0].op == FBT_OP_COUNT && insns[1].op == FBT_OP_END;
}

/*
 * Adds a word to a hash. Only a product's high bytes depend on all of the word, so the bytes are
 * reversed to put those where a bucket mask takes them.
 */
static VM_INLINE __u64 vm_mix(__u64 hash, __u64 word)
{
	return __builtin_bswap64((hash ^ word) * 0x9e3779b97f4a7c15ULL);
}

static VM_INLINE __u64 vm_hash(__u32 seed, const __u64 *key, __u32 words)
{
	__u64 hash = seed;

	/* Most of a long key is the padding of its strings, which is passed over in blocks. */
	for (; words >= 4; words -= 4, key += 4) {
		if (key[0] | key[1] | key[2] | key[3])
			hash = vm_mix(vm_mix(vm_mix(vm_mix(hash + words, key[0]), key[1]), key[2]),
				      key[3]);
	}
	for (__u32 i = 0; i < words; i++)
		hash = vm_mix(hash, key[i]);
	return hash;
}

static VM_INLINE bool vm_same(const __u64 *a, const __u64 *b, __u32 words)
{
	for (; words >= 4; words -= 4, a += 4, b += 4) {
		if (a[0] != b[0] || a[1] != b[1] || a[2] != b[2] || a[3] != b[3])
			return false;
	}
	for (__u32 i = 0; i < words; i++) {
		if (a[i] != b[i])
			return false;
	}
	return true;
}

/* Keeps the compiler from turning a loop into a call of a library function, which may be probed. */
#define vm_keep_loop(index) __asm__("" : "+r"(index))

/* The ranges may overlap, with an unspecified result. */
static inline void vm_copy(void *to, const void *from, size_t size)
{
	size_t i = 0;

	for (; i + 8 <= size; i += 8) {
		__u64 word;

		__builtin_memcpy(&word, (const char *)from + i, 8);
		__builtin_memcpy((char *)to + i, &word, 8);
		vm_keep_loop(i);
	}
	for (; i < size; i++) {
		((char *)to)[i] = ((const char *)from)[i];
		vm_keep_loop(i);
	}
}

static inline void vm_zero(void *to, size_t size)
{
	const __u64 zero = 0;
	size_t i = 0;

	for (; i + 32 <= size; i += 32) {
		__builtin_memcpy((char *)to + i, &zero, 8);
		__builtin_memcpy((char *)to + i + 8, &zero, 8);
		__builtin_memcpy((char *)to + i + 16, &zero, 8);
		__builtin_memcpy((char *)to + i + 24, &zero, 8);
		vm_keep_loop(i);
	}
	for (; i + 8 <= size; i += 8) {
		__builtin_memcpy((char *)to + i, &zero, 8);
		vm_keep_loop(i);
	}
	for (; i < size; i++) {
		((char *)to)[i] = 0;
		vm_keep_loop(i);
	}
}

static inline enum fbt_fault vm_fault(struct vm_cpu *cpu, enum fbt_fault fault, __u64 value)
{
	cpu->fault_value = value;
	return fault;
}

/* Takes @work from the firing's budget. False if that is used up. */
static VM_INLINE bool vm_spend(struct vm_cpu *cpu, __s64 work)
{
	cpu->budget -= work;
	return cpu->budget >= 0;
}

/* verify.c. Sets @vm->vars_used. */
bool vm_verify(struct vm *vm, struct vm_verdict *verdict);
/* The most work that a verified instruction does, leaving out what it charges as it runs. */
__u32 vm_insn_cost(const struct vm *vm, const struct fbt_insn *insn);

/* variables.c */
size_t vm_heap_size(size_t dynvar_size, __u32 variable_count);
void vm_heap_init(struct vm *vm, char *memory, size_t dynvar_size);
__u64 vm_thread_get(struct vm_cpu *cpu, __u32 variable, __u64 thread);
void vm_thread_set(struct vm_cpu *cpu, __u32 variable, __u64 thread, __u64 value);

/* by_name.c. At a PROBE_NAME: true if it has done all that is left of the clause. */
bool vm_count_by_name(struct vm_cpu *cpu, const struct fbt_insn *insn);

/* json.c. Where the value that @path selects lies in @text; false if there is none. */
bool vm_json_find(const char *text, __u32 length, const char *path, __u32 path_length, __u32 *start,
		  __u32 *end);

/* Each runs an instruction of its file: variables.c, speculation.c, memory.c, path.c, strings.c. */
enum fbt_fault vm_run_variable(struct vm_cpu *cpu, const struct fbt_insn *insn);
enum fbt_fault vm_run_speculation(struct vm_cpu *cpu, const struct fbt_insn *insn);
enum fbt_fault vm_run_memory(struct vm_cpu *cpu, const struct fbt_insn *insn);
enum fbt_fault vm_run_path(struct vm_cpu *cpu, const struct fbt_insn *insn);
enum fbt_fault vm_run_string(struct vm_cpu *cpu, const struct fbt_insn *insn);

#endif
