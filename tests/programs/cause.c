// SPDX-License-Identifier: GPL-2.0
/*
 * usage: cause SCENARIO [ARG...]
 * Causes known numbers of system calls, processes, threads, signals and sleeps, for the tests of
 * the providers. A scenario that does not go as planned exits with 1.
 */
#include <err.h>
#include <errno.h>
#include <fcntl.h>
#include <pthread.h>
#include <sched.h>
#include <signal.h>
#include <stdbool.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/mman.h>
#include <sys/prctl.h>
#include <sys/resource.h>
#include <sys/socket.h>
#include <sys/syscall.h>
#include <sys/wait.h>
#include <time.h>
#include <unistd.h>

#define CHECK(condition) ((condition) ? (void)0 : err(1, "line %d", __LINE__))

#define IA32_GETPID 20 /* writev, in the 64-bit ABI */
#define X32_BIT 0x40000000

static pid_t spawn(const char *name)
{
	pid_t pid = fork();

	CHECK(pid >= 0);
	if (!pid)
		prctl(PR_SET_NAME, name);
	return pid;
}

static int reap(pid_t pid)
{
	int status;

	CHECK(waitpid(pid, &status, 0) == pid);
	return status;
}

static void on_signal(int signal __attribute__((unused)))
{
}

static void calls(char **args __attribute__((unused)))
{
	long result = IA32_GETPID;
	int fd = memfd_create("cause", 0);

	for (int i = 0; i < 1000; i++)
		syscall(SYS_getppid);
	CHECK(syscall(SYS_splice, -11L, 12L, -13L, 14L, 0x123456789abL, 1L) < 0 && errno == EBADF);
	CHECK(lseek(fd, 0x300000005L, SEEK_SET) == 0x300000005L);
	CHECK(access("/no/such/file", R_OK) < 0 && errno == ENOENT);
	asm volatile("int $0x80" : "+a"(result) : : "r8", "r9", "r10", "r11", "memory");
	CHECK(result == getpid());
	syscall(X32_BIT | SYS_writev, -1, NULL, 0);
	CHECK(syscall(-1) < 0 && syscall(5000) < 0);
	CHECK(signal(SIGUSR1, on_signal) != SIG_ERR && !raise(SIGUSR1));
}

/* NUMBER...: makes each call, with arguments that it must refuse. */
static void numbered(char **args)
{
	for (; *args; args++)
		syscall(strtol(*args, NULL, 0), -1L, -1L, -1L, -1L, -1L, -1L);
}

/* PROGRAM [ARG...]: a failing execve(), then execveat(). */
static void exec(char **args)
{
	CHECK(execv("/no/such/program", args) < 0);
	CHECK(!syscall(SYS_execveat, AT_FDCWD, args[0], args, environ, 0));
}

static void *wait_forever(void *arg)
{
	for (;;)
		pause();
	return arg;
}

static void allow_small_core(void)
{
	int filter = open("/proc/self/coredump_filter", O_WRONLY);

	CHECK(filter >= 0 && write(filter, "0", 1) == 1);
	CHECK(!setrlimit(RLIMIT_CORE, &(struct rlimit){ 1 << 20, 1 << 20 }));
}

/* Ten processes of five threads each: six exit, three are killed, and one dumps core. */
static void family(char **args __attribute__((unused)))
{
	for (int i = 0; i < 10; i++) {
		int status = i < 6 ? W_EXITCODE(3, 0) : i < 9 ? SIGTERM : SIGABRT | WCOREFLAG;
		pid_t pid = spawn("child");
		pthread_t thread;

		if (pid) {
			CHECK(reap(pid) == status);
			continue;
		}
		for (int j = 0; j < 4; j++)
			CHECK(!pthread_create(&thread, NULL, wait_forever, NULL));
		if (WCOREDUMP(status))
			allow_small_core();
		if (WIFSIGNALED(status))
			raise(WTERMSIG(status));
		_exit(WEXITSTATUS(status));
	}
}

