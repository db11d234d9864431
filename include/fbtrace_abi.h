/* SPDX-License-Identifier: GPL-2.0 WITH Linux-syscall-note */
/*
 * The whole interface between fbtrace.ko and user space: ioctls, rings, records and bytecode.
 *
 * Each open of /dev/fbtrace is one session. Its life is HELLO, LOAD, mmap, ADD_PROBES and the
 * ATTACH calls, FIRE (BEGIN), GO, ..., STOP, FIRE (END), close. Closing at any point removes its
 * probes. Pointers are __u64. Fields named pad must be zero.
 */
#ifndef FBTRACE_ABI_H
#define FBTRACE_ABI_H

#include <linux/ioctl.h>
#include <linux/types.h>

#define FBT_ABI_VERSION 1
#define FBT_DEVICE "/dev/fbtrace"

#define FBT_SIZE(type, size) _Static_assert(sizeof(struct type) == (size), #type " changed size")

/* Firings */

#define FBT_ARG_COUNT 10
#define FBT_EXECNAME_SIZE 16

/* What a program can ask about a firing. Recordings hold these numbers: add only at the end. */
enum fbt_var {
	FBT_VAR_ARG0, /* to FBT_VAR_ARG0 + 9 */
	FBT_VAR_TIMESTAMP = FBT_ARG_COUNT,
	FBT_VAR_WALLTIMESTAMP,
	FBT_VAR_VTIMESTAMP,
	FBT_VAR_CPU,
	FBT_VAR_PID,
	FBT_VAR_TID,
	FBT_VAR_PPID,
	FBT_VAR_UID,
	FBT_VAR_GID,
	FBT_VAR_ERRNO,
	FBT_VAR_CALLER,
	FBT_VAR_CURTHREAD, /* the task_struct's address */
	FBT_VAR_THREAD_KEY, /* names the thread for self->; never reused */
	FBT_VAR_STACK_ARGS, /* at a function's entry, the address of its first stack argument */
	FBT_VAR_STACKDEPTH,
	FBT_VAR_RANDOM, /* seeds rand() for this firing */
	FBT_VAR_IPL, /* 0 in a task, 1 in a softirq, 2 in an interrupt, 3 in an NMI */
	FBT_VAR_COUNT,
};

#define FBT_VAR_SLOTS 32

/* Why a clause was abandoned. The numbers are those of the ERROR probe's arg4. */
enum fbt_fault {
	FBT_FAULT_NONE,
	FBT_FAULT_BADADDR = 1,
	FBT_FAULT_BADALIGN = 2,
	FBT_FAULT_ILLOP = 3,
	FBT_FAULT_DIVZERO = 4,
	FBT_FAULT_NOSCRATCH = 5,
	FBT_FAULT_UNAVAILABLE = 100, /* the value (an enum fbt_var) cannot be had at this firing */
	FBT_FAULT_UNRECORDED = 101, /* the memory at the value is not in the recording */
	FBT_FAULT_BUDGET = 102, /* the firing has done all the work that one may */
};

/* Everything that can be lost, by cause. */
enum fbt_drop {
	FBT_DROP_RING, /* a record, to a full ring */
	FBT_DROP_AGGREGATION, /* an update, to a full aggregation table */
	FBT_DROP_DYNVAR, /* an assignment, to full variable space */
	FBT_DROP_NESTED, /* a firing inside a firing */
	FBT_DROP_EARLY_RETURN, /* a return fired at a tail call that could not be followed */
	FBT_DROP_MISSED_RETURN, /* a return that never fired */
	FBT_DROP_MISSED_FIRING, /* a firing that its source could not deliver */
	FBT_DROP_COUNT,
};

#define FBT_DROP_SLOTS 16

/* Records. Each is a multiple of 8 bytes, and is a header followed by parts. */

enum fbt_record_type {
	FBT_RECORD_PAD, /* fills the end of a ring; only size and type are there */
	FBT_RECORD_CLAUSE, /* id is an enabling's. DATA, then REGS and STACKs if it asked for them
			    */
	FBT_RECORD_ERROR, /* id is an enabling's. One ERROR part */
	FBT_RECORD_FIRING, /* id is a probe's. CONTEXT, REGS and STACKs if any, MEMORY parts */
};

struct fbt_record {
	__u32 size;
	__u32 type;
	__u64 timestamp; /* CLOCK_MONOTONIC, in ns; the same for all records of a firing */
	__u32 id;
	__u32 cpu;
	__u32 pid;
	__u32 tid;
};
FBT_SIZE(fbt_record, 32);

