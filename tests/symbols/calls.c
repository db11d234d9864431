// SPDX-License-Identifier: GPL-2.0
/*
 * Calls whose arguments go every way that the convention has. After each stands what a frame is to
 * show: for any compiler after "=>", else for the one that is named.
 */
#include <stdarg.h>
#include <stdbool.h>

#define CALLED __attribute__((noinline))
#define USE(x) __asm__ volatile("" : : "m"(x) : "memory")

enum colour {
	RED = -1,
	GREEN = 200
};
typedef const unsigned short port;
typedef float vector __attribute__((vector_size(16)));

struct pair {
	long a, b;
};
struct floats {
	float x, y, z;
};
struct mixed {
	double d;
	long n;
};
struct shared_word {
	int n;
	float f;
};
struct large {
	long a[3];
};
struct __attribute__((packed)) unaligned {
	char c;
	long n;
};
struct bits {
	float f;
	unsigned int low : 3, high : 29;
};
struct empty {
};
struct extended {
	long double x;
};
union either {
	double d;
	long n;
};

CALLED void scalars(signed char c, port p, int i, bool b, enum colour e, void *v, long s,
		    enum colour t)
{
	USE(c);
	USE(p);
	USE(i);
	USE(b);
	USE(e);
	USE(v);
	USE(s);
	USE(t);
}

CALLED void floating(double d, int a, float f, long double x, int b, _Complex double z, vector v,
		     int c)
{
	USE(d);
	USE(a);
	USE(f);
	USE(x);
	USE(b);
	USE(z);
	USE(v);
	USE(c);
}

CALLED void small(struct pair p, struct floats f, struct mixed m, struct shared_word w,
		  union either e, int last)
{
	USE(p);
	USE(f);
	USE(m);
	USE(w);
	USE(e);
	USE(last);
}

CALLED void in_memory(struct large l, int a, struct unaligned u, struct empty e, struct bits s,
		      int b)
{
	USE(l);
	USE(a);
	USE(u);
	USE(e);
	USE(s);
	USE(b);
}

CALLED void no_room(int a, int b, int c, int d, int e, struct pair p, int f, int g, long double x,
		    int h)
{
	USE(a);
	USE(b);
	USE(c);
	USE(d);
	USE(e);
	USE(p);
	USE(f);
	USE(g);
	USE(x);
	USE(h);
}

CALLED void no_vector_room(struct floats a, struct floats b, struct floats c, struct floats d,
			   struct mixed m, int n, struct large l)
{
	USE(a);
	USE(b);
	USE(c);
	USE(d);
	USE(m);
	USE(n);
	USE(l);
}

CALLED void wide(int a, __int128 w, int b)
{
	USE(a);
	USE(w);
	USE(b);
}

CALLED void wide_on_stack(int a, int b, int c, int d, int e, __int128 w, int f)
{
	USE(a);
	USE(b);
	USE(c);
	USE(d);
	USE(e);
	USE(w);
	USE(f);
}

CALLED struct large returns_large(int a)
{
	USE(a);
	return (struct large){ { a } };
}

CALLED struct pair returns_pair(int a)
{
	USE(a);
	return (struct pair){ a, a };
}

CALLED struct extended returns_extended(int a)
{
	USE(a);
	return (struct extended){ a };
}

CALLED void variadic(int count, ...)
{
	va_list args;

	va_start(args, count);
	USE(args);
	USE(count);
	va_end(args);
}

CALLED void nothing(void)
{
	__asm__ volatile("");
}

CALLED __attribute__((ms_abi)) void other_convention(int a, int b)
{
	USE(a);
	USE(b);
}

CALLED void old_style(f, n) float f;
int n;
{
	USE(f);
	USE(n);
}

static CALLED __attribute__((used)) void private(int a)
{
	USE(a);
}

int main(void)
{
	struct floats f = { 1, 2, 3 };

	scalars(-1, 65000, -3, true, RED, (void *)0x60, -7, GREEN);
	// => scalars(c=-1, p=65000, i=-3, b=true, e=RED, v=0x60, s=-7, t=GREEN)
	floating(1, 2, 3, 4, 5, 6, (vector){ 7 }, 8);
	// => floating(d=?, a=2, f=?, x=?, b=5, z=?, v=?, c=8)
	small((struct pair){ 1, 2 }, f, (struct mixed){ 3, 4 }, (struct shared_word){ 5, 0 },
	      (union either){ .n = 6 }, 7);
	// => small(p={0x1 ...}, f=?, m=?, w=0x5, e=0x6, last=7)
	in_memory((struct large){ { 1 } }, 2, (struct unaligned){ 3, 0 }, (struct empty){},
		  (struct bits){ 0, 4, 0 }, 5);
	// => in_memory(l={0x1 ...}, a=2, u={0x3 ...}, e=?, s=0x400000000, b=5)
	no_room(1, 2, 3, 4, 5, (struct pair){ 6, 0 }, 7, 8, 9, 10);
	// => no_room(a=1, b=2, c=3, d=4, e=5, p={0x6 ...}, f=7, g=8, x=?, h=10)
	no_vector_room(f, f, f, f, (struct mixed){ 1, 2 }, 3, (struct large){ { 4 } });
	// => no_vector_room(a=?, b=?, c=?, d=?, m=?, n=3, l={0x4 ...})
	wide(1, 2, 3);
	// => wide(a=1, w={0x2 ...}, b=3)
	wide_on_stack(1, 2, 3, 4, 5, 6, 7);
	// gcc=> wide_on_stack(a=1, b=2, c=3, d=4, e=5, w={0x6 ...}, f=7)
	// clang=> wide_on_stack has no prototype
	returns_large(1);
	// => returns_large(a=1)
	returns_pair(2);
	// => returns_pair(a=2)
	returns_extended(3);
	// => returns_extended(a=3)
	variadic(1, 2.0, 3);
	// => variadic(count=1, ...)
	nothing();
	// => nothing()
	other_convention(1, 2);
	// => other_convention has no prototype
	old_style(1.0, 2);
	// => old_style has no prototype
	private(4);
	// gcc=> private(a=4)
	// clang=> private has no prototype
	return 0;
}
