// SPDX-License-Identifier: GPL-2.0
/*
 * Runs a command and prints its elapsed time and its own CPU time, in nanoseconds, and its peak
 * memory. The command's descendants find its process ID in BENCH_PID.
 */
#include <err.h>
#include <stdio.h>
#include <stdlib.h>
#include <sys/resource.h>
#include <sys/wait.h>
#include <time.h>
#include <unistd.h>

static long long read_clock(clockid_t clock)
{
	struct timespec now;

	if (clock_gettime(clock, &now))
		err(1, "clock_gettime");
	return now.tv_sec * 1000000000LL + now.tv_nsec;
}

static pid_t start(char **command)
{
	pid_t pid = fork();
	char text[16];

	if (pid < 0)
		err(1, "fork");
	if (pid)
		return pid;
	snprintf(text, sizeof(text), "%d", getpid());
	setenv("BENCH_PID", text, 1);
	execvp(command[0], command);
	err(127, "%s", command[0]);
}

int main(int argc, char **argv)
{
	long long began = read_clock(CLOCK_MONOTONIC);
	struct rusage usage;
	clockid_t clock;
	siginfo_t info;
	int status;
	pid_t pid;

	if (argc < 2)
		errx(2, "usage: bench_time COMMAND [ARG...]");
	pid = start(argv + 1);
	/* A zombie's clock can still be read, and unlike its rusage leaves out its children. */
	if (waitid(P_PID, pid, &info, WEXITED | WNOWAIT) || clock_getcpuclockid(pid, &clock))
		err(1, "waitid");
	printf("\nbench elapsed %lld\n", read_clock(CLOCK_MONOTONIC) - began);
	printf("bench cpu %lld\n", read_clock(clock));
	if (wait4(pid, &status, 0, &usage) < 0)
		err(1, "wait4");
	printf("bench peak_kb %ld\n", usage.ru_maxrss);
	return WIFEXITED(status) ? WEXITSTATUS(status) : 128 + WTERMSIG(status);
}
