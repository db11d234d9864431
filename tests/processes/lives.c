// SPDX-License-Identifier: GPL-2.0
/*
 * A process whose life its arguments spell out, one step after another. It is built twice, the same
 * but for the name that LEAF stands for.
 *
 *	mark		marks, from LEAF(), from descend(41), from live()
 *	wait FIFO	reads a byte, from await(), from live()
 *	fork		goes on in a child, and waits for that
 *	thread		goes on in a second thread, as the first exits
 *	exec PROGRAM	with the remaining steps
 *	plugin FILE	loads it, prints its address, has it mark, and unloads it
 *	generate	marks from generated code, from live()
 *	name TEXT	names that code in the perf map
 *	flood N		maps and unmaps code N times
 *	data		calls getpgid() with the address of a variable
 */
#include "tests/processes/mark.h"

#include <dlfcn.h>
#include <err.h>
#include <fcntl.h>
#include <pthread.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/mman.h>
#include <sys/wait.h>
#include <unistd.h>

static const unsigned char marking_code[] = {
	0x55, /* push %rbp */
	0x48,	    0x89,	 0xe5, /* mov %rsp,%rbp */
	0xb8,	    SYS_getsid,	 0,
	0,	    0, /* mov $SYS_getsid,%eax */
	0xbf,	    MARK & 0xff, MARK >> 8 & 0xff,
	MARK >> 16, 0, /* mov $MARK,%edi */
	0x0f,	    0x05, /* syscall */
	0x5d, /* pop %rbp */
	0xc3, /* ret */
};

static long counters[64];
static volatile long level = 41;

static FRAME void LEAF(void)
{
	mark();
}

static FRAME void descend(long depth)
{
	LEAF();
	counters[1] = depth;
}

static FRAME void await(const char *fifo)
{
	int fd = open(fifo, O_RDWR);
	char byte;

	if (read(fd, &byte, 1) != 1)
		err(1, "%s", fifo);
	close(fd);
}

static void *map_code(void)
{
	void *code = mmap(NULL, sizeof(marking_code), PROT_READ | PROT_WRITE | PROT_EXEC,
			  MAP_PRIVATE | MAP_ANONYMOUS, -1, 0);

	if (code == MAP_FAILED)
		err(1, "mmap");
	return code;
}

static void *generated(void)
{
	static void *code;

	if (!code)
		code = memcpy(map_code(), marking_code, sizeof(marking_code));
	return code;
}

static void name_generated(const char *name)
{
	char path[32];
	FILE *map;

	snprintf(path, sizeof(path), "/tmp/perf-%d.map", getpid());
	map = fopen(path, "a");
	if (!map)
		err(1, "%s", path);
	fprintf(map, "%lx %zx %s\n", (unsigned long)generated(), sizeof(marking_code), name);
	fclose(map);
}

static FRAME void run_plugin(const char *path)
{
	void *library = dlopen(path, RTLD_NOW);
	void (*run)(void) = library ? dlsym(library, "plugin_run") : NULL;

	if (!run)
		errx(1, "%s", dlerror());
	dprintf(STDOUT_FILENO, "%p\n", run);
	run();
	dlclose(library);
}

static void leave_to_child(void)
{
	int status = 1;

	if (!fork())
		return;
	wait(&status);
	exit(status != 0);
}

/* Those that take an argument, which is @step[1]. */
static inline __attribute__((always_inline)) void take_long_step(char **step)
{
	if (!step[1])
		errx(2, "bad step: %s", *step);
	else if (!strcmp(*step, "wait"))
		await(step[1]);
	else if (!strcmp(*step, "plugin"))
		run_plugin(step[1]);
	else if (!strcmp(*step, "name"))
		name_generated(step[1]);
	else if (!strcmp(*step, "flood"))
		for (long left = strtol(step[1], NULL, 10); left > 0; left--)
			munmap(map_code(), sizeof(marking_code));
	else if (strcmp(*step, "exec") != 0 || execv(step[1], step + 1))
		err(2, "%s %s", *step, step[1]);
}

static FRAME void *live(void *steps)
{
	pthread_t thread;

	for (char **step = steps; *step; step++) {
		if (!strcmp(*step, "mark")) {
			descend(level);
		} else if (!strcmp(*step, "fork")) {
			leave_to_child();
		} else if (!strcmp(*step, "generate")) {
			((void (*)(void))generated())();
		} else if (!strcmp(*step, "data")) {
			syscall(SYS_getpgid, &counters[2]);
		} else if (!strcmp(*step, "thread")) {
			pthread_create(&thread, NULL, live, step + 1);
			syscall(SYS_exit, 0);
		} else {
			take_long_step(step++);
		}
	}
	return NULL;
}

int main(int argc, char **argv)
{
	live(argv + (argc > 0));
	return 0;
}