/* To a child: five SIGUSR1, which it handles, and three SIGUSR2, which it ignores. */
static void signals(char **args __attribute__((unused)))
{
	sigset_t blocked, none;
	int handled[2];
	char byte = 0;
	pid_t pid;

	sigemptyset(&none);
	sigemptyset(&blocked);
	sigaddset(&blocked, SIGUSR1);
	CHECK(!pipe(handled) && !sigprocmask(SIG_BLOCK, &blocked, NULL));
	CHECK(signal(SIGUSR1, on_signal) != SIG_ERR && signal(SIGUSR2, SIG_IGN) != SIG_ERR);
	pid = spawn("receiver");
	while (!pid) {
		CHECK(write(handled[1], &byte, 1) == 1);
		sigsuspend(&none);
	}
	CHECK(read(handled[0], &byte, 1) == 1);
	for (int i = 0; i < 5; i++)
		CHECK(!kill(pid, SIGUSR1) && read(handled[0], &byte, 1) == 1);
	for (int i = 0; i < 3; i++)
		CHECK(!kill(pid, SIGUSR2));
	CHECK(!kill(pid, SIGKILL) && reap(pid) == SIGKILL);
	printf("handler %p\n", (void *)on_signal);
}

static void processes(char **args)
{
	family(args);
	signals(args);
}

static bool is_asleep(pid_t pid)
{
	char path[64], function[64] = "";
	FILE *file;

	snprintf(path, sizeof(path), "/proc/%d/wchan", pid);
	file = fopen(path, "r");
	CHECK(file);
	CHECK(fgets(function, sizeof(function), file));
	fclose(file);
	return strstr(function, "pipe_read");
}

/* A child sleeps in a pipe ten times, for at least 20 ms each, until its parent wakes it. */
static void sleeps(char **args __attribute__((unused)))
{
	int there[2], back[2];
	char byte = 0;
	pid_t pid;

	CHECK(!pipe(there) && !pipe(back));
	pid = spawn("sleeper");
	for (int i = 0; i < 10; i++) {
		if (!pid) {
			CHECK(read(there[0], &byte, 1) == 1 && write(back[1], &byte, 1) == 1);
			continue;
		}
		while (!is_asleep(pid))
			usleep(1000);
		usleep(20000);
		CHECK(write(there[1], &byte, 1) == 1 && read(back[0], &byte, 1) == 1);
	}
	if (!pid)
		_exit(0);
	CHECK(!reap(pid));
}

extern const char spin_begin[], spin_end[];

/* Spins in a loop whose addresses it prints, for 0.2 s of its own time. */
static __attribute__((noinline)) void spin(char **args __attribute__((unused)))
{
	clock_t began = clock();

	while (clock() - began < CLOCKS_PER_SEC / 5) {
		unsigned long count = 2000000;

		asm volatile("spin_begin: dec %0; jnz spin_begin; spin_end:"
			     : "+r"(count)
			     :
			     : "cc");
	}
	printf("loop %lu %lu\n", (unsigned long)spin_begin, (unsigned long)spin_end);
}

/* Takes one SIGUSR2 with no handler, after a wait that times out. */
static void waits(char **args __attribute__((unused)))
{
	sigset_t set;

	CHECK(!sigemptyset(&set) && !sigaddset(&set, SIGUSR2) &&
	      !sigprocmask(SIG_BLOCK, &set, NULL));
	CHECK(sigtimedwait(&set, NULL, &(struct timespec){ 0, 1000 }) < 0);
	CHECK(!raise(SIGUSR2) && sigwaitinfo(&set, NULL) == SIGUSR2);
}

static void tipc_sockets(char **args __attribute__((unused)))
{
	for (int i = 0; i < 3; i++)
		CHECK(!close(socket(AF_TIPC, SOCK_RDM, 0)));
}

static const struct {
	const char *name;
	void (*run)(char **args);
} scenarios[] = {
	{ "calls", calls },	    { "numbered", numbered }, { "exec", exec },
	{ "processes", processes }, { "sleeps", sleeps },     { "spin", spin },
	{ "tipc", tipc_sockets },   { "waits", waits },
};

int main(int argc, char **argv)
{
	for (size_t i = 0; argc > 1 && i < sizeof(scenarios) / sizeof(*scenarios); i++) {
		if (!strcmp(argv[1], scenarios[i].name)) {
			scenarios[i].run(argv + 2);
			return 0;
		}
	}
	errx(2, "no such scenario");
}
