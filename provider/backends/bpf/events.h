/* SPDX-License-Identifier: GPL-2.0 */
/* Perf events that run a program. The kernel removes them however this process ends. */
#ifndef PROVIDER_BACKENDS_BPF_EVENTS_H
#define PROVIDER_BACKENDS_BPF_EVENTS_H

#include <linux/perf_event.h>
#include <stdint.h>
#include <sys/types.h>

/* Of "kprobe" or "uprobe"; 0 if the kernel has none. */
uint32_t event_type_named(const char *name);
/* Returns the link's descriptor, and leaves the event's in @event; or a negative errno. */
int event_attach(struct perf_event_attr *attr, pid_t pid, int cpu, int program, uint64_t cookie,
		 int *event);

#endif
