/* SPDX-License-Identifier: GPL-2.0 */
/*
 * The state of a script that runs in the kernel, as the translator lays it out and the BPF runtime
 * uses it. provider/vm/ defines what all of it means.
 */
#ifndef PROVIDER_BACKENDS_BPF_MACHINE_H
#define PROVIDER_BACKENDS_BPF_MACHINE_H

#include "provider/vm/path.h"

#include <fbtrace_abi.h>

#define MAX_SPAN FBT_MAX_STRING_SIZE

/*
 * An operand, of up to MAX_SPAN bytes. The verifier allows for the longest run at the furthest
 * offset in it, so it is twice that.
 */
struct span {
	__u64 words[2 * MAX_SPAN / 8 + 1];
};

#define SPARE_ROOM (sizeof(struct fbt_entry) + sizeof(struct span)) /* after a map's last byte */
#define FRAME_ROOM (128U << 10) /* for the frame and the scratch space */
#define MAX_KEY_WORDS 512
#define MAX_CHAIN_LENGTH 64 /* in a hash table */
#define ERROR_ARGS 6

/* Besides an enum fbt_fault, this ends a clause: a variable's lock could not be had. */
#define FAULT_CONTENDED 200

/* A dynamic variable at one key, whose bucket is locked. All are offsets in the shared memory. */
struct access {
	__u32 variable, bucket, first;
	__u32 before, chunk; /* 0 if there is none */
	__u32 length; /* of the chain before it */
	__u32 key_size, pad;
};

/* Where a loop has come to. In memory, the verifier follows none of it and is soon done. */
struct cursor {
	__u64 at, same, last, step, length;
	__u64 number, base;
	__u64 pc, sp, bp, bp_place;
	__u64 fault;
	struct vm_path_walk walk;
};

/* Each CPU's. */
struct machine {
	struct fbt_context context; /* a variable is fetched when it is first needed */
	__u64 return_slot; /* where the caller's address is, or 0 */
	__u64 has_stack_args; /* arg6 to arg9 follow it */
	__u64 turn, module_changes; /* as they were when the firing began */
	__u32 probe; /* a struct script_probe's offset; or its id, if the consumer runs it */
	__u32 faulted_probe; /* the same, while ERROR fires */
	__u32 ordinal; /* of the clause among its probe's */
	__u32 scratch_used;
	__u64 stuck_bucket; /* whose lock this CPU last waited for in vain */
	__u64 frames_suffice; /* the next record is for a stack that was to be counted */
	__u64 word; /* a key or a result that has no place in the frame */
	struct fbt_error error;
	__u64 error_args[ERROR_ARGS];
	struct access access;
	struct cursor cursor;
	__u8 frame[FRAME_ROOM];
	struct span spare;
};

/* The memory that all CPUs share holds the globals, these descriptions, and the heap. */

struct script_probe {
	__u32 id;
	__u32 names[4]; /* offsets of the provider, module, function and name */
	__u32 epids[];
};

/* Its offset also names it in its chunks. */
struct script_variable {
	__u32 key_size, size;
	__u32 free_list; /* a word: a count of its changes, and below that the first chunk */
	__u32 pad;
};

/* The key follows, then the value. */
struct script_chunk {
	__u32 next;
	__u32 variable;
};

/* A CPU has two, and fills the one that the turn says. Entries follow the buckets, packed. */
struct script_table {
	__u32 end;
	__u32 pad;
	__u32 buckets[];
};

/* Where keys hold addresses, an entry's aggregation has the count of module changes above it. */
#define ENTRY_CHANGES_SHIFT 12
#define ENTRY_NEXT 0 /* of its links */
#define ENTRY_BUCKET 1

/* A frame of the tree of known stacks, in a table that is hashed by its parent and its pc. */
struct known_frame {
	struct fbt_step step;
	__u32 parent;
	__u32 id; /* of the stack that ends here, or 0 */
};

#define KNOWN_FRAMES (1U << 16)
#define KNOWN_WAYS 8
#define KNOWN_ROOT(origin) (KNOWN_FRAMES + (origin))

static inline __u32 known_place(__u32 parent, __u64 pc, __u32 way)
{
	return (((pc + ((__u64)parent << 32)) * 0x9e3779b97f4a7c15ULL >> 48) + way) % KNOWN_FRAMES;
}

/* Fixed when the programs are loaded. */
struct script_settings {
	__u32 string_size;
	__u32 locals, locals_size; /* in the frame */
	__u32 scratch, scratch_size;
	__u32 key_words; /* of the longest key */
	__u32 names_keys;
	__u32 table_size, table_mask;
	/* Of the shared memory, whose start is the globals. */
	__u32 shared_size, globals_size;
	__u32 aggregations; /* struct fbt_aggregation */
	__u32 error_probe;
	__u32 buckets, bucket_mask; /* words: the first chunk, plus 1 while it is locked */
	__u32 heap_end; /* a word: how far the heap has been used */
};

#endif
