// SPDX-License-Identifier: GPL-2.0
/*
 * The benchmark's load: a loop that passes one kernel function a known number of times, on one CPU
 * or flat out on several. Nothing else in a guest calls those functions, so counts must be exact.
 */
#include <arpa/inet.h>
#include <err.h>
#include <netinet/tcp.h>
#include <pthread.h>
#include <sched.h>
#include <stdbool.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/vfs.h>
#include <time.h>
#include <unistd.h>

#define MAX_THREADS 64
#define SETTLE_SECONDS 2 /* longer than any tracer waits between two looks at its buffers */

/* shmem_statfs(), six frames deep. */
static void load_shallow(long count)
{
	struct statfs buf;

	while (count-- > 0) {
		if (statfs("/run", &buf))
			err(1, "statfs");
	}
}

/* __udp_enqueue_schedule_skb(), some 23 frames deep and on the softirq's stack. */
static void load_deep(long count)
{
	struct sockaddr_in addr = { .sin_family = AF_INET, .sin_addr = { htonl(INADDR_LOOPBACK) } };
	int fd = socket(AF_INET, SOCK_DGRAM, 0);
	socklen_t size = sizeof(addr);
	char byte = 0;

	if (fd < 0 || bind(fd, (void *)&addr, size) || getsockname(fd, (void *)&addr, &size) ||
	    connect(fd, (void *)&addr, size))
		err(1, "UDP socket");
	while (count-- > 0) {
		if (send(fd, &byte, 1, 0) != 1 || recv(fd, &byte, 1, 0) != 1)
			err(1, "UDP datagram");
	}
	close(fd);
}

/* tcp_getsockopt(). Making the socket passes a few more tcp_* functions. */
static void load_tcp(long count)
{
	int fd = socket(AF_INET, SOCK_STREAM, 0), value;
	socklen_t size = sizeof(value);

	while (count-- > 0) {
		if (getsockopt(fd, IPPROTO_TCP, TCP_NODELAY, &value, &size))
			err(1, "getsockopt");
	}
	close(fd);
}

static const struct load {
	const char *name;
	void (*run)(long count);
} loads[] = { { "shallow", load_shallow }, { "deep", load_deep }, { "tcp", load_tcp }, {} };

struct worker {
	pthread_t thread;
	const struct load *load;
	long count;
	int cpu;
};

static void *worker_main(void *arg)
{
	const struct worker *worker = arg;
	cpu_set_t cpus;

	CPU_ZERO(&cpus);
	CPU_SET(worker->cpu, &cpus);
	if (sched_setaffinity(0, sizeof(cpus), &cpus))
		err(1, "CPU %d", worker->cpu);
	worker->load->run(worker->count);
	return NULL;
}

static void run_workers(const struct load *load, long count, int threads)
{
	struct worker workers[MAX_THREADS];

	for (int i = 0; i < threads; i++) {
		workers[i] =
			(struct worker){ .load = load, .count = (count + i) / threads, .cpu = i };
		if (pthread_create(&workers[i].thread, NULL, worker_main, &workers[i]))
			errx(1, "cannot start a thread");
	}
	for (int i = 0; i < threads; i++)
		pthread_join(workers[i].thread, NULL);
}

static long long read_clock(clockid_t clock)
{
	struct timespec now;

	if (clock_gettime(clock, &now))
		err(1, "clock_gettime");
	return now.tv_sec * 1000000000LL + now.tv_nsec;
}

/* What the kernel holds for itself, which is where a tracer's buffers and maps are. */
static long kernel_kilobytes(void)
{
	static const char *const fields[] = { "SUnreclaim:", "VmallocUsed:", "Percpu:", NULL };
	FILE *file = fopen("/proc/meminfo", "r");
	char line[128];
	long total = 0;

	if (!file)
		err(1, "/proc/meminfo");
	while (fgets(line, sizeof(line), file)) {
		for (const char *const *field = fields; *field; field++) {
			if (!strncmp(line, *field, strlen(*field)))
				total += strtol(line + strlen(*field), NULL, 10);
		}
	}
	fclose(file);
	return total;
}

static bool is_asleep(pid_t pid)
{
	char path[32], state = 0;
	FILE *file;

	snprintf(path, sizeof(path), "/proc/%d/stat", pid);
	file = fopen(path, "r");
	if (!file || fscanf(file, "%*d (%*[^)]) %c", &state) != 1)
		err(1, "%s", path);
	fclose(file);
	return state != 'R' && state != 'D';
}

/* If asked to, waits until the tracer and the kernel have done the work that they had put off. */
static void settle(pid_t tracer)
{
	if (!getenv("BENCH_SETTLE"))
		return;
	sleep(SETTLE_SECONDS);
	while (tracer != getpid() && !is_asleep(tracer))
		usleep(100000);
}

static void run_load(const struct load *load, long count, int threads)
{
	if (threads == 1)
		load->run(count);
	else
		run_workers(load, count, threads);
}

/* Under bench_time, which names the tracer's process. */
static void measure(const struct load *load, long count, int threads, pid_t tracer)
{
	long long loop, at_loop_end, settled;
	clockid_t clock;

	if (clock_getcpuclockid(tracer, &clock))
		errx(1, "process %d has no clock", tracer);
	settle(tracer);
	loop = read_clock(CLOCK_MONOTONIC);
	run_load(load, count, threads);
	loop = read_clock(CLOCK_MONOTONIC) - loop;
	at_loop_end = read_clock(clock);
	settle(tracer);
	settled = read_clock(clock);
	printf("bench loop %lld\nbench drain %lld\n", loop, settled - at_loop_end);
	printf("bench cpu_when_drained %lld\nbench kernel_kb %ld\n", settled, kernel_kilobytes());
}

int main(int argc, char **argv)
{
	const char *tracer = getenv("BENCH_PID");
	int threads = argc > 3 ? atoi(argv[3]) : 1;
	const struct load *load = loads;

	while (argc > 2 && load->name && strcmp(load->name, argv[1]) != 0)
		load++;
	if (argc < 3 || !load->name || threads < 1 || threads > MAX_THREADS)
		errx(2, "usage: bench_load shallow|deep|tcp COUNT [CPUS]");
	if (tracer)
		measure(load, atol(argv[2]), threads, atoi(tracer));
	else
		run_load(load, atol(argv[2]), threads);
	return 0;
}
