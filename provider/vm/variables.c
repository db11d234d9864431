// SPDX-License-Identifier: GPL-2.0
/*
 * Variables. Dynamic ones are chunks in one hash table that all CPUs share. A bucket's lock is held
 * for each whole access, and a free list's lock inside it; nothing that can fault or fire runs
 * under either.
 */
#include "machine.h"

#define BYTES_PER_BUCKET 64
#define MAX_CHAIN 64
/* Up to this size, every byte that the user asked for is there for keys and values. */
#define SMALL_HEAP (32U << 10)

/* The key follows, then the value. */
struct chunk {
	__u32 next;
	__u32 variable;
	__u64 words[];
};

/* One variable at one key, with its bucket locked. */
struct access {
	struct vm_list *bucket;
	__u32 *link; /* what points to the chunk; or the end of the chain, if there is none */
	struct chunk *chunk;
	__u32 length; /* of the chain before it */
};

static __u32 next_class_size(__u32 size)
{
	return size < 128 ? size + 8 : size + (size / 8 & ~7U);
}

static __u32 class_size(unsigned int class)
{
	__u32 size = 24;

	while (class --)
		size = next_class_size(size);
	return size;
}

static unsigned int class_of(const struct fbt_variable *variable)
{
	unsigned int class = 0;

	for (__u32 size = 24; size < sizeof(struct chunk) + variable->key_size + variable->size;
	     size = next_class_size(size))
		class ++;
	return class;
}

static __u32 bucket_count(size_t dynvar_size)
{
	__u32 count = 1;

	while (count * 2 * BYTES_PER_BUCKET <= dynvar_size)
		count *= 2;
	return count;
}

/* A chunk's own word adds at most a half to it. */
size_t vm_dynamic_bytes(size_t dynvar_size)
{
	return (dynvar_size + (dynvar_size < SMALL_HEAP ? dynvar_size : SMALL_HEAP) / 2) &
	       ~(size_t)7;
}

/* The heap's first word is unused, so that no chunk has the offset 0. */
static __u32 heap_bytes(size_t dynvar_size)
{
	return 8 + vm_dynamic_bytes(dynvar_size);
}

size_t vm_heap_size(size_t dynvar_size, __u32 variable_count)
{
	return heap_bytes(dynvar_size) + bucket_count(dynvar_size) * sizeof(struct vm_list) +
	       variable_count;
}

void vm_heap_init(struct vm *vm, char *memory, size_t dynvar_size)
{
	struct vm_heap *heap = &vm->heap;

	heap->memory = memory;
	heap->size = heap_bytes(dynvar_size);
	heap->used = 8;
	heap->is_small = dynvar_size <= SMALL_HEAP;
	heap->buckets = (void *)(memory + heap->size);
	heap->bucket_mask = bucket_count(dynvar_size) - 1;
	heap->classes = (void *)(heap->buckets + heap->bucket_mask + 1);
	for (__u32 i = 0; i < vm->header.variable_count; i++) {
		if (vm->variables[i].storage == FBT_STORAGE_DYNAMIC)
			heap->classes[i] = class_of(&vm->variables[i]);
	}
}

static VM_INLINE void list_lock(struct vm_list *list)
{
	while (vm_unlikely(__atomic_exchange_n(&list->lock, 1, __ATOMIC_ACQUIRE))) {
		while (__atomic_load_n(&list->lock, __ATOMIC_RELAXED)) {
#ifdef __x86_64__
			__asm__ volatile("pause");
#endif
		}
	}
}

static VM_INLINE void list_unlock(struct vm_list *list)
{
	__atomic_store_n(&list->lock, 0, __ATOMIC_RELEASE);
}

static VM_INLINE struct chunk *chunk_at(const struct vm_heap *heap, __u32 offset)
{
	return (void *)(heap->memory + offset);
}

static VM_OUTLINE __u32 heap_take(struct vm_heap *heap, unsigned int class)
{
	struct vm_list *list = &heap->free[class];
	__u32 offset, size;

	list_lock(list);
	offset = list->first;
	if (offset)
		list->first = chunk_at(heap, offset)->next;
	list_unlock(list);
	if (offset)
		return offset;

	size = class_size(class);
	offset = __atomic_load_n(&heap->used, __ATOMIC_RELAXED);
	do {
		if (size > heap->size - offset)
			return 0;
	} while (!__atomic_compare_exchange_n(&heap->used, &offset, offset + size, false,
					      __ATOMIC_RELAXED, __ATOMIC_RELAXED));
	return offset;
}

