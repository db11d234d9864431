/* SPDX-License-Identifier: GPL-2.0 */
/*
 * Dynamic variables: chunks in one hash table that all CPUs share, as in provider/vm/variables.c.
 * A BPF hash map will not do: it cannot add to a value and free it at zero in one step, and its
 * lock is one that lockdep forbids in an int3. A bucket is locked for each whole access. Its holder
 * may be interrupted, so the wait for it is limited, and a CPU does not wait twice in a row.
 */
#ifndef PROVIDER_BACKENDS_BPF_KERNEL_RUNTIME_VARIABLES_H
#define PROVIDER_BACKENDS_BPF_KERNEL_RUNTIME_VARIABLES_H

#include "provider/backends/bpf/kernel/runtime/spans.h"

#define LOCKED 1

/* The loop's first span is the shared memory. */
LOOP_STEP(lock_step, struct loop *loop)
{
	struct access *access = &loop->machine->access;
	volatile __u64 *bucket = shared_word(loop->first, access->bucket);
	__u64 first = *bucket;

	if (first & LOCKED || __sync_val_compare_and_swap(bucket, first, first | LOCKED) != first)
		return false;
	access->first = first;
	return true;
}

LOOP_STEP(chain_step, struct loop *loop)
{
	struct access *access = &loop->machine->access;
	struct script_chunk *chunk = shared_at(loop->first, access->chunk);

	if (!access->chunk || (chunk->variable == access->variable &&
			       keys_equal((void *)(chunk + 1), loop->second, access->key_size)))
		return true;
	access->before = access->chunk;
	access->chunk = chunk->next;
	access->length++;
	return false;
}

/* Sets machine->access, which access_end() must follow unless the lock could not be had. */
__noinline int access_begin(struct machine *machine, __u32 variable, struct span *key)
{
	void *start = shared_start();
	struct loop loop = { machine, start, key };
	const struct script_variable *layout;
	__u32 bucket;

	if (!machine || !start || !key)
		return false;
	layout = shared_at(start, variable);
	bucket = key_hash(key, layout->key_size, variable) & script.bucket_mask;
	machine->access = (struct access){ .variable = variable,
					   .key_size = layout->key_size,
					   .bucket = script.buckets + 8 * bucket,
					   .first = LOCKED };
	bucket = machine->access.bucket;
	bpf_loop(bucket == machine->stuck_bucket ? 1 : LONGEST_LOOP, lock_step, &loop, 0);
	if (machine->access.first == LOCKED) {
		machine->stuck_bucket = bucket;
		return false;
	}
	if (bucket == machine->stuck_bucket)
		machine->stuck_bucket = 0;
	machine->access.chunk = machine->access.first;
	bpf_loop(MAX_CHAIN_LENGTH + 1, chain_step, &loop, 0);
	return true;
}

static __always_inline void access_end(void *start, const struct access *access)
{
	asm volatile("" ::: "memory");
	*shared_word(start, access->bucket) = access->first;
}

static __always_inline void *access_value(void *start, const struct access *access, __u64 offset)
{
	return shared_at(start,
			 access->chunk + sizeof(struct script_chunk) + access->key_size + offset);
}

/* Gives a free list another first chunk, unless it has changed since it was @seen. */
static __always_inline bool list_replace(volatile __u64 *list, __u64 seen, __u32 first)
{
	return __sync_val_compare_and_swap(list, seen, ((seen >> 32) + 1) << 32 | first) == seen;
}

/* Takes a chunk from the free list, or else from the heap's end. */
LOOP_STEP(take_step, struct loop *loop)
{
	struct access *access = &loop->machine->access;
	const struct script_variable *layout = shared_at(loop->first, access->variable);
	volatile __u64 *list = shared_word(loop->first, layout->free_list);
	volatile __u64 *end = shared_word(loop->first, script.heap_end);
	__u64 seen = *list, size = sizeof(struct script_chunk) + layout->key_size + layout->size;

	if ((__u32)seen) {
		volatile struct script_chunk *chunk = shared_at(loop->first, (__u32)seen);

		if (!list_replace(list, seen, chunk->next))
			return false;
	} else {
		seen = *end;
		if (seen + size > script.shared_size)
			return true;
		if (__sync_val_compare_and_swap(end, seen, seen + size) != seen)
			return false;
	}
	access->chunk = seen;
	return true;
}

LOOP_STEP(give_step, struct loop *loop)
{
	const struct access *access = &loop->machine->access;
	const struct script_variable *layout = shared_at(loop->first, access->variable);
	volatile struct script_chunk *chunk = shared_at(loop->first, access->chunk);
	volatile __u64 *list = shared_word(loop->first, layout->free_list);
	__u64 seen = *list;

	chunk->next = seen;
	return list_replace(list, seen, access->chunk);
}

