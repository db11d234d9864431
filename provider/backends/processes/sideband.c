// SPDX-License-Identifier: GPL-2.0
/* Keeps a perf ring on each CPU that is online, and notices whatever those rings miss. */
#include "provider/backends/processes/sideband.h"

#include <bpf/libbpf.h>
#include <errno.h>
#include <fcntl.h>
#include <linux/perf_event.h>
#include <string.h>
#include <sys/epoll.h>
#include <sys/ioctl.h>
#include <sys/mman.h>
#include <sys/syscall.h>
#include <time.h>
#include <unistd.h>

#define RING_SIZE (256U << 10)
/* With this much room, any record fits: the longest has a path. */
#define ROOM_FOR_ANY (2U * PATH_MAX)
#define NO_GAP UINT64_MAX

struct perf_ring {
	int fd;
	struct perf_event_mmap_page *page; /* NULL if the ring is not open */
	size_t size;
	uint64_t lost; /* so far */
	uint64_t whole_until; /* nothing from before this time is missing, unless reported */
};

/* What read(2) gives. */
struct perf_counts {
	uint64_t value, time_enabled, lost;
};

/* A CPU cannot come or go without a change in one of these. */
static const char *const hotplug_signs[] = { "/sys/devices/system/cpu/online",
					     "/sys/kernel/uevent_seqnum" };

struct sideband {
	int epoll;
	int cpu_count;
	struct perf_ring *rings;
	int sign_fds[G_N_ELEMENTS(hotplug_signs)];
	char signs[G_N_ELEMENTS(hotplug_signs)][1024];
	uint64_t checked_at;
	bool short_of_rings; /* a CPU is online, and its ring could not be opened */
};

static void perf_ring_close(struct perf_ring *ring)
{
	if (!ring->page)
		return;
	munmap(ring->page, getpagesize() + ring->size);
	close(ring->fd);
	ring->page = NULL;
}

/* For all tasks on @cpu; or, if that is -1, for all mappings of the calling thread once enabled. */
static int perf_ring_open(struct perf_ring *ring, int cpu, size_t size)
{
	struct perf_event_attr attr = {
		.type = PERF_TYPE_SOFTWARE,
		.size = sizeof(attr),
		.config = PERF_COUNT_SW_DUMMY,
		.sample_type = PERF_SAMPLE_TIME,
		.read_format = PERF_FORMAT_TOTAL_TIME_ENABLED | PERF_FORMAT_LOST,
		.disabled = cpu < 0,
		.mmap = 1,
		.mmap2 = 1,
		.mmap_data = cpu < 0,
		.comm = 1,
		.comm_exec = 1,
		.task = 1,
		.sample_id_all = 1,
		.use_clockid = 1,
		.clockid = CLOCK_MONOTONIC,
		.watermark = 1,
		.wakeup_watermark = 1,
	};
	int fd = (int)syscall(SYS_perf_event_open, &attr, cpu < 0 ? 0 : -1, cpu, -1,
			      PERF_FLAG_FD_CLOEXEC);
	void *page;

	if (fd < 0)
		return -errno;
	page = mmap(NULL, getpagesize() + size, PROT_READ | PROT_WRITE, MAP_SHARED, fd, 0);
	if (page == MAP_FAILED) {
		close(fd);
		return -ENOMEM;
	}
	*ring = (struct perf_ring){ .fd = fd, .page = page, .size = size };
	return 0;
}

/* Moves its records to @bytes. Returns whether it has been so full that one may not have fitted. */
static bool perf_ring_take(struct perf_ring *ring, GByteArray *bytes)
{
	const guint8 *data = (const guint8 *)ring->page + getpagesize();
	/* Pairs with the kernel's barrier between writing records and the head. */
	uint64_t head = __atomic_load_n(&ring->page->data_head, __ATOMIC_ACQUIRE);
	uint64_t tail = ring->page->data_tail;
	size_t offset = tail % ring->size, first = MIN(head - tail, ring->size - offset);

	if (head == tail)
		return false;
	g_byte_array_append(bytes, data + offset, first);
	g_byte_array_append(bytes, data, head - tail - first);
	/* Until the kernel sees the new tail it goes on filling the ring, so look again after. */
	__atomic_store_n(&ring->page->data_tail, head, __ATOMIC_SEQ_CST);
	head = __atomic_load_n(&ring->page->data_head, __ATOMIC_SEQ_CST);
	return head - tail + ROOM_FOR_ANY > ring->size;
}

