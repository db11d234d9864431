// SPDX-License-Identifier: GPL-2.0
/*
 * usage: restless THREADS
 * Threads that sleep briefly in two system calls in turn, so that each stack changes all the time.
 */
#include <poll.h>
#include <pthread.h>
#include <stdio.h>
#include <stdlib.h>
#include <time.h>
#include <unistd.h>

static void *toss(void *arg)
{
	struct timespec moment = { 0, 2000000 };

	for (;;) {
		nanosleep(&moment, NULL);
		ppoll(NULL, 0, &moment, NULL);
	}
	return arg;
}

int main(int argc, char **argv)
{
	long count = argc == 2 ? strtol(argv[1], NULL, 10) : 0;
	pthread_t thread;

	for (long i = 0; i < count; i++)
		if (pthread_create(&thread, NULL, toss, NULL))
			return 1;
	puts("ready");
	fflush(stdout);
	pause();
	return 0;
}