enum fbt_part_type {
	FBT_PART_DATA, /* what the clause's code wrote */
	FBT_PART_ERROR, /* struct fbt_error */
	FBT_PART_CONTEXT, /* struct fbt_context */
	FBT_PART_REGS, /* struct fbt_regs; addr is an enum fbt_origin */
	FBT_PART_STACK, /* the used part of one stack, from addr */
	FBT_PART_MEMORY, /* kernel memory that the program read at addr */
	FBT_PART_USER_MEMORY,
	FBT_PART_BAD_MEMORY, /* no bytes: a read of kernel memory faulted at addr */
	FBT_PART_BAD_USER_MEMORY,
};

/* @size bytes follow, then zeros up to a multiple of 8. */
struct fbt_part {
	__u32 type;
	__u32 size;
	__u64 addr;
};
FBT_SIZE(fbt_part, 16);

/* The kernel's pt_regs. */
struct fbt_regs {
	__u64 r15, r14, r13, r12, bp, bx, r11, r10, r9, r8, ax, cx, dx, si, di;
	__u64 orig_ax, ip, cs, flags, sp, ss;
};
FBT_SIZE(fbt_regs, 168);

/* Where the registers were taken, which says what stack() starts with. */
enum fbt_origin {
	/* Every register, before the instruction at ip runs. The stack starts at the caller. */
	FBT_ORIGIN_SITE,
	/* As SITE, at the function's first byte. Only the arguments and preserved registers hold.
	 */
	FBT_ORIGIN_ENTRY,
	/* At a return or tail call: sp is at the return address. The stack starts at the caller. */
	FBT_ORIGIN_EXIT,
	/* Every register, as an interrupt found them. The stack starts at ip; none in user mode. */
	FBT_ORIGIN_INTERRUPT,
	/*
	 * Inside a tracepoint's callback; only ip, sp and the preserved registers hold. The stack
	 * starts at the first frame that is neither the tracer's nor the tracepoint's iterator.
	 */
	FBT_ORIGIN_CALLBACK,
};

struct fbt_context {
	__u64 known; /* a bit for each enum fbt_var */
	__u64 vars[FBT_VAR_SLOTS];
	char execname[FBT_EXECNAME_SIZE];
};
FBT_SIZE(fbt_context, 280);

struct fbt_error {
	__u32 fault; /* enum fbt_fault */
	__u32 action; /* counting from 1; 0 is the predicate */
	__u32 offset; /* of the instruction, in bytes */
	__u32 pad;
	__u64 value;
};
FBT_SIZE(fbt_error, 24);

/*
 * Rings. CPU n's is mapped at offset n * (page size + ring size): this page, then the data. head
 * and tail count bytes and never wrap; a record is never split. The module stores head with release
 * after writing, and user space loads it with acquire; user space stores tail with release after
 * reading. The module reads nothing here but tail, and survives any value of it.
 */
struct fbt_ring {
	__u64 head;
	__u64 pad0[7];
	__u64 tail;
	__u64 pad1[7];
};
FBT_SIZE(fbt_ring, 128);

/* Loading */

#define FBT_MAX_PROGRAM_SIZE (16U << 20)
#define FBT_MAX_PROBES (1U << 20)
#define FBT_MAX_ENABLINGS (1U << 22)
/* Of each ring, each aggregation table and the variable space. */
#define FBT_MAX_BUFFER_SIZE (1U << 30)

/* The probes of the dtrace provider. */
#define FBT_PROBE_BEGIN 1
#define FBT_PROBE_END 2
#define FBT_PROBE_ERROR 3

/* One clause on one probe. */
struct fbt_enabling {
	__u32 epid;
	__u32 clause;
};
FBT_SIZE(fbt_enabling, 8);

/* Event sources: everything but the sites in functions. */
enum fbt_event_kind {
	FBT_EVENT_TICK, /* value is the period in ns */
	FBT_EVENT_PROFILE,
	FBT_EVENT_SYSCALL_ENTRY, /* value is the number */
	FBT_EVENT_SYSCALL_RETURN,
	FBT_EVENT_TRACEPOINT, /* name is the tracepoint's, value its number of arguments */
	FBT_EVENT_NAMED, /* name is "provider:probe", for the proc and sched providers */
	FBT_EVENT_KIND_COUNT,
};

struct fbt_event {
	__u32 probe;
	__u32 kind;
	__u64 value;
	char name[80];
};
FBT_SIZE(fbt_event, 96);

#include <fbtrace_bytecode.h>

#endif
