/* SPDX-License-Identifier: GPL-2.0 */
/*
 * Loads that survive a fault. They do not check what the address maps; for one that a script or
 * user space chose, use memory_peek() in fire.h. Context: any.
 */
#ifndef KMOD_KERNEL_LOAD_H
#define KMOD_KERNEL_LOAD_H

#include <asm/asm.h>
#include <linux/types.h>

#define LOAD(insn, value, addr)                                                    \
	({                                                                         \
		int ok = 0;                                                        \
		asm volatile("1: " insn "; movl $1, %0\n2:\n" _ASM_EXTABLE(1b, 2b) \
			     : "+r"(ok), "=&r"(value)                              \
			     : "r"(addr));                                         \
		ok;                                                                \
	})

static __always_inline bool load_word(u64 *value, u64 addr)
{
	return LOAD("movq (%2), %1", *value, addr);
}

static __always_inline bool load_byte(u8 *value, u64 addr)
{
	return LOAD("movb (%2), %1", *value, addr);
}

/* False after a fault, with @to partly written. */
static __always_inline bool load_words(void *to, u64 addr, u64 count)
{
	asm volatile("1: rep movsq\n2:\n" _ASM_EXTABLE(1b, 2b)
		     : "+D"(to), "+S"(addr), "+c"(count)
		     :
		     : "memory");
	return !count;
}

/* False after a fault, with @buf partly written. Only for text and stacks, never a device. */
static inline bool memory_load(void *buf, u64 addr, u32 size)
{
	u8 *to = buf;
	u64 word;

	for (; size >= 8; size -= 8, addr += 8, to += 8) {
		if (!load_word(&word, addr))
			return false;
		__builtin_memcpy(to, &word, 8);
	}
	for (; size; size--) {
		if (!load_byte(to++, addr++))
			return false;
	}
	return true;
}

#endif
