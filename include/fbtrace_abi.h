/* SPDX-License-Identifier: GPL-2.0 WITH Linux-syscall-note */
/*
 * The whole interface between fbtrace.ko and user space: ioctls, rings, records and bytecode.
 *
 * Each open of /dev/fbtrace is one session. Its life is HELLO, LOAD, mmap, ENABLE, GO, ..., STOP,
 * END, close. Closing at any point removes its probes. Pointers are __u64. Fields named pad must be
 * zero.
 */
#ifndef FBTRACE_ABI_H
#define FBTRACE_ABI_H

#include <linux/ioctl.h>
#include <linux/types.h>

#define FBT_ABI_VERSION 2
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
	FBT_VAR_PID_NAMESPACE, /* the address of the one that numbers pid; 0 for the first */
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
};

#define FBT_REPEAT_SLOTS 64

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
 * reading. The module reads nothing here but tail, and survives any value of it. A CPU has no ring,
 * which gives ENXIO, until it has been online during the session.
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
	FBT_EVENT_TICK,
	FBT_EVENT_PROFILE,
	FBT_EVENT_SYSCALL_ENTRY,
	FBT_EVENT_SYSCALL_RETURN,
	FBT_EVENT_TRACEPOINT,
	FBT_EVENT_NAMED,
	FBT_EVENT_KIND_COUNT,
};

/*
 * What @name and @value hold depends on the kind:
 *
 *   TICK, PROFILE	value is the period in ns
 *   SYSCALL_*		value is the call's number in the 64-bit ABI
 *   TRACEPOINT		name is "module:tracepoint", the kernel being "vmlinux"; value is a layout
 *   NAMED		name is "provider:probe"; where the probe is a function's entry, value is
 *			that function's address, which the module checks by its name
 */
struct fbt_event {
	__u32 probe;
	__u32 kind;
	__u64 value;
	char name[80];
};
FBT_SIZE(fbt_event, 96);

#define FBT_MIN_PERIOD 200000ULL
#define FBT_MAX_PERIOD (3650 * 86400 * 1000000000ULL)
/* Firings a second, of all one session's timers together. Each counts for at least 10. */
#define FBT_MAX_TIMER_RATE 25000

/* A layout is the number of arguments, up to FBT_ARG_COUNT, and then a form for each. */
#define FBT_LAYOUT_COUNT(layout) ((layout)&0xf)
#define FBT_LAYOUT_SHIFT(arg) (4 + 3 * (arg))
#define FBT_FORM_LOG_SIZE 3 /* the argument has 1 << this bytes */
#define FBT_FORM_SIGNED 4

/* Why the module will not probe something. */
enum fbt_refusal {
	FBT_ACCEPTED,
	FBT_REFUSED_NOT_CODE, /* not the start of a function in the kernel's or a module's text */
	FBT_REFUSED_BLACKLIST, /* on the kprobes blacklist: entry, noinstr and marked code */
	FBT_REFUSED_TRAP_PATH, /* runs on the way to the handler, or in it */
	FBT_REFUSED_FRAGILE, /* runs while the CPU cannot take a trap */
	FBT_REFUSED_STUB, /* a thunk, trampoline or padding */
	FBT_REFUSED_BYTES, /* the site is not the instruction that the request says */
	FBT_REFUSED_PATCHED, /* the kernel rewrites the instruction or looks up its address */
	FBT_REFUSED_INSTRUCTION, /* it can be neither emulated nor run out of line */
	FBT_REFUSED_KPROBE, /* another tracer has a breakpoint in the function */
	FBT_REFUSED_FTRACE, /* only ftrace could serve, and it would not */
	FBT_REFUSED_NO_ROOM, /* out of slots or memory */
	FBT_REFUSED_UNPROVEN, /* untraced, and not seen to be an ordinary function */
	FBT_REFUSED_COUNT,
};

