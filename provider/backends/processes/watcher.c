// SPDX-License-Identifier: GPL-2.0
/* Turns the side band's records into changes whose files are open, and scans /proc after a gap. */
#include "provider/backends/processes/watcher.h"

#include "provider/backends/clock.h"
#include "provider/backends/processes/scan.h"
#include "provider/backends/processes/sideband.h"

#include <errno.h>
#include <pthread.h>
#include <signal.h>
#include <sys/epoll.h>
#include <sys/eventfd.h>
#include <unistd.h>

/* With this many uncollected, records are left in the rings, where the kernel counts their loss. */
#define MAX_CHANGES (1U << 18)
#define HINT_SLOTS 4096
#define RESCAN_INTERVAL_MS 1000

/* What is remembered of a recent process. It only saves time, or suggests where to look. */
struct process_hint {
	uint32_t pid, parent;
	bool has_perf_map;
};

struct watcher {
	pthread_t thread;
	bool running;
	int epoll, wakeup;
	int64_t clock_offset;

	pthread_mutex_t lock; /* for all that follows */
	struct file_table *files;
	struct sideband *sideband;
	GByteArray *bytes;
	GArray *records; /* struct sideband_record, which point into @bytes */
	GArray *changes; /* struct space_change */
	struct watcher_losses losses;
	struct process_hint hints[HINT_SLOTS];
	bool wants_scan, closing;
};

static uint64_t now_of(const struct watcher *watcher)
{
	struct timespec now;

	clock_gettime(CLOCK_MONOTONIC, &now);
	return now.tv_sec * UINT64_C(1000000000) + now.tv_nsec - watcher->clock_offset;
}

static struct process_hint *hint_of(struct watcher *watcher, uint32_t pid)
{
	struct process_hint *hint = &watcher->hints[pid % HINT_SLOTS];

	if (hint->pid != pid)
		*hint = (struct process_hint){ .pid = pid };
	return hint;
}

static struct space_change scan(struct watcher *watcher, uint32_t pid)
{
	struct space_change change = { .kind = CHANGE_SCAN, .pid = pid, .time = now_of(watcher) };

	change.scanned = scan_process(watcher->files, pid);
	change.until = now_of(watcher);
	return change;
}

static void add_scan(struct watcher *watcher, uint32_t pid)
{
	struct space_change change = scan(watcher, pid);

	if (g_hash_table_size(change.scanned->threads))
		g_array_append_val(watcher->changes, change);
	else
		change_clear(&change);
}

static void describe_mapping(struct watcher *watcher, const struct sideband_record *record,
			     struct space_change *change)
{
	const struct mapping_report *mapping = &record->mapping;
	int64_t age = (int64_t)(now_of(watcher) - record->time);
	struct file_search search = { mapping, { record->tid }, g_get_real_time() * 1000 - age };
	struct process_hint *hint;

	for (uint32_t i = 1, pid = record->pid; i < MAX_LINEAGE && pid; i++)
		search.lineage[i] = pid = hint_of(watcher, pid)->parent;
	change->region = (struct valued_range){ mapping->start, mapping->end, mapping->offset,
						files_get(watcher->files, &search) };
	hint = hint_of(watcher, record->pid);
	if (!change->region.value && !hint->has_perf_map) {
		change->perf_map = perf_map_new(record->tid);
		hint->has_perf_map = change->perf_map;
	}
}

static void add_change(struct watcher *watcher, const struct sideband_record *record)
{
	struct space_change change = { .pid = record->pid,
				       .tid = record->tid,
				       .parent = record->parent,
				       .time = record->time };

	switch (record->kind) {
	case SIDEBAND_MAP:
		change.kind = CHANGE_MAP;
		describe_mapping(watcher, record, &change);
		break;
	case SIDEBAND_EXEC:
		change.kind = CHANGE_EXEC;
		hint_of(watcher, record->pid)->has_perf_map = false;
		break;
	case SIDEBAND_FORK:
		change.kind = CHANGE_FORK;
		if (record->pid == record->tid)
			*hint_of(watcher, record->pid) =
				(struct process_hint){ record->pid, record->parent, false };
		break;
	case SIDEBAND_EXIT:
		change.kind = CHANGE_EXIT;
		break;
	}
	g_array_append_val(watcher->changes, change);
}

