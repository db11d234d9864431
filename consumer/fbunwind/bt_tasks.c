// SPDX-License-Identifier: GPL-2.0
/* fbunwind bt on a kernel's memory: the tasks of the running kernel, or of a crash dump. */
#include "consumer/fbunwind/bt.h"
#include "consumer/fbunwind/commands.h"
#include "consumer/fbunwind/deadlocks.h"
#include "consumer/fbunwind/user_stack.h"

#include <stdlib.h>
#include <string.h>
#include <sys/stat.h>

#define FIRST_PID_NAMESPACE 0xeffffffcU
#define FOREIGN_IDS "process ids in this container are not the kernel's; run it on the host"

struct task_list {
	const struct bt_options *options;
	struct listing *listing;
	struct fbu_core *core; /* NULL for the running kernel, which has @user_stacks */
	struct frame_source source;
	struct user_stacks *user_stacks;
	struct deadlocks *deadlocks;
	size_t count;
};

/* The kernel's own symbols have no sizes, so a lock within one of its variables has no name. */
static void name_lock(struct shown_stack *shown, struct fbu_image *image)
{
	uint64_t lock = shown->wait.wait.lock;
	struct fbu_symbol symbol;

	if (lock && fbu_image_symbol_at(image, lock, &symbol) &&
	    (symbol.addr == lock || strcmp(symbol.module, "vmlinux") != 0))
		shown->wait.name = (struct fbu_target){ shown_string(shown, symbol.name),
							shown_string(shown, symbol.module),
							lock - symbol.addr, false };
}

struct shown_stack *bt_describe_task(const struct frame_source *source, const struct fbu_task *task,
				     bool is_dumped)
{
	struct shown_stack *shown = shown_stack_new();
	struct fbu_stack stack;

	shown->task = (struct shown_task){ task->pid,	task->tid,
					   task->cpu,	shown_string(shown, task->name),
					   task->state, task->panicked };
	shown->is_dumped = is_dumped;
	shown->missing = task->missing;
	if (!task->snapshot)
		return shown;
	frames_add_walk(shown, source, task->snapshot, &stack);
	if (fbu_task_wait(task, &stack, &shown->wait.wait, sizeof(shown->wait.wait)))
		name_lock(shown, source->image);
	return shown;
}

static void show_task(void *arg, const struct fbu_task *task)
{
	struct task_list *list = arg;
	bool has_user = list->user_stacks && task->snapshot;
	struct shown_stack *shown;

	if (list->options->states && !strchr(list->options->states, task->state))
		return;
	if (has_user)
		user_stacks_copy(list->user_stacks, task);
	shown = bt_describe_task(&list->source, task, list->core);
	if (has_user)
		user_stacks_add(list->user_stacks, shown);
	deadlocks_note(list->deadlocks, shown);
	listing_add(list->listing, shown);
	list->count++;
}

static bool in_first_pid_namespace(void)
{
	struct stat status;

	return stat("/proc/self/ns/pid", &status) || status.st_ino == FIRST_PID_NAMESPACE;
}

static int open_live(struct task_list *list)
{
	const char *foreign = in_first_pid_namespace() ? NULL : FOREIGN_IDS;
	const struct bt_options *options = list->options;
	struct fbu_error err;

	if (fbu_image_open_live(NULL, NULL, &list->source.image, &err))
		return command_fail("%s", err.message);
	if (options->pid != FBU_ALL_TASKS && foreign)
		return command_fail("%s", foreign);
	if (user_stacks_open(options->method == BT_UNSET ? FBU_METHOD_BB : options->method, foreign,
			     &list->user_stacks, &err))
		return command_fail("%s", err.message);
	return 0;
}

static int open_core(struct task_list *list)
{
	const struct bt_options *options = list->options;
	struct frame_source *source = &list->source;
	struct fbu_error err;

	if (fbu_core_open(options->core_path, &list->core, &err))
		return command_fail("%s", err.message);
	source->image = fbu_core_image(list->core);
	if (options->image_path || options->modules_path)
		source->debug = fbu_debug_new(options->modules_path, command_warn, NULL);
	if (options->image_path &&
	    fbu_debug_add_kernel(source->debug, source->image, options->image_path, &err))
		return command_fail("%s", err.message);
	return 0;
}

static int show_list(struct task_list *list)
{
	const struct bt_options *options = list->options;
	struct fbu_error err;

	fbu_image_set_warner(list->source.image, command_warn, NULL);
	if (bt_open_walker(options, &list->source, &err))
		return command_fail("%s", err.message);
	list->deadlocks = deadlocks_new(&list->source, list->core);
	if (fbu_image_each_task(list->source.image, options->pid, show_task, list, &err))
		return command_fail("%s", err.message);
	deadlocks_report(list->deadlocks, list->listing);
	listing_flush(list->listing);
	if (!list->count)
		command_fail("no task is in state %s", options->states);
	return EXIT_SUCCESS;
}

int bt_show_tasks(const struct bt_options *options, struct listing *listing)
{
	struct task_list list = { .options = options, .listing = listing };
	int status = (options->core_path ? open_core(&list) : open_live(&list)) ?: show_list(&list);
	struct fbu_error why;

	if (list.core && fbu_core_missing(list.core, &why))
		command_fail("%s: %s", options->core_path, why.message);
	deadlocks_free(list.deadlocks);
	user_stacks_close(list.user_stacks);
	fbu_walker_close(list.source.walker);
	fbu_debug_free(list.source.debug);
	if (list.core)
		fbu_core_close(list.core);
	else
		fbu_image_close(list.source.image);
	return status;
}
