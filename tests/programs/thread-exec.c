// SPDX-License-Identifier: GPL-2.0
/*
 * usage: thread-exec PROGRAM
 * Threads that tell themselves apart by the size of a write: the leader writes 111 bytes, twenty
 * threads in turn write 333 and end, and a last one writes 222 and runs the program.
 */
#include <err.h>
#include <fcntl.h>
#include <pthread.h>
#include <unistd.h>

#define BRIEF_THREADS 20

static void mark(size_t size)
{
	static const char bytes[333];
	int fd = open("/dev/null", O_WRONLY);

	if (write(fd, bytes, size) < 0)
		err(1, "/dev/null");
	close(fd);
}

static void *end_at_once(void *arg)
{
	mark(333);
	return arg;
}

static void *run_program(void *arg)
{
	char **argv = arg;

	mark(222);
	execv(*argv, argv);
	err(1, "%s", *argv);
}

static void run_thread(void *(*body)(void *arg), void *arg)
{
	pthread_t thread;

	if (pthread_create(&thread, NULL, body, arg) || pthread_join(thread, NULL))
		errx(1, "cannot run a thread");
}

int main(int argc, char **argv)
{
	if (argc != 2)
		errx(2, "usage: thread-exec PROGRAM");
	mark(111);
	for (int i = 0; i < BRIEF_THREADS; i++) {
		run_thread(end_at_once, NULL);
		/* Gives the kernel time to free the task, so that a later one takes its memory. */
		usleep(10000);
	}
	run_thread(run_program, argv + 1);
	return 1;
}
