// SPDX-License-Identifier: GPL-2.0
/* A program with each kind of symbol: exported, local, aliased, unsized, and code with none. */
#include <stdio.h>
#include <stdlib.h>

__asm__(".text\n"
	".globl sized, unsized, after\n"
	".type sized, @function; sized: nop; ret; .size sized, 2\n"
	"nop; ret\n"
	".type unsized, @function; unsized: nop; ret\n"
	".type behind, @function; behind: nop; ret; .size behind, 2\n"
	".type after, @function; after: ret; .size after, 1\n");

static __attribute__((noinline, used)) int private(const char *text, int count)
{
	return puts(text) + count;
}

int __strong_name(int count)
{
	return private(getenv("HOME"), count);
}

int plain(int count) __attribute__((weak, alias("__strong_name")));
static int a(int count) __attribute__((used, alias("__strong_name")));

int (*volatile taken)(const char *);

int main(int argc, char **argv)
{
	taken = system;
	return plain(argc) + system(argv[1]);
}
