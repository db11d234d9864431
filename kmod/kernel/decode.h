/* SPDX-License-Identifier: GPL-2.0 */
/*
 * Just enough x86-64 decoding for the module to check a site for itself: an instruction's length,
 * and how it could be displaced. Freestanding, so that a host test can hold it against Zydis.
 */
#ifndef KMOD_KERNEL_DECODE_H
#define KMOD_KERNEL_DECODE_H

#include <linux/types.h>

#ifndef __KERNEL__
#include <stdbool.h>
#endif

#define DECODE_MAX_LENGTH 15

enum decode_op {
	DECODE_PLAIN, /* does the same wherever it stands, given a mended displacement */
	DECODE_NOP,
	DECODE_PUSH, /* of the register @operand */
	DECODE_PUSHF,
	DECODE_CLI,
	DECODE_RET,
	DECODE_JMP, /* these three go @distance past their end */
	DECODE_JCC, /* @operand is the condition */
	DECODE_CALL,
	DECODE_JMP_INDIRECT,
	DECODE_CALL_INDIRECT,
	DECODE_FIXED, /* must run where it is */
	DECODE_SYSTEM, /* the same, and it changes how the CPU takes a trap */
};

struct decoded {
	__s32 distance;
	__u8 op;
	__u8 length;
	__u8 operand;
	__u8 rex;
	__u8 modrm_at; /* where the ModRM byte is, or 0 */
	bool rip_relative; /* the displacement follows the ModRM byte */
};

static inline bool decoded_is_direct_branch(const struct decoded *insn)
{
	return insn->op == DECODE_JMP || insn->op == DECODE_JCC || insn->op == DECODE_CALL;
}

/* @bytes has DECODE_MAX_LENGTH bytes. False if they are no instruction that it knows. */
bool decode_insn(const __u8 *bytes, struct decoded *insn);

#endif