/* One instruction to put an int3 on. */
struct fbt_site {
	__u64 addr;
	__u64 symbol; /* the start of the function, or of its .cold part, that holds it */
	/* For an exit: the function that a direct tail call goes to; else 0. */
	__u64 target;
	__u8 exit; /* enum fbt_exit */
	__u8 target_reg; /* for FBT_EXIT_REGISTER, as instructions number it */
	__u8 length;
	__u8 popped; /* for FBT_EXIT_AHEAD: words that the instruction takes off the stack */
	__s32 ahead; /* for FBT_EXIT_AHEAD: how far from @addr the static call is */
	__u8 pad[1];
	__u8 bytes[15];
};
FBT_SIZE(fbt_site, 48);

#define FBT_NO_REG 16
#define FBT_POPPED_FRAME 0xff /* the instruction is a leave */

enum fbt_exit {
	FBT_EXIT_RETURN,
	FBT_EXIT_DIRECT, /* a tail call to @target, if the jump is taken */
	FBT_EXIT_REGISTER, /* a tail call through a thunk, to what @target_reg holds */
	FBT_EXIT_JUMP, /* a tail call to wherever the jump itself goes */
	/*
	 * The exit is a static call, which the kernel rewrites, so the site is the last instruction
	 * on the way there that can take an int3; with no @length, it is the function's ftrace
	 * site.
	 * @target_reg is the register that it pops, or FBT_NO_REG, and @target the callee for now.
	 */
	FBT_EXIT_AHEAD,
	FBT_EXIT_COUNT,
};

enum fbt_group_kind {
	/* At most one site, the first instruction; without it, or if it is refused, ftrace serves.
	 */
	FBT_GROUP_ENTRY,
	FBT_GROUP_ENTRY_FTRACE, /* the same, but ftrace is the first choice */
	FBT_GROUP_INSN,
	/*
	 * Every exit of the function. A probe's return that leaves by a tail call fires at the exit
	 * of the function called, if the session has a group for that, with or without a probe.
	 */
	FBT_GROUP_EXITS,
	FBT_GROUP_KIND_COUNT,
};

/* The sites of one probe in one function: all are armed, or none. */
struct fbt_group {
	__u64 function;
	__u32 probe; /* a probe of the same request, counting from 1; 0 only to follow tail calls */
	__u32 kind;
	__u32 site_count; /* it has the request's next so many sites */
	__u32 refusal; /* out */
};
FBT_SIZE(fbt_group, 24);

struct fbt_probe {
	__u32 id;
	__u32 enabling_count; /* it has the request's next so many enablings */
	__u32 names[4]; /* offsets in the request's strings: provider, module, function, name */
};
FBT_SIZE(fbt_probe, 24);

/* Ioctls */

struct fbt_array {
	__u64 items;
	__u64 count;
};
FBT_SIZE(fbt_array, 16);

struct fbt_hello {
	__u32 version; /* in: the consumer's; out: the module's. EPROTO if they differ */
	__u32 cpu_count; /* out: CPUs are numbered below this */
};
FBT_SIZE(fbt_hello, 8);

/* Copies kernel RAM as it would be with no probes in it. EFAULT if any of it is not there. */
struct fbt_read {
	__u64 addr;
	struct fbt_array bytes;
};
FBT_SIZE(fbt_read, 24);

#define FBT_MAX_READ (1U << 20)

struct fbt_vet {
	struct fbt_array functions; /* __u64 */
	__u64 refusals; /* out: a __u8 for each */
};
FBT_SIZE(fbt_vet, 24);

#define FBT_LOAD_CAPTURE (1U << 0) /* emit FIRING records in place of the program's own */
#define FBT_LOAD_CUT_TABLES (1U << 1) /* keys hold addresses: see struct fbt_drain */
/* If the buffers do not fit, these sizes may be halved, but not to below the minimum. */
#define FBT_LOAD_LOWER_RING (1U << 2)
#define FBT_LOAD_LOWER_TABLE (1U << 3)
#define FBT_MIN_LOWERED_SIZE (128U << 10)

struct fbt_load {
	struct fbt_array image;
	__u64 ring_size; /* a multiple of the page size; in and out, like the next */
	__u64 table_size;
	__u64 dynvar_size;
	/* The per-CPU addresses of runqueues.clock and .clock_task, for vtimestamp; or 0. */
	__u64 queue_clock, task_clock;
	__u32 flags;
	__u32 bad_insn; /* out, with ENOEXEC */
	char bad_rule[80]; /* out, with ENOEXEC */
};
FBT_SIZE(fbt_load, 144);

