// SPDX-License-Identifier: GPL-2.0
/* A library for subject.c to open, whose constructor already makes a call. */

__attribute__((weak, noinline)) long plugin_work(long n)
{
	return n + 1;
}

static __attribute__((constructor)) void start(void)
{
	plugin_work(10);
}
