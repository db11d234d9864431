/* SPDX-License-Identifier: GPL-2.0 */
/* The running kernel's tasks, and snapshots of those that are not on a CPU. */
#ifndef UNWIND_IMAGE_LIVE_TASKS_H
#define UNWIND_IMAGE_LIVE_TASKS_H

#include <fbunwind/walk.h>

struct fbu_task {
	int32_t pid; /* of its process */
	int32_t tid;
	char name[17];
	char state; /* as ps shows it */
	/* Either a snapshot, which lasts until the visitor returns, or why there is none. */
	const struct fbu_snapshot *snapshot;
	const char *missing;
};

typedef void fbu_task_visitor(void *arg, const struct fbu_task *task);

#define FBU_ALL_TASKS (-1)

/* Visits, by id, each thread of the process @pid, or the one thread with that id. */
int fbu_image_each_task(struct fbu_image *image, int32_t pid, fbu_task_visitor *visit, void *arg,
			struct fbu_error *err);

#endif
