// SPDX-License-Identifier: GPL-2.0
/*
 * usage: stray-flags
 * Prints the reserved bits that cmpxchg16b leaves set in the flags: 0 on a sound CPU, and on one
 * that lacks the instruction.
 */
#include <cpuid.h>
#include <stdint.h>
#include <stdio.h>

#define RESERVED_FLAGS 0x7fc00000

static int has_cmpxchg16b(void)
{
	unsigned int eax, ebx, ecx, edx;

	return __get_cpuid(1, &eax, &ebx, &ecx, &edx) && (ecx & bit_CMPXCHG16B);
}

/*
 * QEMU works the flags out lazily. After the popf it takes its saved operand to be the flags
 * themselves, and 7.2's cmpxchg16b still does so when the cmp has replaced that operand.
 */
static uint64_t flags_after_cmpxchg16b(void)
{
	static unsigned __int128 pair;
	uint64_t low = 0, high = 0, flags;

	__asm__ volatile("lea -128(%%rsp), %%rsp\n\t" /* past the red zone */
			 "pushfq\n\t"
			 "popfq\n\t"
			 "cmp %[operand], %%rbx\n\t"
			 "cmpxchg16b (%[pair])\n\t"
			 "pushfq\n\t"
			 "pop %[flags]\n\t"
			 "lea 128(%%rsp), %%rsp"
			 : [flags] "=r"(flags), "+a"(low), "+d"(high)
			 : [pair] "r"(&pair), [operand] "i"(RESERVED_FLAGS), "b"(0L), "c"(0L)
			 : "cc", "memory");
	return flags;
}

int main(void)
{
	printf("%#lx\n", has_cmpxchg16b() ? flags_after_cmpxchg16b() & RESERVED_FLAGS : 0);
	return 0;
}
