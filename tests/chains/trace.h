/* SPDX-License-Identifier: GPL-2.0 */
/*
 * What a generated program writes: the address of chain_root(), then a step for each instruction.
 */
#ifndef TESTS_CHAINS_TRACE_H
#define TESTS_CHAINS_TRACE_H

#include <stdint.h>

/* @size bytes of the stack follow, from sp up. */
struct chain_step {
	uint64_t pc;
	uint64_t regs[16]; /* in the order of their encoding */
	uint64_t size;
};

#endif
