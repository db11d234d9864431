// SPDX-License-Identifier: GPL-2.0
/*
 * Copying the stacks of tasks without stopping them. A copy counts only if the task was off the CPU
 * before and after it, with no switch between.
 */
#include "unwind/image/kernel/kernel.h"

#include <errno.h>
#include <string.h>

#define ATTEMPTS 8
#define USUAL_STACK_SIZE (16U << 10)
#define MAX_STACK_SIZE (256U << 10)

#define TASK_INTERRUPTIBLE 0x1
#define TASK_UNINTERRUPTIBLE 0x2
#define TASK_STOPPED 0x4
#define TASK_TRACED 0x8
#define TASK_PARKED 0x40
#define TASK_DEAD 0x80
#define TASK_NOLOAD 0x400
#define TASK_RTLOCK_WAIT 0x1000
#define TASK_FROZEN 0x8000

struct tasks {
	struct fbu_image *image;
	struct fbu_field tasks, signal, thread_head, thread_node;
	struct fbu_field tid, pid, name, state, started, stack, sp, on_cpu, sleeps, preemptions;
	size_t stack_size;
	uint64_t *stack_copy;
};

struct listed {
	uint64_t addr;
	uint64_t started;
	int32_t pid, tid;
};

/* What a visitor is given starts this. */
struct visited_task {
	struct fbu_task task;
	const struct tasks *tasks;
	uint64_t addr;
	uint64_t switches; /* before its stack was copied */
};

static size_t find_stack_size(struct fbu_image *image)
{
	uint64_t end = image_address_of(image, "__end_init_stack") ?:
			       image_address_of(image, "__end_init_task");
	uint64_t size = end - image_address_of(image, "init_stack");

	return size && size <= MAX_STACK_SIZE ? size : USUAL_STACK_SIZE;
}

static bool find_fields(struct tasks *tasks)
{
	struct fbu_image *image = tasks->image;
	uint32_t task = fbu_struct_named(image, "task_struct");

	tasks->tasks = fbu_struct_field(image, task, "tasks");
	tasks->signal = fbu_struct_field(image, task, "signal");
	tasks->thread_head =
		fbu_struct_field(image, fbu_struct_named(image, "signal_struct"), "thread_head");
	tasks->thread_node = fbu_struct_field(image, task, "thread_node");
	tasks->tid = fbu_struct_field(image, task, "pid");
	tasks->pid = fbu_struct_field(image, task, "tgid");
	tasks->name = fbu_struct_field(image, task, "comm");
	tasks->state = fbu_struct_field(image, task, "__state");
	tasks->started = fbu_struct_field(image, task, "start_time");
	tasks->stack = fbu_struct_field(image, task, "stack");
	tasks->sp = fbu_struct_field(image, task, "thread.sp");
	tasks->on_cpu = fbu_struct_field(image, task, "on_cpu");
	tasks->sleeps = fbu_struct_field(image, task, "nvcsw");
	tasks->preemptions = fbu_struct_field(image, task, "nivcsw");
	tasks->stack_size = find_stack_size(image);
	return tasks->sp.size && tasks->sleeps.size && tasks->preemptions.size &&
	       image_address_of(image, "init_task");
}

static uint64_t get(const struct tasks *tasks, uint64_t task, struct fbu_field field)
{
	return field_fetch(tasks->image, task, field);
}

static void list_threads(const struct tasks *tasks, uint64_t leader, int32_t wanted, GArray *found)
{
	g_autoptr(GArray) threads = g_array_new(false, false, sizeof(uint64_t));
	uint64_t signal = get(tasks, leader, tasks->signal);

	/* That fails for a process that has just ended. */
	if (!list_collect(tasks->image, signal + tasks->thread_head.offset, tasks->thread_node,
			  threads))
		return;
	for (unsigned int i = 0; i < threads->len; i++) {
		uint64_t addr = g_array_index(threads, uint64_t, i);
		struct listed task = { addr, get(tasks, addr, tasks->started),
				       get(tasks, addr, tasks->pid), get(tasks, addr, tasks->tid) };

		if (task.tid > 0 && get(tasks, addr, tasks->signal) == signal &&
		    (wanted == FBU_ALL_TASKS || task.pid == wanted || task.tid == wanted))
			g_array_append_val(found, task);
	}
}

static int compare_tasks(const void *left, const void *right)
{
	const struct listed *a = left, *b = right;

	return a->pid != b->pid ? (a->pid > b->pid) - (a->pid < b->pid) :
				  (a->tid > b->tid) - (a->tid < b->tid);
}

static bool list_tasks(const struct tasks *tasks, int32_t wanted, GArray *found)
{
	g_autoptr(GArray) leaders = g_array_new(false, false, sizeof(uint64_t));
	uint64_t head = image_address_of(tasks->image, "init_task") + tasks->tasks.offset;

	if (!list_collect(tasks->image, head, tasks->tasks, leaders))
		return false;
	for (unsigned int i = 0; i < leaders->len; i++)
		list_threads(tasks, g_array_index(leaders, uint64_t, i), wanted, found);
	g_array_sort(found, compare_tasks);
	return true;
}

