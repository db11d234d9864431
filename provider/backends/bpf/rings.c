// SPDX-License-Identifier: GPL-2.0
/*
 * The rings. libbpf's reader empties one ring at a time and cannot leave a record for later, so
 * this maps them itself. The kernel maps a ring's data twice in a row, and no record is split.
 */
#include "provider/backends/bpf/rings.h"

#include "provider/backends/bpf/memory.h"
#include "provider/backends/bpf/programs.h"
#include "provider/backends/merge.h"
#include "provider/backends/repeats.h"

#include <bpf/bpf.h>
#include <bpf/libbpf.h>
#include <errno.h>
#include <sys/epoll.h>
#include <sys/mman.h>
#include <unistd.h>

struct mapped_ring {
	uint64_t *tail; /* ours */
	const uint64_t *head; /* the kernel's, on the page before the data */
	const char *data;
	struct repeats repeats;
};

struct bpf_delivery {
	struct rings *rings;
	const struct backend_sink *sink;
	const struct host *host;
	GByteArray *buffer; /* for a record that is put together */
};

/* The first CPU cannot go offline, and has no such file. */
static bool cpu_is_online(uint32_t cpu)
{
	g_autofree char *folder = g_strdup_printf("/sys/devices/system/cpu/cpu%u", cpu);
	g_autofree char *path = g_strconcat(folder, "/online", NULL);
	g_autofree char *text = NULL;

	if (g_file_get_contents(path, &text, NULL, NULL))
		return *text == '1';
	return !cpu || !access(folder, F_OK);
}

static size_t mapped_size(const struct rings *rings)
{
	return getpagesize() + 2 * rings->size;
}

static int ring_open(struct rings *rings, uint32_t cpu)
{
	/* Edge-triggered, so that only a wake-up by the programs ends a wait, not any record. */
	struct epoll_event event = { .events = EPOLLIN | EPOLLET };
	int fd = bpf_map_create(BPF_MAP_TYPE_RINGBUF, "fbtrace_ring", 0, 0, rings->size, NULL);
	struct mapped_ring *ring = &rings->rings[cpu];
	void *memory;

	if (fd < 0)
		return fd;
	rings->fds[cpu] = fd;
	memory = mmap(NULL, getpagesize(), PROT_READ | PROT_WRITE, MAP_SHARED, fd, 0);
	if (memory == MAP_FAILED)
		return -errno;
	ring->tail = memory;
	memory = mmap(NULL, mapped_size(rings), PROT_READ, MAP_SHARED, fd, getpagesize());
	if (memory == MAP_FAILED)
		return -errno;
	ring->head = memory;
	ring->data = (const char *)memory + getpagesize();
	return epoll_ctl(rings->epoll_fd, EPOLL_CTL_ADD, fd, &event) ? -errno : 0;
}

static void ring_close(struct rings *rings, uint32_t cpu)
{
	struct mapped_ring *ring = &rings->rings[cpu];

	if (ring->tail)
		munmap(ring->tail, getpagesize());
	if (ring->head)
		munmap((void *)ring->head, mapped_size(rings));
	if (rings->fds[cpu] >= 0)
		close(rings->fds[cpu]);
	repeats_clear(&ring->repeats);
	*ring = (struct mapped_ring){ 0 };
	rings->fds[cpu] = -1;
}

int rings_add(struct rings *rings, uint32_t cpu)
{
	int result = rings->size > spare_memory() ? -ENOMEM : ring_open(rings, cpu);

	if (result)
		ring_close(rings, cpu);
	return result;
}

static size_t choose_size(size_t wanted, bool fixed)
{
	uint64_t room = fixed ? UINT64_MAX : spare_memory() / sysconf(_SC_NPROCESSORS_ONLN);
	size_t size = getpagesize();

	while (size < MIN(wanted, FBT_MAX_BUFFER_SIZE))
		size *= 2;
	while (size > room && size > FBT_MIN_LOWERED_SIZE)
		size /= 2;
	return size;
}

