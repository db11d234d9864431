// SPDX-License-Identifier: GPL-2.0
/*
 * usage: subject SCENARIO [ARG]
 * Known calls and USDT firings, for the tests of probes in programs.
 */
#include <dlfcn.h>
#include <pthread.h>
#include <setjmp.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/wait.h>
#include <unistd.h>

#define PROBED __attribute__((weak, noinline))

/* A note as the SystemTap wiki gives its form, so that each operand can be chosen. */
#define NOTE(name, semaphore, operands)                        \
	"1: nop\n"                                             \
	".pushsection .note.stapsdt, \"\", @note\n"            \
	".balign 4\n"                                          \
	".long 8, 3f - 2f, 3\n"                                \
	".asciz \"stapsdt\"\n"                                 \
	"2: .quad 1b, 0, " semaphore "\n"                      \
	".asciz \"subject\", \"" name "\", \"" operands "\"\n" \
	"3: .balign 4\n"                                       \
	".popsection\n"

volatile unsigned short guard __attribute__((section(".probes")));
int table[] = { -5, -6, -7, -8 };
static jmp_buf escape;
static volatile long sink;

PROBED long leaf(long n)
{
	sink = n;
	return n + 1;
}

PROBED long recurse(long depth)
{
	long below = depth ? recurse(depth - 1) : -1;

	sink = below;
	return below + 1;
}

PROBED long jumper(long leaves)
{
	if (leaves)
		longjmp(escape, 1);
	return 5;
}

PROBED long to_jumper(long leaves)
{
	return jumper(leaves);
}

PROBED long through_pointer(long (*function)(long), long n)
{
	return function(n);
}

PROBED signed char typed(signed char small, double skipped, unsigned short wide, const char *text)
{
	sink = (long)skipped + wide + *text;
	return (signed char)(small - 1);
}

PROBED long outer(long kept)
{
	long result = leaf(7);

	sink = kept;
	return result + kept;
}

PROBED void *leak(size_t size)
{
	void *memory = malloc(size);

	sink = (long)memory;
	return memory;
}

__attribute__((constructor)) PROBED void construct(void)
{
	sink = 1;
}

static void fire_notes(void)
{
	__asm__ volatile(
		NOTE("every__form", "0",
		     "-1@%%al 1@%%ah -2@%%ax 4@%%eax -8@$-42 -4@4(%%rdx) -4@(%%rdx,%%rcx,4) "
		     "-4@table+12(%%rip) 8@%%rcx 8f@%%xmm0")
		:
		: "a"(0x1234fffffe80L), "d"(table), "c"(2L)
		: "memory");
	if (guard)
		__asm__ volatile(NOTE("guarded", "guard", "8@$1"));
	if (guard)
		__asm__ volatile(NOTE("guarded", "guard", "-4@$2"));
}

static void *call_leaf(void *count)
{
	for (long i = 0; i < (long)count; i++)
		leaf(i);
	return NULL;
}

/* 300 calls in three threads, and 50 in a child. */
static void run_family(void)
{
	pthread_t threads[3];

	if (!fork()) {
		call_leaf((void *)50);
		_exit(0);
	}
	for (int i = 0; i < 3; i++)
		pthread_create(&threads[i], NULL, call_leaf, (void *)100);
	for (int i = 0; i < 3; i++)
		pthread_join(threads[i], NULL);
	wait(NULL);
}

static void run_jumps(void)
{
	static long (*volatile function)(long);

	/* The last call comes from the same place, right after a jump that never returned. */
	for (volatile int i = 0; i < 11; i++) {
		function = i < 10 ? to_jumper : jumper;
		if (!setjmp(escape))
			function(i % 2);
	}
	through_pointer(leaf, 1);
}

/* For each line of input, it calls leaf() and prints its semaphore. */
static void serve(void)
{
	char line[8];

	setlinebuf(stdout);
	while (fgets(line, sizeof(line), stdin)) {
		fire_notes();
		printf("%ld %d\n", leaf(1), guard);
	}
}

static int run_plugin(const char *path)
{
	void *plugin = dlopen(path, RTLD_NOW);
	long (*work)(long) = plugin ? (long (*)(long))dlsym(plugin, "plugin_work") : NULL;

	return !work || work(20) != 21;
}

int main(int argc, char **argv)
{
	const char *scenario = argc > 1 ? argv[1] : "";

	if (!strcmp(scenario, "plugin"))
		return run_plugin(argv[2]);
	if (!strcmp(scenario, "calls"))
		return recurse(1000) != 1000 || typed(-3, 1.5, 65000, "text") != -4 ||
		       outer(99) != 107;
	if (!strcmp(scenario, "lengths"))
		return strlen(argv[2]) > 100;
	if (!strcmp(scenario, "family"))
		run_family();
	else if (!strcmp(scenario, "jumps"))
		run_jumps();
	else if (!strcmp(scenario, "notes"))
		fire_notes();
	else if (!strcmp(scenario, "serve"))
		serve();
	else if (!strcmp(scenario, "leaks"))
		free(leak(5000)), leak(700), sink = (long)realloc(leak(100), 30000);
	return 0;
}
