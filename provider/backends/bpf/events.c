// SPDX-License-Identifier: GPL-2.0
/* Opens perf events, and links programs to them. */
#include "provider/backends/bpf/events.h"

#include <bpf/bpf.h>
#include <errno.h>
#include <glib.h>
#include <sys/syscall.h>
#include <unistd.h>

uint32_t event_type_named(const char *name)
{
	g_autofree char *path = g_strdup_printf("/sys/bus/event_source/devices/%s/type", name);
	g_autofree char *type = NULL;

	return g_file_get_contents(path, &type, NULL, NULL) ? g_ascii_strtoull(type, NULL, 10) : 0;
}

int event_attach(struct perf_event_attr *attr, pid_t pid, int cpu, int program, uint64_t cookie,
		 int *event)
{
	LIBBPF_OPTS(bpf_link_create_opts, options, .perf_event.bpf_cookie = cookie);
	int link;

	attr->size = sizeof(*attr);
	*event = syscall(SYS_perf_event_open, attr, pid, cpu, -1, PERF_FLAG_FD_CLOEXEC);
	if (*event < 0)
		return -errno;
	link = bpf_link_create(program, *event, BPF_PERF_EVENT, &options);
	if (link < 0)
		close(*event);
	return link;
}