static void add_gap(struct watcher *watcher, const struct sideband_gap *gap)
{
	const struct space_change change = { .kind = CHANGE_GAP,
					     .time = gap->since,
					     .until = now_of(watcher) };

	g_array_append_val(watcher->changes, change);
	watcher->losses.records += gap->lost;
	watcher->losses.new_cpus += !gap->lost;
	watcher->wants_scan = true;
	eventfd_write(watcher->wakeup, 1);
}

static int compare_times(const void *a, const void *b)
{
	const struct sideband_record *left = a, *right = b;

	return (left->time > right->time) - (left->time < right->time);
}

/* Returns the time at which it began. A process outside our PID namespace has the id 0. */
static uint64_t drain(struct watcher *watcher, bool check_cpus)
{
	uint64_t now = now_of(watcher);
	struct sideband_gap gap = sideband_read(watcher->sideband, now, check_cpus, watcher->bytes);
	struct sideband_record record;

	if (gap.since != UINT64_MAX)
		add_gap(watcher, &gap);
	for (size_t at = 0;
	     sideband_next(watcher->bytes->data, watcher->bytes->len, &at, &record);) {
		if (record.pid)
			g_array_append_val(watcher->records, record);
	}
	g_array_sort(watcher->records, compare_times);
	for (guint i = 0; i < watcher->records->len; i++)
		add_change(watcher, &g_array_index(watcher->records, struct sideband_record, i));
	g_array_set_size(watcher->records, 0);
	g_byte_array_set_size(watcher->bytes, 0);
	return now;
}

static bool has_room(const struct watcher *watcher)
{
	return watcher->changes->len < MAX_CHANGES;
}

/* Scans the processes above @first, and returns the highest that it saw. */
static uint32_t scan_above(struct watcher *watcher, uint32_t first)
{
	g_autoptr(GArray) pids = procfs_processes();
	uint32_t last = first;

	for (guint i = 0; i < pids->len; i++) {
		uint32_t pid = g_array_index(pids, uint32_t, i);

		pthread_mutex_lock(&watcher->lock);
		if (pid > first && has_room(watcher) && !watcher->closing) {
			add_scan(watcher, pid);
			drain(watcher, false);
		}
		pthread_mutex_unlock(&watcher->lock);
		last = MAX(last, pid);
	}
	return last;
}

/*
 * The second pass is for children of processes that the first had not reached yet. Any that is
 * still missed gets a scan of its own when a record needs it.
 */
static void scan_all(struct watcher *watcher)
{
	scan_above(watcher, scan_above(watcher, 0));
}

static void *watch(void *arg)
{
	struct watcher *watcher = arg;
	int64_t scan_allowed_at = 0;

	/* Ahead of the processes that it watches, some of which live for less than a time slice. */
	pthread_setschedparam(pthread_self(), SCHED_FIFO, &(struct sched_param){ 1 });
	sideband_thread_begin();
	for (int timeout = -1;;) {
		struct epoll_event events[16];
		bool scans, closing;

		epoll_wait(watcher->epoll, events, G_N_ELEMENTS(events), timeout);
		pthread_mutex_lock(&watcher->lock);
		if (has_room(watcher))
			drain(watcher, false);
		scans = watcher->wants_scan && g_get_monotonic_time() >= scan_allowed_at;
		watcher->wants_scan &= !scans;
		timeout = watcher->wants_scan ? RESCAN_INTERVAL_MS / 10 : -1;
		closing = watcher->closing;
		pthread_mutex_unlock(&watcher->lock);
		if (closing)
			break;
		if (scans) {
			scan_all(watcher);
			scan_allowed_at = g_get_monotonic_time() + RESCAN_INTERVAL_MS * 1000L;
		}
	}
	sideband_thread_end();
	return NULL;
}