/* Makes the chunk, with a value of zeros; or counts the drop. */
__noinline int access_create(struct machine *machine, struct span *key)
{
	const struct script_variable *layout;
	void *start = shared_start();
	struct script_chunk *chunk;
	struct access *access;

	if (!machine || !start || !key)
		return 0;
	access = &machine->access;
	if (access->length < MAX_CHAIN_LENGTH)
		bpf_loop(LONGEST_LOOP, take_step, &(struct loop){ machine, start }, 0);
	if (!access->chunk) {
		count_drops(FBT_DROP_DYNVAR, 1);
		return 0;
	}
	layout = shared_at(start, access->variable);
	chunk = shared_at(start, access->chunk);
	*chunk = (struct script_chunk){ access->first, access->variable };
	access->first = access->chunk;
	access->before = 0;
	span_move(chunk + 1, key, access->key_size);
	if (layout->size == sizeof(__u64))
		*(__u64 *)access_value(start, access, 0) = 0;
	else
		span_zero(access_value(start, access, 0), layout->size);
	return 0;
}

__noinline int access_free(struct machine *machine)
{
	const struct script_chunk *chunk;
	void *start = shared_start();
	struct access *access;

	if (!machine || !start)
		return 0;
	access = &machine->access;
	chunk = shared_at(start, access->chunk);
	if (access->before)
		((struct script_chunk *)shared_at(start, access->before))->next = chunk->next;
	else
		access->first = chunk->next;
	bpf_loop(LONGEST_LOOP, give_step, &(struct loop){ machine, start }, 0);
	return 0;
}

/* @part has an offset in the value above, and a size below. */
__noinline int variable_get(struct machine *machine, __u32 variable, struct span *key,
			    struct span *to, __u64 part)
{
	void *start = shared_start();

	if (!machine || !start || !to || !access_begin(machine, variable, key))
		return FAULT_CONTENDED;
	if (machine->access.chunk)
		span_move(to, access_value(start, &machine->access, part >> 32), (__u32)part);
	else if ((__u32)part == sizeof(__u64))
		to->words[0] = 0;
	else
		span_zero(to, (__u32)part);
	access_end(start, &machine->access);
	return FBT_FAULT_NONE;
}

__noinline int variable_set(struct machine *machine, __u32 variable, struct span *key,
			    struct span *from, __u64 part)
{
	bool zero = span_is_zero(machine, from, (__u32)part);
	const struct script_variable *layout;
	void *start = shared_start();
	struct access *access;

	if (!machine || !start || !from || !access_begin(machine, variable, key))
		return FAULT_CONTENDED;
	access = &machine->access;
	layout = shared_at(start, variable);
	if (!access->chunk && !zero)
		access_create(machine, key);
	if (access->chunk) {
		span_move(access_value(start, access, part >> 32), from, (__u32)part);
		if (zero && span_is_zero(machine, access_value(start, access, 0), layout->size))
			access_free(machine);
	}
	access_end(start, access);
	return FBT_FAULT_NONE;
}

/* Leaves the old value in machine->word. */
__noinline int variable_increase(struct machine *machine, __u32 variable, struct span *key,
				 __u64 amount, __u64 mask)
{
	void *start = shared_start();
	struct access *access;
	__u64 old, sum;

	if (!machine || !start || !access_begin(machine, variable, key))
		return FAULT_CONTENDED;
	access = &machine->access;
	old = access->chunk ? *(__u64 *)access_value(start, access, 0) : 0;
	sum = (old + amount) & mask;
	if (sum && !access->chunk)
		access_create(machine, key);
	if (sum && access->chunk)
		*(__u64 *)access_value(start, access, 0) = sum;
	else if (access->chunk)
		access_free(machine);
	access_end(start, access);
	machine->word = old;
	return FBT_FAULT_NONE;
}

/* From @use to the next, unless another CPU has moved it on. */
static __always_inline bool speculation_advance(volatile __u64 *word, __u64 use)
{
	return __sync_val_compare_and_swap(word, use, use + 1) == use;
}

LOOP_STEP(speculation_step, struct loop *loop)
{
	volatile __u64 *word = shared_word(loop->first, loop->machine->cursor.at + 8 * index);
	__u64 use = *word;

	if (use % 2 || !speculation_advance(word, use))
		return false;
	loop->machine->word = index + 1;
	return true;
}

/* Returns its id. @uses is an offset in the globals. */
__noinline long speculation_begin(struct machine *machine, __u32 uses, __u32 count)
{
	void *start = shared_start();

	if (!machine || !start)
		return 0;
	machine->cursor.at = uses;
	machine->word = 0;
	bpf_loop(count, speculation_step, &(struct loop){ machine, start }, 0);
	if (!machine->word)
		count_drops(FBT_DROP_SPECULATION, 1);
	return machine->word;
}

/* Leaves the ticket in machine->word. */
__noinline int speculation_use(struct machine *machine, __u32 uses, __u64 count, __u64 id,
			       bool ends)
{
	void *start = shared_start();
	volatile __u64 *word;
	__u64 use;

	if (!machine || !start)
		return FBT_FAULT_ILLOP;
	if (id > count)
		return fault_at(machine, FBT_FAULT_ILLOP, id);
	word = shared_word(start, uses + 8 * (id - 1));
	use = id ? *word : 0;
	machine->word =
		use % 2 && (!ends || speculation_advance(word, use)) ? FBT_TICKET(id, use) : 0;
	return FBT_FAULT_NONE;
}

#endif
