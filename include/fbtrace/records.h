/* SPDX-License-Identifier: GPL-2.0 WITH Linux-syscall-note */
/*
 * What a firing leaves behind, in a ring or a recording. Recordings must open for ever, so no
 * number or layout here may change: add at the end of an enum. Fields named pad are zero.
 */
#ifndef FBTRACE_RECORDS_H
#define FBTRACE_RECORDS_H

#include <linux/types.h>

#define FBT_SIZE(type, size) _Static_assert(sizeof(struct type) == (size), #type " changed size")

/* Firings */

#define FBT_ARG_COUNT 10
#define FBT_EXECNAME_SIZE 16

/* What a program can ask about a firing. */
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
	FBT_VAR_STACK_ARGS, /* at a function's entry or exit, the address of its stack arguments */
	FBT_VAR_STACKDEPTH,
	FBT_VAR_RANDOM, /* seeds rand() for this firing */
	FBT_VAR_IPL, /* 0 in a task, 1 in a softirq, 2 in an interrupt, 3 in an NMI */
	FBT_VAR_PID_NAMESPACE, /* the address of the one that numbers pid; 0 for the first */
	FBT_VAR_UCALLER, /* no probe has this or the next: they take a walk of the user stack */
	FBT_VAR_USTACKDEPTH,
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
	FBT_DROP_UNPROVEN, /* a clause, for a framearg() or onstack() that could not be proven */
	FBT_DROP_ABSENT, /* a clause, for a framearg() in a statement, of no frame on the stack */
	FBT_DROP_SPECULATION, /* a speculation(), when all were in use */
	FBT_DROP_SPECULATIVE, /* a record, to a speculation that was full or had just ended */
	FBT_DROP_SIGNAL, /* a raise() or stop(), in a thread that may not be sent it */
	FBT_DROP_COUNT,
};

#define FBT_DROP_SLOTS 16

/* Records. Each is a multiple of 8 bytes, and is a header followed by parts. */

enum fbt_record_type {
	FBT_RECORD_PAD, /* fills the end of a ring; only size and type are there */
	FBT_RECORD_CLAUSE, /* id is an enabling's. DATA, then REGS and STACKs if asked for */
	FBT_RECORD_ERROR, /* id is an enabling's. One ERROR part */
	FBT_RECORD_FIRING, /* id is a probe's. CONTEXT, REGS and STACKs if any, MEMORY parts */
	/*
	 * REGS and STACKs, from which the consumer is to teach the module; id is an enum
	 * fbt_lesson. Only in a ring, never in a recording.
	 */
	FBT_RECORD_LESSON,
};

enum fbt_lesson {
	FBT_LESSON_STEPS, /* how to step through these frames */
	FBT_LESSON_ARGUMENTS, /* and the arguments of a call whose entry the module did not see */
};

struct fbt_record {
	__u32 size;
	__u32 type;
	__u64 timestamp; /* the kernel's CLOCK_MONOTONIC, in ns; one for all of a firing */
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
	FBT_PART_ANCESTORS, /* __u32 pids from the parent up to init, if the program asked */
	/*
	 * No bytes; addr is a slot of this CPU's. After a snapshot: keep that in the slot. In place
	 * of one: the frames are those of the slot's. Only in a ring, never in a recording.
	 */
	FBT_PART_REPEAT,
	/*
	 * The thread's struct fbt_regs in user mode; addr is an enum fbt_user_end, and the flags
	 * below. A thread that never runs in user mode has no such part. The registers are all
	 * zero, with FBT_USER_UNREACHABLE, if the kernel was in the midst of saving or setting
	 * them.
	 */
	FBT_PART_USER_REGS,
	/*
	 * After USER_REGS: a piece of the used part of a user stack, from addr. Pages that are not
	 * in memory leave gaps between pieces. Those of an alternate signal stack come first.
	 */
	FBT_PART_USER_STACK,
	/* The recorder adds these two, which docs/recordings.md describes. */
	FBT_PART_MAPPINGS,
	FBT_PART_REFUSAL,
	/*
	 * No bytes; straight after a USER_STACK, which goes on for addr bytes more. Those are the
	 * last of this CPU's FBT_USER_TAIL_SIZE kept bytes, which start as zeros. The end of the
	 * whole piece then takes the place of their end. Only in a ring, never in a recording.
	 */
	FBT_PART_USER_TAIL,
	/*
	 * A struct fbt_argument, which the probe knew of the nearest frame of the function at addr.
	 * With no bytes: it abandoned a clause for want of one; or, if addr is 0, of the frames.
	 */
	FBT_PART_ARGUMENT,
};

struct fbt_argument {
	__u64 value; /* cut to the parameter's size, and extended by its sign */
	__u32 parameter; /* counting from 0 */
	__u32 pad;
};
FBT_SIZE(fbt_argument, 16);

/* Why the copy of a user stack ends where it does, or why there is none. */
enum fbt_user_end {
	FBT_USER_WHOLE, /* at the top of the stack */
	FBT_USER_LIMIT, /* at fbt_user_stack_limit() */
	FBT_USER_NOT_RESIDENT, /* at, or with a gap for, a page that is not in memory */
	FBT_USER_NOT_COPIED, /* only the registers were asked for */
	FBT_USER_32_BIT, /* none: the thread runs 32-bit code */
	FBT_USER_NO_MEMORY, /* none: the thread is exiting, or between two programs in execve() */
	FBT_USER_UNREACHABLE, /* none: user memory cannot be read in this context */
};

#define FBT_USER_END_MASK 0xffU
#define FBT_USER_IN_SYSCALL (1U << 8) /* ax, cx and r11 are not the program's own */
#define FBT_USER_MAX_PIECES 16 /* USER_STACK parts in a record */

#define FBT_REPEAT_SLOTS 64
#define FBT_USER_TAIL_SIZE (64U << 10)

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

#define FBT_REGS_WORDS (sizeof(struct fbt_regs) / sizeof(__u64))

/* Where the registers were taken, which says what stack() starts with. */
enum fbt_origin {
	/* Every register, before the instruction at ip runs. The stack starts at the caller. */
	FBT_ORIGIN_SITE,
	/* As SITE, at the function's first byte. Only arguments and preserved registers hold. */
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

/* A firing's variables. One whose bit in @known is clear has no value. */
struct fbt_context {
	__u64 known; /* a bit for each enum fbt_var */
	__u64 vars[FBT_VAR_SLOTS];
	char execname[FBT_EXECNAME_SIZE];
};
FBT_SIZE(fbt_context, 280);

/* A fault in a clause. @value is the address or number that its enum fbt_fault speaks of. */
struct fbt_error {
	__u32 fault; /* enum fbt_fault */
	__u32 action; /* counting from 1; 0 is the predicate */
	__u32 offset; /* of the instruction, in bytes */
	__u32 pad;
	__u64 value;
};
FBT_SIZE(fbt_error, 24);

#endif