/* Signals must go to the thread that waits for them. */
static int start_thread(struct watcher *watcher, struct fbu_error *err)
{
	sigset_t all, old;
	int cause;

	sigfillset(&all);
	pthread_sigmask(SIG_SETMASK, &all, &old);
	cause = pthread_create(&watcher->thread, NULL, watch, watcher);
	pthread_sigmask(SIG_SETMASK, &old, NULL);
	watcher->running = !cause;
	return cause ? fbu_fail(err, -cause, "cannot start a thread to follow processes: %s",
				g_strerror(cause)) :
		       0;
}

static int open_descriptors(struct watcher *watcher, struct fbu_error *err)
{
	watcher->epoll = epoll_create1(EPOLL_CLOEXEC);
	watcher->wakeup = eventfd(0, EFD_CLOEXEC | EFD_NONBLOCK);
	if (epoll_ctl(watcher->epoll, EPOLL_CTL_ADD, watcher->wakeup,
		      &(struct epoll_event){ .events = EPOLLIN | EPOLLET }))
		return fbu_fail(err, -EMFILE, "cannot follow processes: too many open files");
	return clock_namespace_offset(&watcher->clock_offset, err) ?:
		       sideband_open(watcher->epoll, now_of(watcher), &watcher->sideband, err);
}

int watcher_open(struct file_table *files, struct watcher **out, struct fbu_error *err)
{
	struct watcher *watcher = g_new0(struct watcher, 1);
	pthread_mutexattr_t kind;
	int ret;

	/* The thread must not wait for a holder of the lock who waits for a CPU. */
	pthread_mutexattr_init(&kind);
	pthread_mutexattr_setprotocol(&kind, PTHREAD_PRIO_INHERIT);
	pthread_mutex_init(&watcher->lock, &kind);
	watcher->files = files;
	watcher->bytes = g_byte_array_new();
	watcher->records = g_array_new(FALSE, FALSE, sizeof(struct sideband_record));
	watcher->changes = g_array_new(FALSE, FALSE, sizeof(struct space_change));
	sideband_thread_begin();
	ret = open_descriptors(watcher, err) ?: start_thread(watcher, err);
	if (ret) {
		watcher_close(watcher);
		return ret;
	}
	scan_all(watcher);
	*out = watcher;
	return 0;
}

void watcher_close(struct watcher *watcher)
{
	if (!watcher)
		return;
	if (watcher->running) {
		pthread_mutex_lock(&watcher->lock);
		watcher->closing = true;
		pthread_mutex_unlock(&watcher->lock);
		eventfd_write(watcher->wakeup, 1);
		pthread_join(watcher->thread, NULL);
	}
	for (guint i = 0; i < watcher->changes->len; i++)
		change_clear(&g_array_index(watcher->changes, struct space_change, i));
	sideband_thread_end();
	sideband_close(watcher->sideband);
	close(watcher->epoll);
	close(watcher->wakeup);
	pthread_mutex_destroy(&watcher->lock);
	g_byte_array_unref(watcher->bytes);
	g_array_unref(watcher->records);
	g_array_unref(watcher->changes);
	g_free(watcher);
}

uint64_t watcher_collect(struct watcher *watcher, struct history *history,
			 struct watcher_losses *losses)
{
	uint64_t now;

	pthread_mutex_lock(&watcher->lock);
	now = drain(watcher, true);
	history_add(history, watcher->changes);
	*losses = watcher->losses;
	pthread_mutex_unlock(&watcher->lock);
	return now;
}

struct space_change watcher_scan(struct watcher *watcher, uint32_t pid)
{
	struct space_change change;

	pthread_mutex_lock(&watcher->lock);
	change = scan(watcher, pid);
	pthread_mutex_unlock(&watcher->lock);
	return change;
}

void watcher_sweep(struct watcher *watcher, struct fbu_image *image)
{
	pthread_mutex_lock(&watcher->lock);
	files_sweep(watcher->files, image);
	pthread_mutex_unlock(&watcher->lock);
}