static VM_OUTLINE void heap_give(struct vm_heap *heap, unsigned int class, __u32 offset)
{
	struct vm_list *list = &heap->free[class];

	list_lock(list);
	chunk_at(heap, offset)->next = list->first;
	list->first = offset;
	list_unlock(list);
}

static VM_INLINE struct access access_begin(const struct vm_heap *heap, __u32 variable,
					    const __u64 *key, __u32 key_words)
{
	struct access access = {
		.bucket = &heap->buckets[vm_hash(variable, key, key_words) & heap->bucket_mask],
	};

	list_lock(access.bucket);
	for (access.link = &access.bucket->first; *access.link; access.length++) {
		struct chunk *chunk = chunk_at(heap, *access.link);

		if (chunk->variable == variable && vm_same(chunk->words, key, key_words)) {
			access.chunk = chunk;
			break;
		}
		access.link = &chunk->next;
	}
	return access;
}

/* Makes the chunk, and leaves its value to the caller. False if there is no room. */
static VM_INLINE bool access_create(struct vm_cpu *cpu, struct access *access, __u32 variable,
				    const __u64 *key, __u32 key_words)
{
	struct vm_heap *heap = &cpu->vm->heap;
	unsigned int class = heap->classes[variable];
	__u32 offset = cpu->spare[class];

	if (vm_unlikely(access->length >= MAX_CHAIN))
		return false;
	cpu->spare[class] = 0;
	if (!offset)
		offset = heap_take(heap, class);
	if (!offset)
		return false;
	access->chunk = chunk_at(heap, offset);
	access->chunk->next = 0;
	access->chunk->variable = variable;
	if (key_words == 1)
		access->chunk->words[0] = key[0];
	else
		vm_copy(access->chunk->words, key, key_words * 8);
	*access->link = offset;
	return true;
}

static VM_INLINE void access_free(struct vm_cpu *cpu, const struct access *access)
{
	struct vm_heap *heap = &cpu->vm->heap;
	unsigned int class = heap->classes[access->chunk->variable];
	__u32 offset = *access->link;

	*access->link = access->chunk->next;
	if (cpu->spare[class] | heap->is_small)
		heap_give(heap, class, offset);
	else
		cpu->spare[class] = offset;
}

/* Ends the access by giving a one-word variable its value. */
static VM_INLINE void access_store(struct vm_cpu *cpu, struct access *access, __u32 variable,
				   const __u64 *key, __u32 key_words, __u64 value)
{
	bool dropped = false;

	if (!value) {
		if (access->chunk)
			access_free(cpu, access);
	} else if (access->chunk || access_create(cpu, access, variable, key, key_words)) {
		access->chunk->words[key_words] = value;
	} else {
		dropped = true;
	}
	list_unlock(access->bucket);
	if (vm_unlikely(dropped))
		vm_env_drop(cpu->env, FBT_DROP_DYNVAR);
}

__u64 vm_thread_get(struct vm_cpu *cpu, __u32 variable, __u64 thread)
{
	struct access access = access_begin(&cpu->vm->heap, variable, &thread, 1);
	__u64 value = access.chunk ? access.chunk->words[1] : 0;

	list_unlock(access.bucket);
	return value;
}

void vm_thread_set(struct vm_cpu *cpu, __u32 variable, __u64 thread, __u64 value)
{
	struct access access = access_begin(&cpu->vm->heap, variable, &thread, 1);

	access_store(cpu, &access, variable, &thread, 1, value);
}

static void increase(struct vm_cpu *cpu, const struct fbt_insn *insn)
{
	__u32 key_words = cpu->vm->variables[insn->b].key_size / 8;
	const __u64 *key = vm_word(cpu, insn->c);
	struct access access = access_begin(&cpu->vm->heap, insn->b, key, key_words);
	__u64 old = access.chunk ? access.chunk->words[key_words] : 0;
	__u64 mask = ~0ULL >> (64 - insn->e * 8);

	access_store(cpu, &access, insn->b, key, key_words, (old + *vm_word(cpu, insn->d)) & mask);
	*vm_word(cpu, insn->a) = old;
}

static void get_dynamic(struct vm_cpu *cpu, const struct fbt_insn *insn, __u32 offset)
{
	__u32 key_words = cpu->vm->variables[insn->b].key_size / 8;
	struct access access =
		access_begin(&cpu->vm->heap, insn->b, vm_word(cpu, insn->c), key_words);

	if (access.chunk)
		vm_copy(cpu->frame + insn->a, (char *)(access.chunk->words + key_words) + offset,
			insn->e);
	else
		vm_zero(cpu->frame + insn->a, insn->e);
	list_unlock(access.bucket);
}

