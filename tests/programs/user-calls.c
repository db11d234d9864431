// SPDX-License-Identifier: GPL-2.0
/*
 * Known chains of calls, for the tests of user stacks. Each ends in leaf(), which makes the system
 * call getsid(MARK) with its own return address and its own pc as the second and third arguments.
 *
 * usage: user-calls chain COUNT   main, outer(11, 12), middle(21, -22), leaf(31), COUNT times
 *        user-calls deep DEPTH    main, DEPTH frames of descend() of over 1 KB each, leaf(31)
 *        user-calls sort 1        main, the C library's qsort(), compare(), leaf(31)
 *        user-calls spin MS       main, burn(), spin(), for that much CPU time in user mode
 */
#include <stdlib.h>
#include <string.h>
#include <sys/syscall.h>
#include <time.h>

#define MARK 424242

/* Keeps its frame, its name and its parameters. */
#ifdef __clang__
#define KEPT __attribute__((noinline, used))
#else
#define KEPT __attribute__((noipa))
#endif

/* Each function stores its arguments here after its call, so its frame must keep them. */
static volatile long sink;

static KEPT void leaf(long e)
{
	long number = SYS_getsid;

	__asm__ volatile("lea 1f(%%rip), %%rdx; syscall; 1:"
			 : "+a"(number)
			 : "D"(MARK), "S"(__builtin_return_address(0))
			 : "rcx", "rdx", "r11", "memory");
	sink = e;
}

static KEPT void middle(long c, long d)
{
	leaf(31);
	sink = c;
	sink = d;
}

static KEPT void outer(long a, long b)
{
	middle(21, -22);
	sink = a;
	sink = b;
}

static KEPT void descend(long depth)
{
	volatile char room[1024];

	room[0] = 0;
	if (depth > 1)
		descend(depth - 1);
	else
		leaf(31);
	sink = (unsigned char)room[0];
}

static KEPT int compare(const void *a, const void *b)
{
	leaf(31);
	return *(const int *)a - *(const int *)b;
}

static KEPT void spin(void)
{
	for (long i = 0; i < 1000000; i++)
		sink = i;
}

static KEPT void burn(long ms)
{
	clock_t end = clock() + ms * (CLOCKS_PER_SEC / 1000);

	while (clock() < end)
		spin();
}

int main(int argc, char **argv)
{
	long number = argc == 3 ? strtol(argv[2], NULL, 10) : 0;
	int pair[] = { 2, 1 };

	if (number <= 0)
		return EXIT_FAILURE;
	if (!strcmp(argv[1], "deep"))
		descend(number);
	else if (!strcmp(argv[1], "sort"))
		qsort(pair, 2, sizeof(*pair), compare);
	else if (!strcmp(argv[1], "spin"))
		burn(number);
	else
		while (number--)
			outer(11, 12);
	return EXIT_SUCCESS;
}
