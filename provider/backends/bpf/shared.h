/* SPDX-License-Identifier: GPL-2.0 */
/* What the BPF programs and the backend that loads them have in common. */
#ifndef PROVIDER_BACKENDS_BPF_SHARED_H
#define PROVIDER_BACKENDS_BPF_SHARED_H

#include "provider/backends/bpf/machine.h"

#define PLAN_MAX_STEPS 512
#define PLAN_MAX_READ_SIZE FBT_MAX_STRING_SIZE

enum plan_op {
	PLAN_CONSTANT, /* words[0] */
	PLAN_VAR, /* the enum fbt_var in words[0] */
	PLAN_USER_REG, /* the word of the user's struct fbt_regs in words[0] */
	PLAN_COMPUTE, /* the enum fbt_op in words[0], on the values of steps left and right */
	/* 0 if step left gives 0, even if step right has failed; else right's value */
	PLAN_ONLY_IF,
	PLAN_COMPARE_NAME, /* -1, 0 or 1 for execname and the NUL-padded text in words */
	/*
	 * These add memory to the record. The address is left's value plus words[0], and the size
	 * the lesser of right's value and words[1]. The value is the first eight bytes.
	 */
	PLAN_READ,
	PLAN_READ_STRING,
	/*
	 * Adds what FBT_OP_READ_PATH reads, for the mount left, the dentry right and the layout
	 * words.
	 */
	PLAN_READ_PATH,
};

/* A step uses only earlier ones. If it fails, those that use it are left out. */
struct plan_step {
	__u8 op;
	__u8 user; /* the address is the process's */
	/* for the planner: the machine may have 0 instead, or what follows from 0 */
	__u16 is_loose;
	__u16 left, right;
	__u64 words[2];
};

/* What to capture at a probe, so that the consumer can run its clauses later. */
struct plan {
	__u16 step_count;
	__u16 guard; /* a step: if it gives 0 and none failed, no clause would do anything */
	__u8 snapshot;
	__u8 ancestors;
	__u16 user; /* FBT_IMAGE_USER_* */
	struct plan_step steps[PLAN_MAX_STEPS];
};

#define MAX_SITES 16384
#define MAX_SYSCALLS 1024
#define MAX_PATCHED 16384
#define SITE_MAX_PROBES 4
#define SITE_MAX_CHAINED 8

enum site_kind {
	SITE_ENTRY,
	SITE_TRACEPOINT, /* the entry of its iterator */
	SITE_SYSCALLS, /* the same, of sys_enter or sys_exit; the call's number leads to a site */
	SITE_RETURN,
	SITE_TAIL_CALL,
	SITE_TAIL_REGISTER,
	SITE_AHEAD, /* on the way to exits that are static calls */
	SITE_USER, /* a uprobe, whose first site has the others at its place as its @then */
	SITE_ONE_SYSCALL,
	SITE_TIMER,
	SITE_REQUEST, /* BEGIN and END */
};

struct site_probe {
	__u32 probe; /* as in struct machine; 0 if there is none */
	__u32 routine; /* the translation of its clauses, or else their plan */
};

/* One place that a program is attached to. Its index is the attachment's cookie. */
struct capture_site {
	__u32 kind;
	__u32 probe_count; /* 0 at the exits of a function that is only the target of tail calls */
	struct site_probe probes[SITE_MAX_PROBES]; /* several where a function has aliases */
	__u64 addr; /* of the kprobe */
	__u64 function;
	__u64 target; /* of a direct tail call; else 0 */
	__u32 target_word; /* for SITE_TAIL_REGISTER, the word of struct fbt_regs that holds it */
	__u32 condition; /* the low four bits of a jcc's opcode, or FBT_ALWAYS */
	__u32 then; /* for SITE_ENTRY: a SITE_AHEAD to run next, or 0 */
	/* For SITE_AHEAD: what its instruction does, as in struct fbt_site. */
	__u8 length, popped; /* @target_word is the register that it pops, or FBT_NO_WORD */
	__u8 is_call;
	__u8 is_return; /* for SITE_SYSCALLS */
	__u8 is_tick; /* for SITE_TIMER: it is on one CPU */
	__u8 at_entry; /* it is the ftrace site, and shares the kprobe of the SITE_ENTRY */
	__u64 jump; /* where it goes if @condition holds; 0 if it is no jump */
	__u64 return_thunk, return_zero; /* where a static call with no callee goes; or 0 */
	__u64 layout; /* of a tracepoint's arguments, as in struct fbt_event */
	struct fbt_user_site user;
	__u64 period; /* of a timer */
	__u64 began; /* a time no earlier than the timer's start */
	__u64 runs; /* of the program; for a timer, with those that were counted as missed */
};