static bool is_zero(const char *bytes, __u32 size)
{
	__u32 i = 0;

	for (; i + 8 <= size; i += 8) {
		__u64 word;

		__builtin_memcpy(&word, bytes + i, 8);
		if (word)
			return false;
	}
	while (i < size && !bytes[i])
		i++;
	return i == size;
}

static void set_dynamic(struct vm_cpu *cpu, const struct fbt_insn *insn, __u32 offset)
{
	const struct fbt_variable *variable = &cpu->vm->variables[insn->b];
	__u32 key_words = variable->key_size / 8;
	const __u64 *key = vm_word(cpu, insn->c);
	bool zero = is_zero(cpu->frame + insn->a, insn->e);
	struct access access = access_begin(&cpu->vm->heap, insn->b, key, key_words);

	if (!access.chunk && !zero && access_create(cpu, &access, insn->b, key, key_words))
		vm_zero(access.chunk->words + key_words, variable->size);
	if (access.chunk) {
		char *value = (char *)(access.chunk->words + key_words);

		vm_copy(value + offset, cpu->frame + insn->a, insn->e);
		if (zero && is_zero(value, variable->size))
			access_free(cpu, &access);
	}
	list_unlock(access.bucket);
	if (!access.chunk && !zero)
		vm_env_drop(cpu->env, FBT_DROP_DYNVAR);
}

static enum fbt_fault get_or_set(struct vm_cpu *cpu, const struct fbt_insn *insn)
{
	const struct fbt_variable *variable = &cpu->vm->variables[insn->b];
	__u64 offset = *vm_word(cpu, insn->d);
	char *value;

	if (offset > variable->size - insn->e)
		return vm_fault(cpu, FBT_FAULT_BADADDR, offset);
	if (variable->storage == FBT_STORAGE_DYNAMIC) {
		if (insn->op == FBT_OP_GET)
			get_dynamic(cpu, insn, offset);
		else
			set_dynamic(cpu, insn, offset);
		return FBT_FAULT_NONE;
	}
	value = variable->storage == FBT_STORAGE_FRAME ? cpu->frame : cpu->vm->globals;
	value += variable->offset + offset;
	if (insn->op == FBT_OP_GET)
		vm_copy(cpu->frame + insn->a, value, insn->e);
	else
		vm_copy(value, cpu->frame + insn->a, insn->e);
	return FBT_FAULT_NONE;
}

static __u64 *global(struct vm_cpu *cpu, const struct fbt_insn *insn)
{
	return (__u64 *)(cpu->vm->globals + insn->b);
}

enum fbt_fault vm_run_variable(struct vm_cpu *cpu, const struct fbt_insn *insn)
{
	switch (insn->op) {
	case FBT_OP_GLOBAL_GET:
		*vm_word(cpu, insn->a) = __atomic_load_n(global(cpu, insn), __ATOMIC_RELAXED);
		break;
	case FBT_OP_GLOBAL_SET:
		__atomic_store_n(global(cpu, insn), *vm_word(cpu, insn->a), __ATOMIC_RELAXED);
		break;
	case FBT_OP_GLOBAL_ADD:
		*vm_word(cpu, insn->a) = __atomic_fetch_add(
			global(cpu, insn), *vm_word(cpu, insn->c), __ATOMIC_RELAXED);
		break;
	case FBT_OP_INCREASE:
		increase(cpu, insn);
		break;
	case FBT_OP_SPECULATION:
	case FBT_OP_SPECULATE:
		return vm_run_speculation(cpu, insn);
	default:
		return get_or_set(cpu, insn);
	}
	return FBT_FAULT_NONE;
}

void vm_each_word(const struct vm *vm, void (*visit)(void *arg, __u64 word), void *arg)
{
	const struct vm_heap *heap = &vm->heap;

	for (__u32 i = 0; i < vm->header.globals_size / 8; i++)
		visit(arg, ((const __u64 *)vm->globals)[i]);
	for (__u32 i = 0; i <= heap->bucket_mask; i++) {
		for (__u32 at = heap->buckets[i].first; at; at = chunk_at(heap, at)->next) {
			const struct chunk *chunk = chunk_at(heap, at);
			const struct fbt_variable *variable = &vm->variables[chunk->variable];

			for (__u32 j = 0; j < (variable->key_size + variable->size) / 8; j++)
				visit(arg, chunk->words[j]);
		}
	}
}
