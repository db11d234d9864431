/* SPDX-License-Identifier: GPL-2.0 WITH Linux-syscall-note */
/*
 * How user space drives fbtrace.ko: the device's ioctls and its rings.
 *
 * Each open of /dev/fbtrace is one session. Its life is HELLO, LOAD, mmap, ENABLE, GO, ..., STOP,
 * END, close. Closing at any point removes its probes and frees all that it holds.
 *
 * Pointers are __u64. The memory behind them stays the caller's: the module copies what it needs,
 * and keeps no user address once the ioctl has returned. Any ioctl may sleep. Fields named pad must
 * be zero.
 */
#ifndef FBTRACE_IOCTLS_H
#define FBTRACE_IOCTLS_H

#include <fbtrace/bytecode.h>
#include <fbtrace/records.h>
#include <fbtrace/user.h>

#include <linux/ioctl.h>

#define FBT_DEVICE "/dev/fbtrace"

/*
 * Rings. CPU n's is mapped at offset n * (page size + ring size): this page, then the data. head
 * and tail count bytes and never wrap; a record is never split. The module stores head with release
 * after writing, and user space loads it with acquire; user space stores tail with release after
 * reading. The module reads nothing here but tail, and survives any value of it. A CPU has no ring,
 * which gives ENXIO, until it has been online during the session. A mapping keeps the session open.
 */
struct fbt_ring {
	__u64 head;
	__u64 pad0[7];
	__u64 tail;
	__u64 pad1[7];
};
FBT_SIZE(fbt_ring, 128);

/* Loading */

#define FBT_MAX_PROBES (1U << 20)
#define FBT_MAX_ENABLINGS (1U << 22)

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

static inline __u64 fbt_widen(__u64 raw, __u32 form)
{
	__u32 spare = 64 - (8 << (form & FBT_FORM_LOG_SIZE));
	__u64 sign = (__u64)(form / FBT_FORM_SIGNED & 1) << (63 - spare);

	return ((raw << spare >> spare) ^ sign) - sign;
}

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
	__u8 committed; /* for FBT_EXIT_AHEAD: 1 if every path from here leaves by that call */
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
	 * site. @target_reg is the register that it pops, or FBT_NO_REG, and @target is the static
	 * call's present callee. Any code may lie between a @committed site and its exit, and the
	 * module does not read it.
	 */
	FBT_EXIT_AHEAD,
	FBT_EXIT_COUNT,
};

enum fbt_group_kind {
	/* At most one site, the first instruction. If it is missing or refused, ftrace serves. */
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
	__u32 site_count; /* it takes this many of the request's sites, in order */
	__u32 refusal; /* out */
	/*
	 * If not 0, this is an entry with no probe. It notes argument word @word of each call under
	 * this number, for the struct fbt_watch that has the same.
	 */
	__u32 note;
	__u16 word; /* 0 to 5 are the registers, and the rest are on the stack */
	__u16 pad;
};
FBT_SIZE(fbt_group, 32);

struct fbt_probe {
	__u32 id;
	__u32 enabling_count; /* it takes this many of the request's enablings, in order */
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
/* With CAPTURE: a FIRING record has only the stacks that the program will look at. */
#define FBT_LOAD_LEAN (1U << 4)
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
	struct fbt_array user_sites; /* those at one place together, in order of kind; in and out */
};
FBT_SIZE(fbt_enable, 120);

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
	__u32 links; /* counts the hits of FBT_USER_LINKER sites */
	__u32 pad;
};
FBT_SIZE(fbt_status, 568);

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
	FBT_STEP_REGS, /* a pt_regs at the address gives pc, sp and bp; user mode ends the stack */
	FBT_STEP_KIND_COUNT,
};

#define FBT_STEP_FROM_BP (1U << 0) /* the base is bp, not sp */
#define FBT_STEP_INDIRECT (1U << 1) /* use the word at the base plus @load_offset in its place */
#define FBT_STEP_REALIGNED (1U << 2) /* @bp_offset counts from the base register instead */