/* A jump label or a static call, in a function that has a SITE_AHEAD. */
struct patched_insn {
	__u8 length;
	__u8 is_exit;
};

/* Each CPU's, in memory that the backend maps. */
struct cpu_status {
	__u64 busy; /* a firing is under way, */
	__u64 turn; /* which began in this turn or a later one */
	__u64 is_timed; /* it has asked for the time, */
	__u64 timestamp; /* which is no earlier than this */
	__u64 drops[FBT_DROP_SLOTS];
	__u64 pad[4];
};

#define MACHINE_IN_WORK 2048 /* its offset in a CPU's work space */

#define WAKEUP_SIZE(ring_size) ((ring_size) / 8)

/*
 * What a work space needs for user registers and stacks, beyond the rest of a record. One page is
 * for the registers and the parts' headers, and one for the verifier, which allows for a whole page
 * at the furthest offset.
 */
#define USER_ROOM(stack_limit) ((stack_limit) + 2 * 4096ULL)

#define MODULE_RING_SIZE (4U << 20)
#define MODULE_PAGE_SIZE 4096
#define MODULE_MAX_AREAS 8

/* The ring for modules holds these two. The pages of a module that goes come before its change. */
struct module_page {
	__u64 addr;
	__u8 bytes[MODULE_PAGE_SIZE];
};

struct module_change {
	__u64 timestamp;
	__u64 module; /* the address of its struct */
	__u64 gone;
	char name[56];
	struct fbt_range areas[MODULE_MAX_AREAS]; /* if it has gone: all of its memory */
};

/* Offsets in struct module. */
struct module_layout {
	__u32 name;
	__u32 area_start, area_size; /* of the first area's address, and of its 32-bit size */
	__u32 area_stride, area_count;
};

/* Fixed when the programs are loaded. */
struct capture_settings {
	__u64 wakeup_size; /* a ring this full wakes the backend */
	__u64 user_stack_limit; /* 0 if the script has no use for user stacks */
	__u64 cpu_count;
	__u64 consumer; /* its pid */
	__u64 per_cpu_offsets; /* the kernel's array; 0 if it is not known */
	__u64 active_cpus; /* the kernel's mask; likewise */
	__u64 page_offset; /* where physical memory is mapped */
	__u64 physical_mask;
	__u64 pgdir_shift;
	__u64 entry_text[2]; /* the start and the end of the kernel's entry code */
	__u64 trampolines[2]; /* what kretprobes and function_graph put for return addresses */
	struct module_layout module;
};

/* What the programs and the backend tell each other as they run. */
struct controls {
	__u64 running; /* else only SITE_REQUEST fires */
	__u64 wall_offset; /* CLOCK_REALTIME less CLOCK_MONOTONIC */
	__u64 turn; /* its lowest bit says which table each CPU fills */
	__u64 exit; /* EXITED and the status, once the script has called exit() */
	__u64 hurried; /* the backend has been woken for a new stack since it last looked */
	__u64 module_changes;
	__u64 module_changes_lost;
	__u64 known_changes; /* the known stacks hold after this many of them */
};

#define EXITED (1ULL << 32)

/* For one kprobe, named by @fd and @site: the kernel's counts, as the audit program reads them. */
struct audit {
	__u32 fd;
	__u32 site;
	__u64 nested; /* hits inside another kprobe's handler */
	__s64 withheld; /* other hits that did not run the program */
	__u64 steady; /* no firing came between the counts that @withheld is made from */
};

#endif
