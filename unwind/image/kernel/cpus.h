/* SPDX-License-Identifier: GPL-2.0 */
/* The CPUs of a dumped kernel: the task that each was running, its registers and its stacks. */
#ifndef UNWIND_IMAGE_KERNEL_CPUS_H
#define UNWIND_IMAGE_KERNEL_CPUS_H

#include "unwind/image/kernel/kernel.h"

struct dumped_cpu {
	int32_t number;
	bool panicked;
	uint64_t base; /* what is added to the address of a per-CPU variable */
	uint64_t task;
};

struct cpus {
	struct fbu_image *image;
	struct dumped_cpu *all; /* those that have been started, by number */
	size_t count;
	struct fbu_field task_stack;
	size_t stack_size; /* of a task, and for interrupts */
	size_t exception_stacks_size;
	GArray *segments; /* of the last snapshot; each owns its bytes */
};

struct cpus *cpus_open(struct fbu_image *image, struct fbu_field task_stack, size_t stack_size);
/* Accepts NULL. */
void cpus_close(struct cpus *cpus);
/* The CPU that was running @task, or NULL. */
const struct dumped_cpu *cpus_find(const struct cpus *cpus, uint64_t task);
/* Returns NULL, or why there is no snapshot. It lasts until the next call. */
const char *cpus_snapshot(struct cpus *cpus, const struct dumped_cpu *cpu,
			  struct fbu_snapshot *snapshot);

/* Whether the notes of the image's dump show a CPU that was running its kernel. */
bool cpus_run_kernel(struct fbu_image *image);

#endif