/* How to get from the frame at @pc to its caller. The step's address is a base plus @offset. */
struct fbt_step {
	__u64 pc;
	__s32 offset;
	__s16 load_offset;
	__s16 bp_offset; /* the caller's bp is at the address plus this; 0 if it is still in bp */
	__u8 kind;
	__u8 flags;
	__u8 pad[6];
};
FBT_SIZE(fbt_step, 24);

#define FBT_MAX_STEPS 512

enum fbt_input_base {
	FBT_INPUT_SP,
	FBT_INPUT_BP,
	FBT_INPUT_STEP, /* the address of the frame's step */
	FBT_INPUT_REGISTER, /* @index is not a frame, but a word of struct fbt_regs */
	FBT_INPUT_BASE_COUNT,
};

/* A word that a stack's arguments are worked out from: a base, or what lies at an offset to it. */
struct fbt_input {
	__u64 value; /* its low @size bytes, in the stack that is being taught */
	__s32 offset;
	__u16 index; /* of the frame */
	__u8 base;
	__u8 size; /* 1 to 8 */
	__u8 loads; /* 0 if the base itself is the word */
	__u8 pad[7];
};
FBT_SIZE(fbt_input, 24);

#define FBT_MAX_INPUTS 256

/*
 * Teaches a stack's steps, and names it, so that probes need not copy it again. EAGAIN while a
 * module event waits, and ENOSPC if there is no more room.
 */
struct fbt_learn {
	struct fbt_array steps; /* from the snapshot's own pc to the bottom */
	__u32 origin;
	__u32 id; /* 0 teaches only the steps */
	/* If set, @id is for FBT_OP_STACK_ARGS_ID of @frames, where @inputs have these values. */
	__u32 with_args;
	__u32 frames;
	struct fbt_array inputs;
};
FBT_SIZE(fbt_learn, 48);

/* What a frame in a watched range of code says to its question. */
enum fbt_watch_kind {
	FBT_WATCH_PRESENCE, /* onstack(): 1 */
	FBT_WATCH_NOTED, /* framearg(): what was noted as the call began */
	FBT_WATCH_PART, /* framearg(): the frame that called it answers, if that is watched too */
	FBT_WATCH_UNKNOWN, /* framearg(): not proven */
	FBT_WATCH_KIND_COUNT,
};

/* One function, or one .cold part of it, that an FBT_OP_ASK is about. */
struct fbt_watch {
	struct fbt_range code;
	__u64 function;
	__u16 question;
	__u8 kind;
	/* The rest is for FBT_WATCH_NOTED. */
	__u8 opening; /* a frame at most so far into @function may not have been noted yet */
	__u32 note; /* as in struct fbt_group, like @word */
	__u16 word;
	__u8 parameter; /* as in struct fbt_argument */
	__u8 size; /* 1 to 8 */
	__u8 is_signed;
	__u8 pad[3];
};
FBT_SIZE(fbt_watch, 40);

#define FBT_MAX_WATCHES 16384

/* An argument of a call that had begun before its entry was watched. */
struct fbt_note {
	__u64 sp; /* the address of its return address */
	__u64 return_address;
	__u64 value;
	__u64 seen_at; /* no later than the stack was copied, by the clock of records */
	__u32 note;
	__u32 pad;
};
FBT_SIZE(fbt_note, 40);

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
/* Replaces all the watches with an array in order of question. Code that is freed loses its own. */
#define FBT_IOC_WATCH _IOW(FBT_IOCTL, 13, struct fbt_array)
#define FBT_IOC_NOTE _IOW(FBT_IOCTL, 14, struct fbt_note) /* ESTALE if it may be out of date */
#define FBT_IOC_LINKED \
	_IOW(FBT_IOCTL, 15, __u32) /* lets the threads go, up to that count of links */

#endif
