// SPDX-License-Identifier: GPL-2.0
/*
 * usage: workload ROUNDS [file|memory|network|process|timer|idle]...
 * Exercises those parts of the kernel, or all, and checks their results, so that a probe which
 * corrupts the kernel shows. With 0 rounds it runs until it is killed.
 */
#include <arpa/inet.h>
#include <dirent.h>
#include <err.h>
#include <fcntl.h>
#include <poll.h>
#include <pthread.h>
#include <signal.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/epoll.h>
#include <sys/mman.h>
#include <sys/socket.h>
#include <sys/stat.h>
#include <sys/timerfd.h>
#include <sys/wait.h>
#include <unistd.h>

#define PAGE 4096UL

#define MUST(condition)                                              \
	do {                                                         \
		if (!(condition))                                    \
			err(1, "line %d: %s", __LINE__, #condition); \
	} while (0)

static char pattern[3 * PAGE];

static int opened(int fd)
{
	MUST(fd >= 0);
	return fd;
}

static void expect_pattern(int fd, size_t size)
{
	char got[sizeof(pattern)];

	for (size_t done = 0; done < size;) {
		ssize_t n = read(fd, got + done, size - done);

		MUST(n > 0);
		done += n;
	}
	MUST(!memcmp(got, pattern, size));
}

static void pass_pattern(int from, int to, size_t size)
{
	MUST(write(from, pattern, size) == (ssize_t)size);
	expect_pattern(to, size);
}

static void load_file(void)
{
	char folder[] = "/dev/shm/workload.XXXXXX", text[256];
	int dir, fd, ends[2], entries = 0;
	struct stat info;
	DIR *listing;

	MUST(mkdtemp(folder));
	dir = opened(open(folder, O_RDONLY | O_DIRECTORY));
	fd = opened(openat(dir, "a", O_RDWR | O_CREAT, 0600));
	MUST(pwrite(fd, pattern, sizeof(pattern), 0) == sizeof(pattern));
	expect_pattern(fd, sizeof(pattern));
	MUST(!ftruncate(fd, 100) && !fchmod(fd, 0644) && !fsync(fd) && !close(fd));
	MUST(!renameat(dir, "a", dir, "b") && !symlinkat("b", dir, "c"));
	MUST(!fstatat(dir, "c", &info, 0) && info.st_size == 100);
	listing = fdopendir(dir);
	MUST(listing);
	while (readdir(listing))
		entries++;
	MUST(entries == 4);
	MUST(!unlinkat(dir, "b", 0) && !unlinkat(dir, "c", 0) && !closedir(listing));
	MUST(!rmdir(folder));

	fd = opened(open("/proc/self/stat", O_RDONLY));
	MUST(read(fd, text, sizeof(text)) > 0 && !close(fd));
	MUST(!pipe(ends));
	pass_pattern(ends[1], ends[0], sizeof(pattern));
	MUST(!close(ends[0]) && !close(ends[1]));
}

static void load_memory(void)
{
	for (int shared = 0; shared < 2; shared++) {
		char *area = mmap(NULL, sizeof(pattern), PROT_READ | PROT_WRITE,
				  MAP_ANONYMOUS | (shared ? MAP_SHARED : MAP_PRIVATE), -1, 0);

		MUST(area != MAP_FAILED);
		memcpy(area, pattern, sizeof(pattern));
		area = mremap(area, sizeof(pattern), 64 * PAGE, MREMAP_MAYMOVE);
		MUST(area != MAP_FAILED && !mprotect(area + PAGE, PAGE, PROT_READ));
		MUST(!memcmp(area, pattern, sizeof(pattern)));
		MUST(!madvise(area, PAGE, MADV_DONTNEED));
		/* The kernel takes this fault itself, in the midst of a copy. */
		MUST(getcwd(area, PAGE));
		MUST(!munmap(area, 64 * PAGE));
	}
}

static void talk_on_loopback(int type)
{
	struct sockaddr_in address = { AF_INET, .sin_addr.s_addr = htonl(INADDR_LOOPBACK) };
	int server = opened(socket(AF_INET, type, 0)), client = opened(socket(AF_INET, type, 0));
	socklen_t size = sizeof(address);

	MUST(!bind(server, (struct sockaddr *)&address, size));
	MUST(!getsockname(server, (struct sockaddr *)&address, &size));
	MUST(type == SOCK_DGRAM || !listen(server, 1));
	MUST(!connect(client, (struct sockaddr *)&address, size));
	if (type == SOCK_STREAM) {
		int peer = opened(accept4(server, NULL, NULL, 0));

		pass_pattern(client, peer, sizeof(pattern));
		pass_pattern(peer, client, 100);
		MUST(!close(peer));
	} else {
		pass_pattern(client, server, 1000);
	}
	MUST(!close(client) && !close(server));
}

static void load_network(void)
{
	int ends[2];

	talk_on_loopback(SOCK_STREAM);
	talk_on_loopback(SOCK_DGRAM);
	MUST(!socketpair(AF_UNIX, SOCK_STREAM, 0, ends));
	pass_pattern(ends[0], ends[1], 1000);
	MUST(!close(ends[0]) && !close(ends[1]));
}

static volatile sig_atomic_t signalled;

static void note_signal(int number)
{
	signalled = number;
}

static void *echo_thread(void *value)
{
	return value;
}

static void load_process(void)
{
	pthread_t thread;
	pid_t child = fork();
	void *result;
	int status;

	MUST(child >= 0);
	if (!child) {
		execl("/proc/self/exe", "workload", "1", "nothing", NULL);
		_exit(1);
	}
	MUST(waitpid(child, &status, 0) == child && status == 0);
	MUST(!pthread_create(&thread, NULL, echo_thread, pattern));
	MUST(!pthread_join(thread, &result) && result == pattern);
	signalled = 0;
	MUST(signal(SIGUSR1, note_signal) != SIG_ERR && !raise(SIGUSR1) && signalled == SIGUSR1);
}

static void load_timer(void)
{
	int timer = opened(timerfd_create(CLOCK_MONOTONIC, 0)), set = opened(epoll_create1(0));
	struct itimerspec soon = { .it_value.tv_nsec = 500000 };
	struct epoll_event event = { .events = EPOLLIN };

	MUST(!epoll_ctl(set, EPOLL_CTL_ADD, timer, &event));
	MUST(!timerfd_settime(timer, 0, &soon, NULL) && epoll_wait(set, &event, 1, -1) == 1);
	MUST(!close(timer) && !close(set) && !usleep(100));
}

static void load_idle(void)
{
	MUST(!poll(NULL, 0, 20));
}

static void load_nothing(void)
{
}

static const struct {
	const char *name;
	void (*run)(void);
} loads[] = {
	{ "file", load_file },	     { "memory", load_memory }, { "network", load_network },
	{ "process", load_process }, { "timer", load_timer },	{ "idle", load_idle },
	{ "nothing", load_nothing },
};

#define LOAD_COUNT (sizeof(loads) / sizeof(loads[0]))

static unsigned int load_bit(const char *name)
{
	for (size_t i = 0; i < LOAD_COUNT; i++)
		if (!strcmp(loads[i].name, name))
			return 1U << i;
	errx(2, "no load is called %s", name);
}

int main(int argc, char **argv)
{
	unsigned int chosen = argc > 2 ? 0 : ~0U;
	long rounds;

	if (argc < 2)
		errx(2, "usage: workload ROUNDS [LOAD...]");
	rounds = strtol(argv[1], NULL, 10);
	for (int i = 2; i < argc; i++)
		chosen |= load_bit(argv[i]);
	for (size_t i = 0; i < sizeof(pattern); i++)
		pattern[i] = (char)(i * 7 + i / 251);
	for (long round = 0; !rounds || round < rounds; round++)
		for (size_t i = 0; i < LOAD_COUNT; i++)
			if (chosen & 1U << i)
				loads[i].run();
	return 0;
}
