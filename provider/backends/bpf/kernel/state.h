/* SPDX-License-Identifier: GPL-2.0 */
/*
 * The programs' maps, and the record that a CPU is building. A program can be interrupted by
 * another, or on older kernels preempted, and that finds the work space busy and counts a drop.
 */
#ifndef PROVIDER_BACKENDS_BPF_KERNEL_STATE_H
#define PROVIDER_BACKENDS_BPF_KERNEL_STATE_H

#include "provider/backends/bpf/kernel/types.h"
#include "provider/backends/bpf/shared.h"
#include "provider/vm/path.h"
#include "provider/vm/user_stack.h"

#include <linux/bpf.h>

#include <bpf/bpf_core_read.h>
#include <bpf/bpf_helpers.h>

#include <stdbool.h>

#define PAGE_SIZE 4096ULL
#define MAX_PART_SIZE (32U << 10)
/* Memory parts begin below the first limit, which leaves room for stacks below the second. */
#define MEMORY_LIMIT (32U << 10)
#define RECORD_LIMIT (128U << 10)

#define MAX_CHAIN 8
#define MAX_PENDING 16384

/* Makes the compiler test and use one register, so that the verifier sees the bound. */
#define AT_MOST(value, limit)                     \
	({                                        \
		__u64 bounded = (value);          \
		asm volatile("" : "+r"(bounded)); \
		if (bounded > (limit))            \
			bounded = (limit);        \
		asm volatile("" : "+r"(bounded)); \
		bounded;                          \
	})

/*
 * Begins a callback of bpf_loop(), which has its turn's number as @index and returns true to end
 * the loop. The verifier must see that the result is 0 or 1, whatever the compiler knows of it.
 */
#define LOOP_STEP(name, argument)                                       \
	static __always_inline bool name##_ends(__u32 index, argument); \
	static long name(__u32 index, void *context)                    \
	{                                                               \
		long ends = name##_ends(index, context);                \
                                                                        \
		asm volatile("" : "+r"(ends));                          \
		return ends & 1;                                        \
	}                                                               \
	static __always_inline bool name##_ends(__u32 index, argument)

#define OFFSET_OF(type, field) \
	__builtin_preserve_field_info(((type *)0)->field, BPF_FIELD_BYTE_OFFSET)

/* Tail calls whose returns have yet to fire, from the first that was made. */
struct chain {
	__u64 target; /* the function that has the frame now */
	__u64 thread;
	__u32 count;
	__u32 sites[MAX_CHAIN];
	__s32 offsets[MAX_CHAIN]; /* of each exit in its function */
};

/* How far the code after a SITE_AHEAD has been read. */
struct way {
	__u64 at;
	__u64 after_call; /* a call comes first, so the function has not done its work yet */
};

#define REPEAT_MAX_FRAMES 64

/* A stack as the kernel's own unwinder lists it. */
struct listed_stack {
	__u64 module_changes;
	__u64 size;
	__u64 pcs[REPEAT_MAX_FRAMES];
};

struct user_work {
	struct fbt_regs regs;
	struct user_span spans[USER_MAX_SPANS];
	__u32 span_count;
	__u32 piece_count;
	__u64 last_piece; /* its offset in the record */
};

/* The backend makes each longer by USER_ROOM(), so a record may go on past @bytes. */
struct work {
	struct fbt_regs regs;
	__u64 origin;
	__u64 has_regs;
	__u64 interrupt_stack_top; /* the last that was found */
	__u64 task_regs;
	struct user_work user;
	struct chain chain;
	struct way way;
	struct vm_path_walk walk;
	__u64 wants_listing; /* the ring is filling with stacks that are not known yet */
	struct listed_stack listed; /* this firing's, if its size is not 0 */
	__u64 repeat_slot; /* where that goes once its snapshot is in the ring */
	struct machine machine __attribute__((__aligned__(MACHINE_IN_WORK)));
	struct listed_stack sent[FBT_REPEAT_SLOTS];
	__u64 fetched;
	__u64 values[PLAN_MAX_STEPS];
	__u8 failed[PLAN_MAX_STEPS];
	union {
		struct fbt_record record;
		__u8 bytes[RECORD_LIMIT + sizeof(struct fbt_part) + MAX_PART_SIZE + 8];
	};
};