static struct perf_counts perf_ring_counts(const struct perf_ring *ring)
{
	struct perf_counts counts;

	return read(ring->fd, &counts, sizeof(counts)) == sizeof(counts) ?
		       counts :
		       (struct perf_counts){ 0 };
}

/* Waits for the clock of @cpu's events to move, which may take a tick, or for that CPU to go. */
static void await_clock(int cpu)
{
	struct perf_ring fresh = { 0 };
	bool has_moved = false;

	while (!has_moved && !perf_ring_open(&fresh, cpu, ROOM_FOR_ANY)) {
		uint64_t before = perf_ring_counts(&fresh).time_enabled;

		g_usleep(1000);
		has_moved = perf_ring_counts(&fresh).time_enabled != before;
		perf_ring_close(&fresh);
	}
}

/* An event stops for good when its CPU goes offline, and so does its clock. */
static bool perf_ring_has_stopped(const struct perf_ring *ring, int cpu)
{
	uint64_t before = perf_ring_counts(ring).time_enabled;

	if (perf_ring_counts(ring).time_enabled != before)
		return false;
	await_clock(cpu);
	return perf_ring_counts(ring).time_enabled == before;
}

/* The time of the last of a ring's records that left room for any other; else @since. */
static uint64_t last_time_with_room(const guint8 *bytes, size_t size, uint64_t since)
{
	struct sideband_record record;

	for (size_t at = 0;
	     sideband_next(bytes, MIN(size, RING_SIZE - ROOM_FOR_ANY), &at, &record);)
		since = record.time;
	return since;
}

/* The kernel's own record of a loss comes only with that CPU's next record, which may be never. */
static void read_ring(struct perf_ring *ring, uint64_t now, GByteArray *bytes,
		      struct sideband_gap *gap)
{
	size_t start = bytes->len;
	uint64_t lost = perf_ring_take(ring, bytes) ? perf_ring_counts(ring).lost : 0;

	if (lost > ring->lost) {
		uint64_t since = last_time_with_room(bytes->data + start, bytes->len - start,
						     ring->whole_until);

		gap->since = MIN(gap->since, since);
		gap->lost += lost - ring->lost;
		ring->lost = lost;
	}
	ring->whole_until = now;
}

/* -ENODEV if the CPU is offline. */
static int watch_cpu(struct sideband *sideband, int cpu, uint64_t now)
{
	struct perf_ring *ring = &sideband->rings[cpu];
	int ret = perf_ring_open(ring, cpu, RING_SIZE);

	if (ret)
		return ret;
	ring->whole_until = now;
	epoll_ctl(sideband->epoll, EPOLL_CTL_ADD, ring->fd,
		  &(struct epoll_event){ .events = EPOLLIN | EPOLLET });
	return 0;
}

static bool signs_have_changed(struct sideband *sideband)
{
	bool changed = false;

	for (size_t i = 0; i < G_N_ELEMENTS(hotplug_signs); i++) {
		char sign[sizeof(sideband->signs[i])] = "";

		if (pread(sideband->sign_fds[i], sign, sizeof(sign), 0) <= 0 ||
		    memcmp(sign, sideband->signs[i], sizeof(sign)) != 0)
			changed = true;
		memcpy(sideband->signs[i], sign, sizeof(sign));
	}
	return changed;
}

static void watch_new_cpus(struct sideband *sideband, uint64_t now, GByteArray *bytes,
			   struct sideband_gap *gap)
{
	sideband->short_of_rings = false;
	for (int cpu = 0; cpu < sideband->cpu_count; cpu++) {
		struct perf_ring *ring = &sideband->rings[cpu];
		int ret;

		if (ring->page) {
			if (!perf_ring_has_stopped(ring, cpu))
				continue;
			read_ring(ring, now, bytes, gap);
			perf_ring_close(ring);
		}
		ret = watch_cpu(sideband, cpu, now);
		if (ret == -ENODEV)
			continue;
		gap->since = MIN(gap->since, sideband->checked_at);
		sideband->short_of_rings |= ret != 0;
	}
}

