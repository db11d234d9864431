/* SPDX-License-Identifier: GPL-2.0 */
/* Arithmetic, comparisons and divisions. The compiler folds constants with the same code. */
#ifndef PROVIDER_VM_ARITHMETIC_H
#define PROVIDER_VM_ARITHMETIC_H

#include "vm.h"

static inline bool vm_divides(enum fbt_op op)
{
	return fbt_op_class(op) == FBT_CLASS_DIVISION;
}

/* Whether @op is one of those that vm_arithmetic() takes. */
static inline bool vm_is_binary(enum fbt_op op)
{
	return fbt_op_class(op) == FBT_CLASS_ARITHMETIC ||
	       fbt_op_class(op) == FBT_CLASS_COMPARISON || vm_divides(op);
}

/* @op is of FBT_CLASS_ARITHMETIC or FBT_CLASS_COMPARISON. */
static inline __u64 vm_calculate(enum fbt_op op, __u64 a, __u64 b)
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
	default:
		return a <= b;
	}
}

/* @op is of FBT_CLASS_DIVISION, and @b is not zero. */
static inline __u64 vm_divide(enum fbt_op op, __u64 a, __u64 b)
{
	switch (op) {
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

/* A divisor must not be zero. */
static inline __u64 vm_arithmetic(enum fbt_op op, __u64 a, __u64 b)
{
	return vm_divides(op) ? vm_divide(op, a, b) : vm_calculate(op, a, b);
}

#endif