#define FBT_MAX_SITES (1U << 20) /* and groups; like the other limits, for a whole session */
#define FBT_MAX_EVENTS (1U << 14)
#define FBT_MAX_STRINGS (64U << 20)

/* Adds probes, before or after GO. If it fails, the session is good only for closing. */
struct fbt_enable {
	struct fbt_array probes;
	struct fbt_array enablings;
	struct fbt_array strings; /* bytes, the last a NUL */
	struct fbt_array groups;
	struct fbt_array sites;
	struct fbt_array events; /* their probes count from 1, as in a group */
	__u64 event_errors; /* out: for each event a __s32, 0 or a negative errno */
};
FBT_SIZE(fbt_enable, 104);

enum fbt_abort {
	FBT_ABORT_NONE,
	FBT_ABORT_DEADMAN, /* the consumer made no ioctl for too long */
	FBT_ABORT_STARVATION, /* probes kept the machine from its work */
	FBT_ABORT_MODULES, /* too many modules came and went unacknowledged */
	FBT_ABORT_SUSPEND, /* the machine suspends, reboots or starts another kernel */
};

#define FBT_HINT_COUNT 64

/* Unless it asks for the drops, this also ends the device's readiness for poll(). */
struct fbt_status {
	__u64 drops; /* if not 0, takes __u64[cpu_count][FBT_DROP_SLOTS] */
	__u32 sync; /* if set, every record up to @now is in its ring on return */
	__u32 exited; /* out, as is the rest */
	__s32 exit_status;
	__u32 abort;
	__u64 now;
	__u64 ring_count; /* no other ring has a record from before @now */
	__u64 module_event; /* the time of the first unacknowledged one, or 0 */
	__u64 hints[FBT_HINT_COUNT]; /* functions that indirect tail calls went to unfollowed */
};
FBT_SIZE(fbt_status, 560);

/*
 * Swaps out one CPU's aggregation table. @entries must have room for the table's size. Under
 * FBT_LOAD_CUT_TABLES it gives only what came before the first unacknowledged module event, and
 * acknowledging that event discards what has not been taken.
 */
struct fbt_drain {
	struct fbt_array entries; /* count is in bytes; out: how many there were */
	__u32 cpu;
	__u32 pad;
};
FBT_SIZE(fbt_drain, 24);

enum fbt_module_change {
	FBT_MODULE_PRESENT, /* it was there when the session began */
	FBT_MODULE_LOADED, /* its init waits a while for the acknowledgement */
	FBT_MODULE_STARTED, /* its init has returned, and that text is gone */
	FBT_MODULE_GONE,
};

struct fbt_range {
	__u64 start;
	__u64 size;
};
FBT_SIZE(fbt_range, 16);

/* READ still serves the memory that an event takes away, until the event is acknowledged. */
struct fbt_module_event {
	__u64 timestamp;
	__u32 change;
	__u32 pad;
	char name[56];
	__u64 strtab;
	struct fbt_range text, init_text, symtab;
	struct fbt_range jump_table, ex_table, bug_table, static_calls, orc_ip, orc, btf;
};
FBT_SIZE(fbt_module_event, 240);

enum fbt_step_kind {
	FBT_STEP_END, /* the bottom of the stack */
	FBT_STEP_CALL, /* the caller's sp is the address; its pc is the word below that */
	FBT_STEP_REGS, /* a pt_regs at the address gives pc, sp and bp, or ends the stack in user
			  mode */
	FBT_STEP_KIND_COUNT,
};

#define FBT_STEP_FROM_BP (1U << 0) /* the address starts from bp, not sp, */
#define FBT_STEP_INDIRECT (1U << 1) /* is replaced by the word at that plus @load_offset, */
#define FBT_STEP_REALIGNED (1U << 2) /* the caller's bp is at that register plus @bp_offset */

/* How to get from the frame at @pc to its caller. */
struct fbt_step {
	__u64 pc;
	__s32 offset; /* and has this added */
	__s16 load_offset;
	__s16 bp_offset; /* the caller's bp is at the address plus this; 0 if it is still in bp */
	__u8 kind;
	__u8 flags;
	__u8 pad[6];
};
FBT_SIZE(fbt_step, 24);