_Static_assert(__builtin_offsetof(struct work, machine) == MACHINE_IN_WORK, "it has moved");

/* The backend sets the length of each. */
#define ARRAY_MAP(name, value_type, flags)              \
	struct {                                        \
		__uint(type, BPF_MAP_TYPE_ARRAY);       \
		__uint(map_flags, flags);               \
		__uint(key_size, sizeof(__u32));        \
		__uint(value_size, sizeof(value_type)); \
	} name SEC(".maps")

ARRAY_MAP(sites, struct capture_site, BPF_F_MMAPABLE);
ARRAY_MAP(statuses, struct cpu_status, BPF_F_MMAPABLE);
ARRAY_MAP(plans, struct plan, 0);
ARRAY_MAP(works, struct work, BPF_F_MMAPABLE);

/* A map for each CPU that has been online. */
#define MAP_BY_CPU(name)                                  \
	struct {                                          \
		__uint(type, BPF_MAP_TYPE_ARRAY_OF_MAPS); \
		__uint(key_size, sizeof(__u32));          \
		__uint(value_size, sizeof(__u32));        \
	} name SEC(".maps")

MAP_BY_CPU(rings);

/* The functions that have a site at every exit. */
struct {
	__uint(type, BPF_MAP_TYPE_HASH);
	__uint(max_entries, MAX_SITES);
	__uint(key_size, sizeof(__u64));
	__uint(value_size, sizeof(__u8));
} watched SEC(".maps");

/* By address. */
struct {
	__uint(type, BPF_MAP_TYPE_HASH);
	__uint(max_entries, MAX_PATCHED);
	__uint(key_size, sizeof(__u64));
	__uint(value_size, sizeof(struct patched_insn));
} patched SEC(".maps");

struct pending_chain {
	__u64 sp; /* the address of the return address; 0 if the entry is free */
	struct chain chain;
};

/* Hashed by hand: a BPF hash map takes a lock, which lockdep forbids in a kprobe's int3. */
struct {
	__uint(type, BPF_MAP_TYPE_ARRAY);
	__uint(max_entries, MAX_PENDING);
	__uint(key_size, sizeof(__u32));
	__uint(value_size, sizeof(struct pending_chain));
} pending SEC(".maps");

const volatile struct capture_settings settings;
volatile struct controls controls;

static __always_inline void *this_cpu(void *map)
{
	__u32 cpu = bpf_get_smp_processor_id();

	return bpf_map_lookup_elem(map, &cpu);
}

static __always_inline void count_drops(enum fbt_drop cause, __u64 count)
{
	struct cpu_status *status = this_cpu(&statuses);

	if (status)
		status->drops[cause] += count;
}

static __always_inline bool peek(__u64 *word, __u64 addr)
{
	return !bpf_probe_read_kernel(word, sizeof(*word), (void *)addr);
}

/* Where the next part goes. Its bytes may be written before part_commit() makes it count. */
static __always_inline struct fbt_part *part_next(struct work *work)
{
	return (void *)&work->bytes[AT_MOST(work->record.size, RECORD_LIMIT)];
}

static __always_inline void part_commit(struct work *work, enum fbt_part_type type, __u64 addr,
					__u64 size)
{
	struct fbt_part *part = part_next(work);

	size = AT_MOST(size, MAX_PART_SIZE);
	*part = (struct fbt_part){ type, size, addr };
	*(__u64 *)((__u8 *)(part + 1) + size) = 0;
	work->record.size += sizeof(*part) + ((size + 7) & ~7ULL);
}

#endif
