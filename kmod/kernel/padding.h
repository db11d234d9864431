/* SPDX-License-Identifier: GPL-2.0 */
/*
 * Call depth tracking (retbleed=stuff) puts one instruction at the end of the padding before each
 * function, and makes direct calls go there. The padding may have no symbol of its own, and then
 * counts as part of the function before it, so it is recognised by its bytes. Context: any.
 */
#ifndef KMOD_KERNEL_PADDING_H
#define KMOD_KERNEL_PADDING_H

#include "kmod/kernel/load.h"

#include <linux/kernel.h>

#define PADDING_ALIGNMENT 16
/* The first four bytes and the length of "sarq $5, %gs:depth", in its two forms. */
#define PADDING_RELATIVE 0x3dc14865
#define PADDING_RELATIVE_LENGTH 9
#define PADDING_ABSOLUTE 0x3cc14865
#define PADDING_ABSOLUTE_LENGTH 10

/* If that instruction is at @addr, the function that it runs into; else @addr. */
static inline unsigned long padding_skip(unsigned long addr)
{
	unsigned long entry = round_up(addr, PADDING_ALIGNMENT);
	u32 wanted, found;

	if (!IS_ENABLED(CONFIG_CALL_THUNKS))
		return addr;
	if (entry - addr == PADDING_RELATIVE_LENGTH)
		wanted = PADDING_RELATIVE;
	else if (entry - addr == PADDING_ABSOLUTE_LENGTH)
		wanted = PADDING_ABSOLUTE;
	else
		return addr;
	return memory_load(&found, addr, sizeof(found)) && found == wanted ? entry : addr;
}

#endif