int rings_open(size_t size, bool fixed, struct rings **out, struct fbu_error *err)
{
	int cpu_count = libbpf_num_possible_cpus(), result;
	struct rings *rings;

	if (cpu_count <= 0)
		return fbu_fail(err, -ENOENT, "cannot count the CPUs; is /sys mounted?");
	rings = g_new0(struct rings, 1);
	rings->cpu_count = cpu_count;
	rings->size = choose_size(size, fixed);
	rings->fds = g_new(int, cpu_count);
	rings->rings = g_new0(struct mapped_ring, cpu_count);
	rings->epoll_fd = epoll_create1(EPOLL_CLOEXEC);
	result = rings->epoll_fd < 0 ? -errno : 0;
	for (int cpu = 0; cpu < cpu_count; cpu++) {
		rings->fds[cpu] = -1;
		if (!result && cpu_is_online(cpu))
			result = ring_open(rings, cpu);
	}
	if (result) {
		fbu_fail(err, result, "cannot make a buffer of %zu bytes for each CPU: %s",
			 rings->size, g_strerror(-result));
		g_clear_pointer(&rings, rings_close);
	}
	*out = rings;
	return result;
}

void rings_close(struct rings *rings)
{
	if (!rings)
		return;
	for (uint32_t cpu = 0; cpu < rings->cpu_count; cpu++)
		ring_close(rings, cpu);
	if (rings->epoll_fd >= 0)
		close(rings->epoll_fd);
	g_free(rings->rings);
	g_free(rings->fds);
	g_free(rings);
}

void rings_wait(struct rings *rings, int timeout_ms)
{
	struct epoll_event events[64];

	/* The programs wake us only as a ring passes its mark, not while it stays above it. */
	for (uint32_t cpu = 0; cpu < rings->cpu_count; cpu++) {
		const struct mapped_ring *ring = &rings->rings[cpu];

		if (ring->head && __atomic_load_n(ring->head, __ATOMIC_ACQUIRE) - *ring->tail >=
					  WAKEUP_SIZE(rings->size))
			return;
	}
	epoll_wait(rings->epoll_fd, events, G_N_ELEMENTS(events), timeout_ms);
}

uint64_t rings_horizon(const struct rings *rings, const struct cpu_status *statuses)
{
	uint64_t horizon = monotonic_ns();

	/* Pairs with the store of is_timed, which comes before a firing reads the clock. */
	__atomic_thread_fence(__ATOMIC_SEQ_CST);
	for (uint32_t cpu = 0; cpu < rings->cpu_count; cpu++) {
		if (__atomic_load_n(&statuses[cpu].is_timed, __ATOMIC_ACQUIRE))
			horizon = MIN(horizon,
				      __atomic_load_n(&statuses[cpu].timestamp, __ATOMIC_RELAXED));
	}
	return horizon;
}

static const struct fbt_record *ring_peek(void *arg, uint32_t cpu)
{
	const struct rings *rings = ((struct bpf_delivery *)arg)->rings;
	const struct mapped_ring *ring = &rings->rings[cpu];
	const char *header;

	if (!ring->head || *ring->tail == __atomic_load_n(ring->head, __ATOMIC_ACQUIRE))
		return NULL;
	header = ring->data + (*ring->tail & (rings->size - 1));
	if (__atomic_load_n((const uint32_t *)header, __ATOMIC_ACQUIRE) & BPF_RINGBUF_BUSY_BIT)
		return NULL;
	return (const void *)(header + BPF_RINGBUF_HDR_SZ);
}

static int ring_deliver(void *arg, uint32_t cpu, const struct fbt_record *record)
{
	const struct bpf_delivery *delivery = arg;
	struct mapped_ring *ring = &delivery->rings->rings[cpu];
	int result = 0;

	if (record->type != FBT_RECORD_PAD)
		result = delivery->sink->record(
			delivery->sink->arg,
			repeats_expand(&ring->repeats, record, delivery->buffer), delivery->host);
	__atomic_store_n(ring->tail, *ring->tail + BPF_RINGBUF_HDR_SZ + record->size,
			 __ATOMIC_RELEASE);
	return result;
}

int rings_deliver(struct rings *rings, uint64_t horizon, const struct backend_sink *sink,
		  const struct host *host)
{
	static const struct merge_ops ops = { ring_peek, ring_deliver };
	g_autoptr(GByteArray) buffer = g_byte_array_new();

	return merge_rings(&ops, &(struct bpf_delivery){ rings, sink, host, buffer },
			   rings->cpu_count, horizon);
}
