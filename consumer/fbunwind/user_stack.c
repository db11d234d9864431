// SPDX-License-Identifier: GPL-2.0
/*
 * Copies a sleeping task's user stack without stopping it. Its registers are at the top of its
 * kernel stack, and the copy counts only if it has not run since that was read.
 */
#include "consumer/fbunwind/user_stack.h"

#include "consumer/fbunwind/commands.h"
#include "provider/backends/processes/live.h"
#include "provider/backends/processes/procfs.h"
#include "provider/recording/record.h"

#include <pthread.h>
#include <stdio.h>
#include <string.h>
#include <sys/uio.h>

#define MAX_STACK_SIZE (8U << 20)
#define PATIENCE_SECONDS 3
#define USER_CS 0x33
#define USER_32_BIT_CS 0x23
#define USER_SS 0x2b
/* Kernels that are built for FRED leave this much room above the registers. */
#define FRED_PADDING 16

struct user_stacks {
	struct processes *processes;
	struct fbu_walker *walker;
	const char *refusal;
	int32_t locked_pid; /* the last process whose memory could not be had in time */
	uint64_t copies;

	/* The last copy, as a record; and its process, or why it has none. */
	GByteArray *record;
	struct fbu_process *process;
	const char *why;
};

struct stack_copy {
	int32_t tid;
	uint64_t sp;
	void *bytes;
	ssize_t size;
};

int user_stacks_open(enum fbu_method method, const char *refusal, struct user_stacks **out,
		     struct fbu_error *err)
{
	struct user_stacks *stacks = g_new0(struct user_stacks, 1);
	int ret;

	stacks->processes = processes_new_live(false);
	stacks->refusal = refusal;
	stacks->record = g_byte_array_new();
	/* Programs have no ORC. */
	ret = processes_follow(stacks->processes, err) ?:
		      fbu_walker_open(processes_image(stacks->processes),
				      method == FBU_METHOD_ORC ? FBU_METHOD_BB : method,
				      &stacks->walker, err);
	if (ret)
		g_clear_pointer(&stacks, user_stacks_close);
	*out = stacks;
	return ret;
}

void user_stacks_close(struct user_stacks *stacks)
{
	if (!stacks)
		return;
	fbu_walker_close(stacks->walker);
	processes_free(stacks->processes);
	g_byte_array_unref(stacks->record);
	g_free(stacks);
}

/* io_uring's workers have the selectors of a user, and no pc. */
static bool find_registers(const struct fbu_segment *kernel, struct fbt_regs *regs)
{
	for (size_t above = 0; above <= FRED_PADDING; above += FRED_PADDING) {
		if (kernel->size < above + sizeof(*regs))
			break;
		memcpy(regs, (const char *)kernel->bytes + kernel->size - above - sizeof(*regs),
		       sizeof(*regs));
		if ((uint16_t)regs->ss == USER_SS &&
		    ((uint16_t)regs->cs == USER_CS || (uint16_t)regs->cs == USER_32_BIT_CS))
			return regs->ip;
	}
	return false;
}

static void *read_stack(void *arg)
{
	struct stack_copy *copy = arg;
	size_t size = MIN(procfs_mapped_from(copy->tid, copy->sp), MAX_STACK_SIZE);

	copy->bytes = g_malloc(size);
	copy->size = process_vm_readv(copy->tid, &(struct iovec){ copy->bytes, size }, 1,
				      &(struct iovec){ GSIZE_TO_POINTER(copy->sp), size }, 1, 0);
	return NULL;
}

/*
 * A task that hangs may hold the lock of its memory, so another thread does the waiting. If that is
 * given up, it keeps its copy until the command ends. NULL then.
 */
static struct stack_copy *read_stack_in_time(int32_t tid, uint64_t sp)
{
	struct stack_copy *copy =
		g_memdup2(&(struct stack_copy){ tid, sp, NULL, 0 }, sizeof(*copy));
	struct timespec deadline;
	pthread_t thread;

	if (pthread_create(&thread, NULL, read_stack, copy))
		return copy;
	clock_gettime(CLOCK_REALTIME, &deadline);
	deadline.tv_sec += PATIENCE_SECONDS;
	if (!pthread_timedjoin_np(thread, NULL, &deadline))
		return copy;
	pthread_detach(thread);
	return NULL;
}

/* Returns NULL, or why the record has no stack. */
static const char *add_stack(struct user_stacks *stacks, const struct fbu_task *task, uint64_t sp)
{
	struct stack_copy *copy =
		task->pid == stacks->locked_pid ? NULL : read_stack_in_time(task->tid, sp);
	bool copied = copy && copy->size > 0;

	if (!copy) {
		stacks->locked_pid = task->pid;
		return "the process's memory is locked";
	}
	if (copied)
		record_add_part(stacks->record, FBT_PART_USER_STACK, sp, copy->bytes, copy->size);
	g_free(copy->bytes);
	g_free(copy);
	return copied ? NULL : "the stack cannot be read";
}

void user_stacks_copy(struct user_stacks *stacks, const struct fbu_task *task)
{
	const struct fbt_record header = { .timestamp = ++stacks->copies, .pid = task->pid };
	struct fbt_regs regs;

	stacks->process = NULL;
	stacks->why = NULL;
	if (!find_registers(task->snapshot->segments, &regs))
		return;
	record_begin(stacks->record, &header);
	record_add_part(stacks->record, FBT_PART_USER_REGS,
			regs.orig_ax == UINT64_MAX ? 0 : FBT_USER_IN_SYSCALL, &regs, sizeof(regs));
	stacks->why =
		(uint16_t)regs.cs == USER_CS ? stacks->refusal : "the thread runs 32-bit code";
	stacks->why = stacks->why ?: add_stack(stacks, task, regs.sp);
	if (stacks->why)
		return;
	stacks->process =
		processes_find(stacks->processes, (const void *)stacks->record->data, &stacks->why);
	if (fbu_task_has_run(task))
		stacks->why = "the thread ran while its stack was copied";
}

void user_stacks_add(struct user_stacks *stacks, struct shown_stack *shown)
{
	const struct frame_source source = { processes_image(stacks->processes), stacks->walker,
					     NULL };
	struct fbu_stack stack = { .stopped = stacks->why };
	struct record_user_snapshot user;
	char *notice;

	if (!stacks->why && stacks->process &&
	    record_get_user_snapshot((const void *)stacks->record->data, &user))
		fbu_walk_process(stacks->walker, stacks->process, &user.snapshot, FBU_MAX_FRAMES,
				 FBU_WALK_ARGS, &stack);
	frames_add_user(shown, &source, &stack);
	while ((notice = processes_take_notice(stacks->processes))) {
		command_warn(NULL, notice);
		g_free(notice);
	}
}