struct sideband_gap sideband_read(struct sideband *sideband, uint64_t now, bool check_cpus,
				  GByteArray *bytes)
{
	struct sideband_gap gap = { .since = NO_GAP };

	if (check_cpus) {
		if (signs_have_changed(sideband) || sideband->short_of_rings)
			watch_new_cpus(sideband, now, bytes, &gap);
		sideband->checked_at = now;
	}
	for (int cpu = 0; cpu < sideband->cpu_count; cpu++) {
		if (sideband->rings[cpu].page)
			read_ring(&sideband->rings[cpu], now, bytes, &gap);
	}
	return gap;
}

int sideband_open(int epoll, uint64_t now, struct sideband **out, struct fbu_error *err)
{
	int cpu_count = libbpf_num_possible_cpus();
	struct sideband *sideband;

	if (cpu_count <= 0)
		return fbu_fail(err, -ENOENT, "cannot count the CPUs; is /sys mounted?");
	sideband = g_new(struct sideband, 1);
	*sideband = (struct sideband){ epoll, cpu_count, g_new0(struct perf_ring, cpu_count),
				       .checked_at = now };
	for (size_t i = 0; i < G_N_ELEMENTS(hotplug_signs); i++)
		sideband->sign_fds[i] = open(hotplug_signs[i], O_RDONLY | O_CLOEXEC);
	signs_have_changed(sideband);
	for (int cpu = 0; cpu < cpu_count; cpu++) {
		int ret = watch_cpu(sideband, cpu, now);

		if (ret && ret != -ENODEV) {
			sideband_close(sideband);
			return fbu_fail(err, ret,
					"cannot follow the mappings of processes, which user "
					"stacks and symbols need: perf_event_open on CPU %d: %s",
					cpu, g_strerror(-ret));
		}
	}
	*out = sideband;
	return 0;
}

void sideband_close(struct sideband *sideband)
{
	if (!sideband)
		return;
	for (int cpu = 0; cpu < sideband->cpu_count; cpu++)
		perf_ring_close(&sideband->rings[cpu]);
	for (size_t i = 0; i < G_N_ELEMENTS(hotplug_signs); i++) {
		if (sideband->sign_fds[i] >= 0)
			close(sideband->sign_fds[i]);
	}
	g_free(sideband->rings);
	g_free(sideband);
}

static __thread struct perf_ring own_ring;

void sideband_thread_begin(void)
{
	if (!own_ring.page)
		perf_ring_open(&own_ring, -1, ROOM_FOR_ANY);
}

void sideband_thread_end(void)
{
	perf_ring_close(&own_ring);
}

/*
 * stat(2) gives other numbers on overlayfs and btrfs, and never the generation, which tells a new
 * file from a deleted one of the same number. So this maps the file, and reads its own record.
 */
bool sideband_identify(int fd, struct mapped_inode *inode)
{
	g_autoptr(GByteArray) bytes = g_byte_array_new();
	struct sideband_record record;
	bool is_kept = own_ring.page, found = false;
	void *mapped;

	sideband_thread_begin();
	if (!own_ring.page)
		return false;
	ioctl(own_ring.fd, PERF_EVENT_IOC_ENABLE, 0);
	mapped = mmap(NULL, 1, PROT_READ, MAP_PRIVATE, fd, 0);
	ioctl(own_ring.fd, PERF_EVENT_IOC_DISABLE, 0);
	perf_ring_take(&own_ring, bytes);
	if (!is_kept)
		sideband_thread_end();
	if (mapped == MAP_FAILED)
		return false;
	munmap(mapped, 1);
	for (size_t at = 0; !found && sideband_next(bytes->data, bytes->len, &at, &record);)
		found = record.kind == SIDEBAND_MAP && record.mapping.start == (uintptr_t)mapped;
	if (found)
		*inode = record.mapping.inode;
	return found;
}
