/* SPDX-License-Identifier: GPL-2.0 */
/* What the tests of processes probe: a call of getsid() with this argument. */
#ifndef TESTS_PROCESSES_MARK_H
#define TESTS_PROCESSES_MARK_H

#include <sys/syscall.h>

#define MARK 424242
/* A frame of its own, under its own name. */
#define FRAME __attribute__((noinline, used))
/* After a call, so that it does not become a jump. */
#define KEEP_FRAME() __asm__ volatile("")

static inline __attribute__((always_inline)) void mark(void)
{
	long result = SYS_getsid;

	__asm__ volatile("syscall" : "+a"(result) : "D"(MARK) : "rcx", "r11", "memory");
}

#endif