#define FBT_MAX_STEPS 512

/* Names a stack, so that probes need not copy it again. EAGAIN while a module event waits. */
struct fbt_learn {
	struct fbt_array steps; /* from the snapshot's own pc to the bottom */
	__u32 origin;
	__u32 id; /* not 0 */
};
FBT_SIZE(fbt_learn, 24);

#define FBT_IOCTL 0xfb
#define FBT_IOC_HELLO _IOWR(FBT_IOCTL, 0, struct fbt_hello)
#define FBT_IOC_READ _IOW(FBT_IOCTL, 1, struct fbt_read)
#define FBT_IOC_VET _IOW(FBT_IOCTL, 2, struct fbt_vet)
#define FBT_IOC_LOAD _IOWR(FBT_IOCTL, 3, struct fbt_load)
#define FBT_IOC_ENABLE _IOW(FBT_IOCTL, 4, struct fbt_enable)
#define FBT_IOC_GO _IO(FBT_IOCTL, 5) /* fires BEGIN, then lets the other probes fire */
#define FBT_IOC_STOP _IO(FBT_IOCTL, 6) /* returns when no probe is firing */
#define FBT_IOC_END _IO(FBT_IOCTL, 7) /* fires END */
#define FBT_IOC_STATUS _IOWR(FBT_IOCTL, 8, struct fbt_status)
#define FBT_IOC_DRAIN _IOWR(FBT_IOCTL, 9, struct fbt_drain)
#define FBT_IOC_MODULE_PEEK _IOR(FBT_IOCTL, 10, struct fbt_module_event) /* ENOENT if none */
#define FBT_IOC_MODULE_ACK _IO(FBT_IOCTL, 11)
#define FBT_IOC_LEARN _IOW(FBT_IOCTL, 12, struct fbt_learn)

/*
 * Bytecode, the program image that holds it, and the layout of aggregation entries.
 *
 * The machine has no registers. Operands are byte offsets into a frame, one for each CPU, which
 * starts as the image's constants followed by zeros. Every offset and size is in the instruction,
 * so the verifier can bound them all, and nothing that the frame holds is ever trusted. Branches
 * go forward only, and stay in their clause.
 */

#define FBT_IMAGE_MAGIC 0x44544246U /* "FBTD" */

#define FBT_MAX_CLAUSES (1U << 16)
#define FBT_MAX_INSNS (1U << 19)
#define FBT_MAX_VARIABLES (1U << 14)
#define FBT_MAX_AGGREGATIONS (1U << 12)
#define FBT_MAX_FRAME_SIZE (4U << 20)
#define FBT_MAX_GLOBALS_SIZE (16U << 20)
#define FBT_MAX_SCRATCH_SIZE (1U << 20)
#define FBT_MAX_STRING_SIZE (1U << 14)
#define FBT_MAX_KEY_SIZE (1U << 16)
#define FBT_MAX_VALUE_SIZE (1U << 16) /* of one thread-local variable or associative element */
#define FBT_MAX_DATA_SIZE (1U << 18) /* of a record's DATA part */
#define FBT_MAX_BUCKETS (65535U + 2)
/* The work that one firing may do: about one for each instruction run and each byte handled. */
#define FBT_FIRING_BUDGET (1 << 22)

/* Where a program sees the memory that ALLOCA gives it. No real address is like this. */
#define FBT_SCRATCH_BASE 0xd000000000000000ULL

/*
 * Operands: [x] is the aligned 64-bit word at offset x of the frame; "x" is the string there, which
 * ends at a NUL or after string_size - 1 bytes; {x} is the bytes there; a bare x is the number.
 * Unused operands are zero. A fault abandons the clause.
 */