/* As /proc does, this counts a task that is new, or in the midst of being woken, as runnable. */
static char state_letter(uint64_t state)
{
	static const struct {
		uint32_t bits;
		char letter;
	} letters[] = {
		{ TASK_DEAD, 'Z' },	     { TASK_UNINTERRUPTIBLE | TASK_NOLOAD, 'I' },
		{ TASK_PARKED, 'P' },	     { TASK_TRACED, 't' },
		{ TASK_STOPPED, 'T' },	     { TASK_UNINTERRUPTIBLE, 'D' },
		{ TASK_INTERRUPTIBLE, 'S' },
	};

	for (size_t i = 0; i < G_N_ELEMENTS(letters); i++)
		if ((state & letters[i].bits) == letters[i].bits)
			return letters[i].letter;
	return state & (TASK_RTLOCK_WAIT | TASK_FROZEN) ? 'D' : 'R';
}

static uint64_t switches(const struct tasks *tasks, uint64_t task)
{
	return get(tasks, task, tasks->sleeps) + get(tasks, task, tasks->preemptions);
}

/* The scheduler counts a switch before it clears on_cpu, so the count is read first and last. */
bool fbu_task_has_run(const struct fbu_task *task)
{
	const struct visited_task *visited = (const struct visited_task *)task;

	return get(visited->tasks, visited->addr, visited->tasks->on_cpu) ||
	       switches(visited->tasks, visited->addr) != visited->switches;
}

/* Returns NULL, or why there is no copy. */
static const char *copy_stack(struct visited_task *visited, struct fbu_segment *segment)
{
	const struct tasks *tasks = visited->tasks;
	uint64_t task = visited->addr, base, sp;
	char *state = &visited->task.state;

	visited->switches = switches(tasks, task);
	*state = 'R';
	if (get(tasks, task, tasks->on_cpu))
		return "it is running";
	*state = state_letter(get(tasks, task, tasks->state));
	base = get(tasks, task, tasks->stack);
	sp = get(tasks, task, tasks->sp);
	if (*state == 'Z' || !base)
		return "it has exited";
	*segment = (struct fbu_segment){ sp, base + tasks->stack_size - sp, tasks->stack_copy };
	if (sp - base > tasks->stack_size - 7 * sizeof(uint64_t) ||
	    image_fetch(tasks->image, sp, tasks->stack_copy, segment->size))
		return "its stack cannot be read";
	if (fbu_task_has_run(&visited->task))
		return "it ran each time that its stack was copied";
	return NULL;
}

/* A switch pushes the preserved registers below its return address. */
static void take_registers(const struct tasks *tasks, struct fbu_snapshot *snapshot)
{
	static const uint8_t order[] = { FBU_R15, FBU_R14, FBU_R13, FBU_R12, FBU_BX, FBU_BP };
	uint64_t start = image_address_of(tasks->image, "ret_from_fork_asm") ?:
				 image_address_of(tasks->image, "ret_from_fork");

	for (size_t i = 0; i < sizeof(order); i++) {
		snapshot->regs[order[i]] = tasks->stack_copy[i];
		snapshot->regs_known |= 1U << order[i];
	}
	snapshot->pc = tasks->stack_copy[sizeof(order)];
	snapshot->regs[FBU_SP] = snapshot->segments->addr + (sizeof(order) + 1) * sizeof(uint64_t);
	snapshot->regs_known |= 1U << FBU_SP;
	/* No call put the address there if the task has yet to run. */
	snapshot->origin = snapshot->pc == start ? FBU_AT_INSN : FBU_AT_RETURN;
}

static bool visit_task(const struct tasks *tasks, const struct listed *listed,
		       fbu_task_visitor *visit, void *arg)
{
	struct visited_task visited = {
		{ .pid = listed->pid, .tid = listed->tid }, tasks, listed->addr, 0
	};
	struct fbu_task *task = &visited.task;
	struct fbu_segment segment = { 0 };
	struct fbu_snapshot snapshot = { .segments = &segment, .segment_count = 1 };
	int attempts = 0;

	do
		task->missing = copy_stack(&visited, &segment);
	while (task->missing && ++attempts < ATTEMPTS);
	/* Its task_struct may have been freed, and given to another. */
	if (image_fetch(tasks->image, listed->addr + tasks->name.offset, task->name,
			MIN(tasks->name.size, sizeof(task->name) - 1)) ||
	    (int32_t)get(tasks, listed->addr, tasks->tid) != listed->tid ||
	    get(tasks, listed->addr, tasks->started) != listed->started)
		return false;
	if (!task->missing) {
		take_registers(tasks, &snapshot);
		task->snapshot = &snapshot;
	}
	visit(arg, task);
	return true;
}

int fbu_image_each_task(struct fbu_image *image, int32_t pid, fbu_task_visitor *visit, void *arg,
			struct fbu_error *err)
{
	g_autoptr(GArray) found = g_array_new(false, false, sizeof(struct listed));
	struct tasks tasks = { .image = image };
	bool any = false;

	if (!image->running || !find_fields(&tasks))
		return fbu_fail(
			err, -ENOTSUP,
			"cannot find the tasks of a kernel built without CONFIG_DEBUG_INFO_BTF or CONFIG_KALLSYMS_ALL");
	if (!list_tasks(&tasks, pid, found))
		return fbu_fail(err, -EAGAIN,
				"the list of tasks changed each time that it was read");
	tasks.stack_copy = g_malloc(tasks.stack_size);
	for (unsigned int i = 0; i < found->len; i++)
		any |= visit_task(&tasks, &g_array_index(found, struct listed, i), visit, arg);
	g_free(tasks.stack_copy);
	return any ? 0 : fbu_fail(err, -ESRCH, "there is no process or thread %d", pid);
}
