/* SPDX-License-Identifier: GPL-2.0 WITH Linux-syscall-note */
/* Sites in programs, which both backends put the kernel's uprobes on. */
#ifndef FBTRACE_USER_H
#define FBTRACE_USER_H

#include <fbtrace/records.h>

#define FBT_MAX_USER_SITES (1U << 17)
#define FBT_WORD(name) (__builtin_offsetof(struct fbt_regs, name) / sizeof(__u64))
#define FBT_NO_WORD 0xff
#define FBT_ALWAYS 16

enum fbt_user_source {
	FBT_USER_SUM, /* the argument is @value plus @base plus @index times @scale */
	FBT_USER_LOAD, /* it is in memory, at that sum */
	FBT_USER_HIGH_BYTE, /* it is the sum's second byte, as in %ah */
	FBT_USER_UNKNOWN,
	FBT_USER_SOURCE_COUNT,
};

struct fbt_user_arg {
	__s64 value;
	__u8 base, index; /* words of struct fbt_regs, or FBT_NO_WORD */
	__u8 scale;
	__u8 source;
	__u8 form; /* as in a layout */
	__u8 pad[3];
};
FBT_SIZE(fbt_user_arg, 16);

/*
 * Those at one place run in this order. A probe at a TAIL is put off, and sites with no probe
 * follow its frame from there: through each ARRIVAL and TAIL, to a RETURN or LEAVE, where it fires.
 */
enum fbt_user_kind {
	FBT_USER_ENTRY,
	FBT_USER_POINT,
	/*
	 * A function's start. Unless a TAIL led here, what is put off was passed by, as by a
	 * longjmp.
	 */
	FBT_USER_ARRIVAL,
	FBT_USER_TAIL,
	FBT_USER_RETURN,
	FBT_USER_LEAVE, /* a tail call that is not followed, so a return is early */
	/* The dynamic linker has changed what is mapped. The thread waits for FBT_IOC_LINKED. */
	FBT_USER_LINKER,
	FBT_USER_KIND_COUNT,
};

struct fbt_user_site {
	__u64 offset; /* in the file, like the next */
	__u64 semaphore; /* a 16-bit count that the kernel raises meanwhile; or 0 */
	__s32 fd;
	__u32 pid; /* 0 for every process but the consumer */
	__u32 probe; /* of the request, from 1; 0 for none */
	__s32 distance; /* of an exit from its function's start */
	__s32 error; /* out: 0, or a negative errno */
	__u8 kind;
	__u8 condition; /* of an exit: the low four bits of a jcc's opcode, or FBT_ALWAYS */
	__u8 arg_count;
	__u8 pad;
	struct fbt_user_arg args[FBT_ARG_COUNT];
};
FBT_SIZE(fbt_user_site, 200);

/* @regs is a struct fbt_regs. */
static inline __u64 fbt_user_sum(const struct fbt_user_arg *arg, const __u64 *regs)
{
	__u64 base = arg->base, index = arg->index, sum = arg->value;

	/* So that BPF's verifier sees that what is tested is what is used. */
	__asm__("" : "+r"(base), "+r"(index));
	if (base < FBT_REGS_WORDS)
		sum += regs[base];
	if (index < FBT_REGS_WORDS)
		sum += regs[index] * arg->scale;
	return arg->source == FBT_USER_HIGH_BYTE ? sum >> 8 : sum;
}

/* Whether a jcc is taken. The low bit of its condition negates the rest. */
static inline int fbt_jump_is_taken(__u64 condition, __u64 flags)
{
	__u64 carry = flags & 1, parity = flags >> 2 & 1, zero = flags >> 6 & 1;
	__u64 sign = flags >> 7 & 1, overflow = flags >> 11 & 1, less = sign ^ overflow;
	__u64 tests = overflow | carry << 1 | zero << 2 | (carry | zero) << 3 | sign << 4 |
		      parity << 5 | less << 6 | (less | zero) << 7;

	return condition == FBT_ALWAYS || ((tests >> condition / 2 % 8) ^ condition) & 1;
}

#endif