enum fbt_op {
	FBT_OP_END, /* the clause is done */
	FBT_OP_COUNT, /* counts in aggregation a, which has no key */
	FBT_OP_COUNT_STACK, /* if the stack has a number, counts it in aggregation a and skips b */
	FBT_OP_AGGREGATE, /* updates aggregation a at key {b} with value [c], which is unsigned if
			     e, and weight [d] */
	FBT_OP_VAR, /* [a] = enum fbt_var b */
	FBT_OP_PREDICATE, /* if [a] is 0, the clause is done; b says that it may have assigned */
	FBT_OP_THREAD_GET, /* [a] = variable b, a word whose key is the thread */
	FBT_OP_THREAD_SET, /* variable b = [a] */

	FBT_OP_JUMP, /* skips b instructions */
	FBT_OP_JUMP_ZERO, /* skips b if [a] is 0 */
	FBT_OP_JUMP_NONZERO,
	FBT_OP_MOVE, /* [a] = [b] */
	FBT_OP_SIGN_EXTEND, /* [a] = [b] shifted left by c, then right by d */
	FBT_OP_ZERO_EXTEND,
	FBT_OP_ADD, /* [a] = [b] + [c], and so on, modulo 2^64 */
	FBT_OP_SUB,
	FBT_OP_MUL,
	FBT_OP_AND,
	FBT_OP_OR,
	FBT_OP_XOR,
	FBT_OP_SHL, /* shifts count modulo 64 */
	FBT_OP_SHR,
	FBT_OP_SAR,
	FBT_OP_EQ,
	FBT_OP_NE,
	FBT_OP_LT,
	FBT_OP_LE,
	FBT_OP_ULT,
	FBT_OP_ULE,
	FBT_OP_DIV,
	FBT_OP_MOD,
	FBT_OP_UDIV,
	FBT_OP_UMOD,
	FBT_OP_SWAP, /* [a] = [b] with its bytes reversed */
	FBT_OP_COPY, /* {a} = {b}, e bytes */
	FBT_OP_FAULT, /* an illegal operation, on the value [a] */

	FBT_OP_GLOBAL_GET, /* [a] = the word at offset b of the globals */
	FBT_OP_GLOBAL_SET,
	FBT_OP_GLOBAL_ADD, /* atomically adds [c]; [a] = the old value */
	FBT_OP_GET, /* {a} = e bytes from offset [d] of variable b at key {c} */
	FBT_OP_SET,
	FBT_OP_INCREASE, /* atomically adds [d] to the low e bytes of dynamic word b at key {c};
			    [a] = the old value */

	FBT_OP_LOAD, /* [a] = e bytes (1 to 8) of kernel or scratch memory at [b] + c */
	FBT_OP_READ, /* {a} = e bytes at [b] + c */
	FBT_OP_READ_STRING, /* "a" = at most [d] characters at [b] + c; user memory if e */
	FBT_OP_WRITE, /* e bytes of scratch memory at [b] + c = {a} */
	FBT_OP_ALLOCA, /* [a] = the address of [b] zeroed bytes, which last for the firing */
	FBT_OP_TRANSFER, /* copies [c] bytes at [b], user memory if e, to scratch memory at [a] */
	FBT_OP_READ_COMMAND, /* "a" = the strings in user memory from [b] to [c], with spaces */

	FBT_OP_EXECNAME, /* {a} = the task's name, FBT_EXECNAME_SIZE bytes */
	FBT_OP_PROBE_NAME, /* "a" = the provider, module, function or name, for b from 0 to 3 */
	FBT_OP_PROBE_ID, /* [a] = it */
	FBT_OP_EPID,
	FBT_OP_RAND, /* [a] = the next number from the generator whose state is [b] */
	FBT_OP_PROGENYOF, /* [a] = progenyof([b]) */
	FBT_OP_STACK_ID, /* [a] = the stack's number, or 0 */
	FBT_OP_FRAMEARG, /* [a] = framearg("b", c) */
	FBT_OP_EMIT, /* a CLAUSE record of {a}, e bytes, with a snapshot if [b] */
	FBT_OP_EXIT, /* exit([a]) */

