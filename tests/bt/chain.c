// SPDX-License-Identifier: GPL-2.0
/*
 * A call chain with known arguments, for gdb to stop and dump. Each function uses its arguments
 * after its call, so they are still there to be found.
 */
#include <stdarg.h>

#ifdef __clang__
#define OPAQUE __attribute__((noinline))
#else
#define OPAQUE __attribute__((noipa))
#endif

long leaf(long n);
long inner(long f, long g);
long variadic(int count, ...);
long middle(long d, long e);
long outer(long a, long b, long c);

volatile long sink;

OPAQUE long leaf(long n)
{
	sink = n;
	return sink + 1;
}

static inline __attribute__((always_inline)) long folded(long n)
{
	return leaf(n + 1) * sink;
}

OPAQUE long inner(long f, long g)
{
	long result = folded(f + g);

	sink = f;
	sink = g;
	return result;
}

OPAQUE long variadic(int count, ...)
{
	va_list args;
	long result;

	va_start(args, count);
	result = inner(va_arg(args, long), 0x32);
	va_end(args);
	return result + count;
}

OPAQUE long middle(long d, long e)
{
	volatile char room[d];

	room[0] = variadic(1, 0x31L);
	sink = d;
	sink = e;
	return room[0];
}

OPAQUE long outer(long a, long b, long c)
{
	long result = middle(0x21, 0x22);

	sink = a;
	sink = b;
	sink = c;
	return result;
}

/* The C library calls it, with the usual convention. */
#ifdef __i386__
__attribute__((regparm(0)))
#endif
int main(void)
{
	sink = outer(0x11, 0x12, 0x13);
	return 0;
}
