/* SPDX-License-Identifier: GPL-2.0 */
/* The instructions from ADD to UMOD. The compiler folds constants with the same code. */
#ifndef PROVIDER_VM_ARITHMETIC_H
#define PROVIDER_VM_ARITHMETIC_H

#include "vm.h"

static inline bool vm_divides(enum fbt_op op)
{
	return op >= FBT_OP_DIV && op <= FBT_OP_UMOD;
}

/* A divisor must not be zero. */
static inline __u64 vm_arithmetic(enum fbt_op op, __u64 a, __u64 b)
{
	switch (op) {
	case FBT_OP_ADD:
		return a + b;
	case FBT_OP_SUB:
		return a - b;
	case FBT_OP_MUL:
		return a * b;
	case FBT_OP_AND:
		return a & b;
	case FBT_OP_OR:
		return a | b;
	case FBT_OP_XOR:
		return a ^ b;
	case FBT_OP_SHL:
		return a << (b & 63);
	case FBT_OP_SHR:
		return a >> (b & 63);
	case FBT_OP_SAR:
		return (__s64)a >> (b & 63);
	case FBT_OP_EQ:
		return a == b;
	case FBT_OP_NE:
		return a != b;
	case FBT_OP_LT:
		return (__s64)a < (__s64)b;
	case FBT_OP_LE:
		return (__s64)a <= (__s64)b;
	case FBT_OP_ULT:
		return a < b;
	case FBT_OP_ULE:
		return a <= b;
	/* The processor traps on the least number divided by -1. */
	case FBT_OP_DIV:
		return (__s64)b == -1 ? -a : (__u64)((__s64)a / (__s64)b);
	case FBT_OP_MOD:
		return (__s64)b == -1 ? 0 : (__u64)((__s64)a % (__s64)b);
	case FBT_OP_UDIV:
		return a / b;
	default:
		return a % b;
	}
}

#endif
