/* SPDX-License-Identifier: GPL-2.0 */
/* The inside of a process, so that the walker's look-up of each frame is inline. */
#ifndef UNWIND_IMAGE_PROCESS_H
#define UNWIND_IMAGE_PROCESS_H

#include "unwind/range.h"

#include <fbunwind/process.h>

#include <glib.h>

struct fbu_process {
	GArray *mappings; /* by address, none overlapping */
	struct fbu_mapping last; /* the one found last, or an empty one */
	fbu_mapper *mapper;
	void *arg;
};

static inline uint64_t process_locate(struct fbu_process *process, uint64_t addr, const char **why)
{
	if (G_LIKELY(addr - process->last.start < process->last.size))
		return process->last.addr + (addr - process->last.start);
	return fbu_process_locate(process, addr, why);
}

#endif
