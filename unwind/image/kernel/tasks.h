/* SPDX-License-Identifier: GPL-2.0 */
/* What the readers of tasks, of their locks and of pointers to them share. */
#ifndef UNWIND_IMAGE_KERNEL_TASKS_H
#define UNWIND_IMAGE_KERNEL_TASKS_H

#include "unwind/image/kernel/kernel.h"

#define TASK_NAME_SIZE 17

struct task_fields {
	struct fbu_field tasks, signal, thread_head, thread_node;
	struct fbu_field tid, pid, name, state, started, stack, sp, on_cpu, sleeps, preemptions;
	size_t stack_size;
};

/* What a visitor is given starts this. */
struct visited_task {
	struct fbu_task task;
	struct fbu_image *image;
	uint64_t addr;
	uint64_t switches; /* before its stack was copied */
};

/* For an image of a kernel's memory. It lasts as long as that. */
const struct task_fields *task_fields_of(struct fbu_image *image);
/* False unless there is a task at @task that has not been reaped. */
bool task_identify(struct fbu_image *image, uint64_t task, int32_t *pid, int32_t *tid,
		   char name[TASK_NAME_SIZE]);

#endif
