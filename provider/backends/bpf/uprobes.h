/* SPDX-License-Identifier: GPL-2.0 */
/* Attaching a program to places in programs: with one link for each file, where the kernel can. */
#ifndef PROVIDER_BACKENDS_BPF_UPROBES_H
#define PROVIDER_BACKENDS_BPF_UPROBES_H

#include <glib.h>
#include <stdbool.h>
#include <stdint.h>

/* BPF_TRACE_UPROBE_MULTI, which the headers of Linux 6.1 lack. */
#define ATTACH_MANY_UPROBES 48

struct user_place {
	int fd;
	uint32_t pid; /* 0 for every process */
	uint64_t offset, semaphore;
	uint32_t site;
	int result; /* of attaching it; -ENOENT if the kernel has no uprobes */
};

/* Whether the kernel has such links, and they follow all of a process's threads. */
bool uprobes_can_share_links(void);
/* Sets the result of each of @places, and adds the links' descriptors to @links. */
void uprobes_attach(int program, bool shares_links, struct user_place *places, size_t count,
		    GArray *links);

#endif
