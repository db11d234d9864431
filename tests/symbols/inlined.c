// SPDX-License-Identifier: GPL-2.0
/*
 * A program that marks from within inlined functions, called with pointers to a function and into a
 * variable. The tests find its lines by the comments at their ends.
 */
#include "tests/processes/mark.h"

#define INLINED static inline __attribute__((always_inline))
#define WHOLE static __attribute__((noipa))

long table[8];

INLINED void inner(void)
{
	mark();
	__asm__ volatile("nop"); /* in inner */
}

INLINED void outer(void)
{
	inner(); /* in outer */
}

WHOLE void callback(void)
{
	outer(); /* in callback */
}

WHOLE void visit(void (*fn)(void), long *slot, const char *text, long number)
{
	fn(); /* in visit */
	__asm__ volatile("" : : "r"(fn), "r"(slot), "r"(text), "r"(number));
}

int main(void)
{
	visit(callback, &table[2], "no symbol has this", (long)table); /* in main */
	KEEP_FRAME();
	return 0;
}
