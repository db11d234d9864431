// SPDX-License-Identifier: GPL-2.0
/* Control that leaves the beaten track: longjmp, signals, lazy binding, the vdso and callbacks. */
#include <setjmp.h>
#include <signal.h>
#include <stdarg.h>
#include <stdlib.h>
#include <time.h>
#include <unistd.h>

#define APART __attribute__((noinline))

static volatile long sink;
static jmp_buf back;

static APART void jump(long value)
{
	longjmp(back, (int)value);
}

/* The second return finds the parameter's slot changed. */
static APART long returns_twice(volatile long kept, long other)
{
	if (setjmp(back))
		return kept + getppid();
	kept += other;
	jump(3);
	return 0;
}

static APART long sum(int count, ...)
{
	long total = 0;
	va_list list;

	va_start(list, count);
	while (count--)
		total += va_arg(list, long);
	va_end(list);
	return total + getppid();
}

static APART double mixed(double scale, long whole, float part, long more)
{
	return scale * (double)sum(2, whole, more) + part + (double)whole;
}

static int compare(const void *left, const void *right)
{
	return *(const int *)left - *(const int *)right;
}

static void on_signal(int number)
{
	struct timespec now;

	sink += number + clock_gettime(CLOCK_MONOTONIC, &now);
}

static APART long interrupted(long first, long second)
{
	kill(getpid(), SIGUSR1);
	return first * sink + second;
}

int main(int argc, char **argv)
{
	int numbers[] = { 3, argc, 2, 7 };

	signal(SIGUSR1, on_signal);
	if (chdir("/"))
		return 1;
	sink = returns_twice(argc + 0x10, (long)argv);
	sink = (long)mixed(1.5 * argc, argc + 0x20, 2.5F, argc + 0x30);
	qsort(numbers, 4, sizeof(*numbers), compare);
	sink = interrupted(argc + 0x40, argc + 0x50);
	_exit(0);
}