	FBT_OP_STR_PAD, /* {a} = "b", cut or filled with NULs to e bytes */
	FBT_OP_STR_COMPARE, /* [a] = -1, 0 or 1 for "b" and "c" */
	FBT_OP_STRLEN, /* from here on, a = the D subroutine of b, c and d */
	FBT_OP_STRJOIN,
	FBT_OP_SUBSTR,
	FBT_OP_INDEX,
	FBT_OP_RINDEX,
	FBT_OP_STRCHR,
	FBT_OP_STRRCHR,
	FBT_OP_STRSTR,
	FBT_OP_STRTOK, /* "a" = the first token of "b" between any of "c"; "b" = what follows */
	FBT_OP_TOUPPER,
	FBT_OP_TOLOWER,
	FBT_OP_BASENAME,
	FBT_OP_DIRNAME,
	FBT_OP_CLEANPATH,
	FBT_OP_LLTOSTR,
	FBT_OP_STRTOLL,
	FBT_OP_INET_NTOA, /* "a" = the IPv4 address in the first four bytes of [b] */
	FBT_OP_INET_NTOA6, /* "a" = the IPv6 address {b} */
	FBT_OP_LIMIT,
};

struct fbt_insn {
	__u16 op;
	__u16 action; /* for struct fbt_error */
	__u32 a, b, c, d, e;
};
FBT_SIZE(fbt_insn, 24);

/* Each clause starts where the one before it ends, and its last instruction is END. */
struct fbt_clause {
	__u32 first;
	__u32 count;
};
FBT_SIZE(fbt_clause, 8);

enum fbt_storage {
	FBT_STORAGE_FRAME, /* at an offset in the frame */
	FBT_STORAGE_GLOBAL, /* at an offset in the globals */
	FBT_STORAGE_DYNAMIC, /* by key. A value that is all zeros takes no space */
};

/* The offset and the sizes are multiples of 8. */
struct fbt_variable {
	__u32 storage;
	__u32 offset; /* 0 if dynamic */
	__u32 key_size; /* 0 unless dynamic */
	__u32 size;
};
FBT_SIZE(fbt_variable, 16);

/*
 * With the 64-bit words of an entry's value. All zeros is the value of no updates. A sum, a least
 * and a greatest are signed and take two words, the low one first.
 */
enum fbt_function {
	FBT_AGG_COUNT, /* count */
	FBT_AGG_SUM, /* count, sum; every value is taken as signed */
	FBT_AGG_MIN, /* count, least */
	FBT_AGG_MAX, /* count, greatest */
	FBT_AGG_AVG, /* count, sum */
	FBT_AGG_STDDEV, /* count, sum, the sum of squares in three words */
	FBT_AGG_QUANTIZE, /* 127 buckets: -2^62 to -1, 0, 1 to 2^62 */
	FBT_AGG_LQUANTIZE, /* a bucket for less than base, one for each step, one for the rest */
	FBT_AGG_LLQUANTIZE, /* a bucket for less than factor^low, the steps of each magnitude up to
			       high, one for the rest */
	FBT_AGG_LIMIT,
};

#define FBT_QUANTIZE_BUCKETS 127
#define FBT_QUANTIZE_ZERO 63

struct fbt_aggregation {
	__u32 function;
	__u32 key_size; /* a multiple of 8 */
	__u32 words; /* in a value */
	__s32 base; /* lquantize */
	__u32 step; /* lquantize: a bucket's width. llquantize: steps for each magnitude */
	__u32 factor, low, high; /* llquantize */
};
FBT_SIZE(fbt_aggregation, 32);

/* An entry of an aggregation table. The key follows, then the value. */
struct fbt_entry {
	__u32 size; /* of all three */
	__u32 aggregation; /* its index in the image */
	__u32 links[2]; /* the table's own */
};
FBT_SIZE(fbt_entry, 16);

/*
 * An image is this header, then the clauses, instructions, variables, aggregations and constants.
 * It is aligned to 8 bytes, and every size but string_size is a multiple of 8.
 */
struct fbt_image {
	__u32 magic;
	__u32 version; /* FBT_ABI_VERSION */
	__u32 clause_count;
	__u32 insn_count;
	__u32 variable_count;
	__u32 aggregation_count;
	__u32 constants_size;
	__u32 locals_size; /* the part of the frame after the constants, zeroed for each firing */
	__u32 frame_size;
	__u32 globals_size;
	__u32 scratch_size;
	__u32 string_size;
};
FBT_SIZE(fbt_image, 48);

#endif
