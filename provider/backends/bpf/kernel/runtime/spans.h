/* SPDX-License-Identifier: GPL-2.0 */
/*
 * The memory that the runtime works on, and what is done with runs of it. The runtime is what
 * translated code calls; unless it says otherwise, each such function returns an enum fbt_fault.
 * The verifier makes each test its pointers, which are never NULL. It also allows only eight
 * frames, and at a return probe a function that the script calls is in the fifth.
 */
#ifndef PROVIDER_BACKENDS_BPF_KERNEL_RUNTIME_SPANS_H
#define PROVIDER_BACKENDS_BPF_KERNEL_RUNTIME_SPANS_H

#include "provider/backends/bpf/kernel/state.h"

#define LONGEST_LOOP (1U << 23) /* that bpf_loop() allows */

ARRAY_MAP(shared, struct span, BPF_F_MMAPABLE);

const volatile struct script_settings script;

/* What a callback of bpf_loop() works on. */
struct loop {
	struct machine *machine;
	struct span *first, *second;
};

static __always_inline void *shared_start(void)
{
	__u32 only = 0;

	return bpf_map_lookup_elem(&shared, &only);
}

static __always_inline void *shared_at(void *start, __u64 offset)
{
	return start + AT_MOST(offset, script.shared_size);
}

/* The verifier must see that an atomic operation is aligned. */
static __always_inline volatile __u64 *shared_word(void *start, __u64 offset)
{
	return start + (AT_MOST(offset, script.shared_size) & ~7ULL);
}

static __always_inline __u8 *byte_at(struct span *span, __u64 offset)
{
	return (__u8 *)span + AT_MOST(offset, MAX_SPAN);
}

static __always_inline int fault_at(struct machine *machine, enum fbt_fault fault, __u64 value)
{
	machine->error.value = value;
	return fault;
}

/* Goes upwards. @from need not be anything that the verifier knows. */
static __always_inline void span_copy(void *to, const void *from, __u64 size)
{
	bpf_probe_read_kernel(to, AT_MOST(size, MAX_SPAN), from);
}

/* The same between two spans, with no call if it is a word. */
static __always_inline void span_move(void *to, const void *from, __u64 size)
{
	if (size == sizeof(__u64))
		*(__u64 *)to = *(const __u64 *)from;
	else
		span_copy(to, from, size);
}

/* A read that fails leaves zeros. */
static __always_inline void span_zero(void *to, __u64 size)
{
	span_copy(to, NULL, size);
}

LOOP_STEP(zero_step, struct loop *loop)
{
	struct cursor *cursor = &loop->machine->cursor;
	__u64 left = cursor->length - 8 * index;

	cursor->number = *(__u64 *)byte_at(loop->first, 8 * index)
			 << (left < 8 ? 64 - 8 * left : 0);
	return cursor->number != 0;
}

__noinline int span_is_zero(struct machine *machine, struct span *span, __u32 size)
{
	if (!machine || !span)
		return false;
	if (size == sizeof(__u64))
		return !span->words[0];
	machine->cursor.length = size;
	bpf_loop((size + 7) / 8, zero_step, &(struct loop){ machine, span }, 0);
	return !machine->cursor.number;
}

static __always_inline __u64 key_mix(__u64 hash, __u64 word)
{
	return __builtin_bswap64((hash ^ word) * 0x9e3779b97f4a7c15ULL);
}

__noinline long key_hash(struct span *key, __u32 size, __u32 seed)
{
	__u64 hash = seed;

	for (__u32 i = 0; key && i < script.key_words && i < size / 8; i++)
		hash = key_mix(hash, key->words[i]);
	return hash;
}

__noinline int keys_equal(struct span *a, struct span *b, __u32 size)
{
	for (__u32 i = 0; a && b && i < script.key_words && i < size / 8; i++) {
		if (a->words[i] != b->words[i])
			return false;
	}
	return true;
}

#endif
