// SPDX-License-Identifier: GPL-2.0
/* The kernel waits after removing each link, so thousands of uprobes need to share a few. */
#include "provider/backends/bpf/uprobes.h"

#include "provider/backends/bpf/events.h"
#include "provider/backends/bpf/linker.h"

#include <bpf/bpf.h>
#include <errno.h>
#include <sys/syscall.h>
#include <unistd.h>

#define SEMAPHORE_SHIFT 32

/* Its part of union bpf_attr. */
struct link_request {
	__u32 program, target, attach_type, link_flags;
	__u64 path, offsets, semaphores, cookies;
	__u32 count, flags, pid, pad;
};

static int link_create(const struct link_request *request)
{
	int fd = syscall(SYS_bpf, BPF_LINK_CREATE, request, sizeof(*request));

	return fd < 0 ? -errno : fd;
}

/* A folder is never taken. The check of the pid came with the fix for threads. */
bool uprobes_can_share_links(void)
{
	int program = linker_load_idle(BPF_PROG_TYPE_KPROBE, ATTACH_MANY_UPROBES);
	const __u64 offset = 0;
	struct link_request request = { program, .attach_type = ATTACH_MANY_UPROBES,
					.path = (uintptr_t) "/", .offsets = (uintptr_t)&offset,
					.count = 1 };
	bool can;

	if (program < 0)
		return false;
	can = link_create(&request) == -EBADF;
	request.pid = -1;
	can &= link_create(&request) == -EINVAL;
	close(program);
	return can;
}

static char *path_of(const struct user_place *place)
{
	return g_strdup_printf("/proc/self/fd/%d", place->fd);
}

static int attach_one(int program, const struct user_place *place)
{
	g_autofree char *path = path_of(place);
	struct perf_event_attr attr = { .type = event_type_named("uprobe"),
					.config = place->semaphore << SEMAPHORE_SHIFT,
					.uprobe_path = (uintptr_t)path,
					.probe_offset = place->offset };
	int event, link;

	if (!attr.type)
		return -ENOENT;
	link = event_attach(&attr, place->pid ? (pid_t)place->pid : -1, place->pid ? -1 : 0,
			    program, place->site, &event);
	if (link >= 0)
		close(event);
	return link;
}

static int attach_many(int program, struct user_place *const *places, size_t count)
{
	g_autofree __u64 *words = g_new(__u64, 3 * count);
	g_autofree char *path = path_of(places[0]);
	const struct link_request request = {
		.program = program,
		.attach_type = ATTACH_MANY_UPROBES,
		.path = (uintptr_t)path,
		.offsets = (uintptr_t)words,
		.semaphores = (uintptr_t)(words + count),
		.cookies = (uintptr_t)(words + 2 * count),
		.count = count,
		.pid = places[0]->pid,
	};

	for (size_t i = 0; i < count; i++) {
		words[i] = places[i]->offset;
		words[count + i] = places[i]->semaphore;
		words[2 * count + i] = places[i]->site;
	}
	return link_create(&request);
}

/* The kernel takes all or none, so halves are tried until those that it refuses are left. */
static void attach_halving(int program, struct user_place *const *places, size_t count,
			   GArray *links)
{
	int link = attach_many(program, places, count);

	if (link < 0 && link != -ESRCH && count > 1) {
		attach_halving(program, places, count / 2, links);
		attach_halving(program, places + count / 2, count - count / 2, links);
		return;
	}
	if (link >= 0)
		g_array_append_val(links, link);
	for (size_t i = 0; i < count; i++)
		places[i]->result = MIN(link, 0);
}

static int compare_targets(const void *left, const void *right)
{
	const struct user_place *a = *(struct user_place *const *)left;
	const struct user_place *b = *(struct user_place *const *)right;

	return a->fd != b->fd ? a->fd - b->fd : (a->pid > b->pid) - (a->pid < b->pid);
}

void uprobes_attach(int program, bool shares_links, struct user_place *places, size_t count,
		    GArray *links)
{
	g_autoptr(GPtrArray) waiting = g_ptr_array_new();

	for (size_t i = 0; i < count; i++) {
		int link = shares_links ? 0 : attach_one(program, &places[i]);

		places[i].result = MIN(link, 0);
		if (shares_links)
			g_ptr_array_add(waiting, &places[i]);
		else if (link >= 0)
			g_array_append_val(links, link);
	}
	g_ptr_array_sort(waiting, compare_targets);
	for (guint first = 0, end = 0; first < waiting->len; first = end) {
		while (end < waiting->len &&
		       !compare_targets(&waiting->pdata[first], &waiting->pdata[end]))
			end++;
		attach_halving(program, (struct user_place **)waiting->pdata + first, end - first,
			       links);
	}
}
