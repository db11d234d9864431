// SPDX-License-Identifier: GPL-2.0
/*
 * Copying the stacks of tasks without stopping them. A copy counts only if the task was off the CPU
 * before and after it, with no switch between. In a dump, one that was on a CPU has its registers.
 */
#include "unwind/image/kernel/tasks.h"

#include "unwind/image/kernel/cpus.h"

#include <errno.h>
#include <string.h>

#define ATTEMPTS 8
#define USUAL_STACK_SIZE (16U << 10)
#define MAX_STACK_SIZE (256U << 10)
#define SWITCH_FRAME_SIZE (7 * sizeof(uint64_t))
#define UNREADABLE "its stack cannot be read"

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
	const struct task_fields *fields;
	struct cpus *cpus; /* of a dump; else NULL */
	uint64_t *stack_copy;
};

struct listed {
	uint64_t addr;
	uint64_t started;
	int32_t pid, tid;
};

static size_t find_stack_size(struct fbu_image *image)
{
	uint64_t end = image_address_of(image, "__end_init_stack") ?:
			       image_address_of(image, "__end_init_task");
	uint64_t size = end - image_address_of(image, "init_stack");

	return size >= IMAGE_PAGE_SIZE && size <= MAX_STACK_SIZE ? size : USUAL_STACK_SIZE;
}

static struct task_fields *find_fields(struct fbu_image *image)
{
	uint32_t task = fbu_struct_named(image, "task_struct");
	uint32_t signal = fbu_struct_named(image, "signal_struct");
	struct task_fields fields = {
		.tasks = fbu_struct_field(image, task, "tasks"),
		.signal = fbu_struct_field(image, task, "signal"),
		.thread_head = fbu_struct_field(image, signal, "thread_head"),
		.thread_node = fbu_struct_field(image, task, "thread_node"),
		.tid = fbu_struct_field(image, task, "pid"),
		.pid = fbu_struct_field(image, task, "tgid"),
		.name = fbu_struct_field(image, task, "comm"),
		.state = fbu_struct_field(image, task, "__state"),
		.started = fbu_struct_field(image, task, "start_time"),
		.stack = fbu_struct_field(image, task, "stack"),
		.sp = fbu_struct_field(image, task, "thread.sp"),
		.on_cpu = fbu_struct_field(image, task, "on_cpu"),
		.sleeps = fbu_struct_field(image, task, "nvcsw"),
		.preemptions = fbu_struct_field(image, task, "nivcsw"),
		.stack_size = find_stack_size(image),
	};

	return g_memdup2(&fields, sizeof(fields));
}

const struct task_fields *task_fields_of(struct fbu_image *image)
{
	struct kernel_memory *memory = image->state;

	if (!memory->task_fields)
		memory->task_fields = find_fields(image);
	return memory->task_fields;
}

static bool read_name(struct fbu_image *image, uint64_t task, char name[TASK_NAME_SIZE])
{
	struct fbu_field field = task_fields_of(image)->name;

	memset(name, 0, TASK_NAME_SIZE);
	return !image_fetch(image, task + field.offset, name, MIN(field.size, TASK_NAME_SIZE - 1));
}

bool task_identify(struct fbu_image *image, uint64_t task, int32_t *pid, int32_t *tid,
		   char name[TASK_NAME_SIZE])
{
	const struct task_fields *fields = task_fields_of(image);
	uint64_t ids[2];

	if (!list_is_linked(image, task + fields->thread_node.offset) ||
	    !field_read(image, task, fields->pid, &ids[0]) ||
	    !field_read(image, task, fields->tid, &ids[1]))
		return false;
	*pid = (int32_t)ids[0];
	*tid = (int32_t)ids[1];
	return read_name(image, task, name);
}

static uint64_t get(const struct tasks *tasks, uint64_t task, struct fbu_field field)
{
	return field_fetch(tasks->image, task, field);
}

static struct listed describe(const struct tasks *tasks, uint64_t addr)
{
	return (struct listed){ addr, get(tasks, addr, tasks->fields->started),
				get(tasks, addr, tasks->fields->pid),
				get(tasks, addr, tasks->fields->tid) };
}

static void warn_of_gaps(const struct tasks *tasks)
{
	if (tasks->image->dumped)
		image_warn(tasks->image, "the list of tasks is broken, so some are missing");
}

static void list_threads(const struct tasks *tasks, uint64_t leader, int32_t wanted, GArray *found)
{
	g_autoptr(GArray) threads = g_array_new(false, false, sizeof(uint64_t));
	uint64_t signal = get(tasks, leader, tasks->fields->signal);

	/* That fails for a process that has just ended. */
	if (!list_collect(tasks->image, signal + tasks->fields->thread_head.offset,
			  tasks->fields->thread_node, threads))
		warn_of_gaps(tasks);
	for (unsigned int i = 0; i < threads->len; i++) {
		struct listed task = describe(tasks, g_array_index(threads, uint64_t, i));

		if (task.tid <= 0 || get(tasks, task.addr, tasks->fields->signal) != signal)
			warn_of_gaps(tasks);
		else if (wanted == FBU_ALL_TASKS || task.pid == wanted || task.tid == wanted)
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
	uint64_t head = image_address_of(tasks->image, "init_task") + tasks->fields->tasks.offset;

	if (!list_collect(tasks->image, head, tasks->fields->tasks, leaders)) {
		if (!tasks->image->dumped)
			return false;
		warn_of_gaps(tasks);
	}
	for (unsigned int i = 0; i < leaders->len; i++)
		list_threads(tasks, g_array_index(leaders, uint64_t, i), wanted, found);
	g_array_sort(found, compare_tasks);
	return true;
}

static void list_running(const struct tasks *tasks, GArray *found)
{
	for (size_t i = 0; i < tasks->cpus->count; i++) {
		const struct dumped_cpu *cpu = &tasks->cpus->all[i];
		struct listed task = describe(tasks, cpu->task);

		g_array_insert_val(found, cpu->panicked ? 0 : found->len, task);
	}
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

static uint64_t switches(struct fbu_image *image, uint64_t task)
{
	const struct task_fields *fields = task_fields_of(image);

	return field_fetch(image, task, fields->sleeps) +
	       field_fetch(image, task, fields->preemptions);
}

/* The scheduler counts a switch before it clears on_cpu, so the count is read first and last. */
bool fbu_task_has_run(const struct fbu_task *task)
{
	const struct visited_task *visited = (const struct visited_task *)task;
	struct fbu_image *image = visited->image;

	return !image->dumped &&
	       (field_fetch(image, visited->addr, task_fields_of(image)->on_cpu) ||
		switches(image, visited->addr) != visited->switches);
}

/* Returns NULL, or why there is no copy. */
static const char *copy_stack(const struct tasks *tasks, struct visited_task *visited,
			      struct fbu_segment *segment)
{
	const struct task_fields *fields = tasks->fields;
	uint64_t task = visited->addr, state, base, sp;

	visited->switches = switches(tasks->image, task);
	visited->task.state = 'R';
	if (get(tasks, task, fields->on_cpu))
		return tasks->cpus ? "it was being switched off its CPU" : "it is running";
	visited->task.state = '?';
	if (!field_read(tasks->image, task, fields->state, &state))
		return UNREADABLE;
	visited->task.state = state_letter(state);
	if (!field_read(tasks->image, task, fields->stack, &base) ||
	    !field_read(tasks->image, task, fields->sp, &sp))
		return UNREADABLE;
	if (visited->task.state == 'Z' || !base)
		return "it has exited";
	*segment = (struct fbu_segment){ sp, base + fields->stack_size - sp, tasks->stack_copy };
	if (sp - base > fields->stack_size - SWITCH_FRAME_SIZE)
		return UNREADABLE;
	/* A dump may have the inner frames alone. */
	while (image_fetch(tasks->image, sp, tasks->stack_copy, segment->size)) {
		if (!tasks->cpus || segment->size < IMAGE_PAGE_SIZE + SWITCH_FRAME_SIZE)
			return UNREADABLE;
		segment->size -= IMAGE_PAGE_SIZE;
	}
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

static void take_sleeper(const struct tasks *tasks, struct visited_task *visited,
			 struct fbu_segment *segment, struct fbu_snapshot *snapshot)
{
	int attempts = 0;

	do
		visited->task.missing = copy_stack(tasks, visited, segment);
	while (visited->task.missing && !tasks->cpus && ++attempts < ATTEMPTS);
	*snapshot = (struct fbu_snapshot){ .segments = segment, .segment_count = 1 };
	if (!visited->task.missing)
		take_registers(tasks, snapshot);
}

static bool visit_task(const struct tasks *tasks, const struct listed *listed,
		       fbu_task_visitor *visit, void *arg)
{
	const struct dumped_cpu *cpu = tasks->cpus ? cpus_find(tasks->cpus, listed->addr) : NULL;
	struct visited_task visited = {
		.task = { .pid = listed->pid, .tid = listed->tid, .state = 'R', .cpu = -1 },
		.image = tasks->image,
		.addr = listed->addr,
	};
	struct fbu_task *task = &visited.task;
	struct fbu_segment segment = { 0 };
	struct fbu_snapshot snapshot;

	if (cpu) {
		task->cpu = cpu->number;
		task->panicked = cpu->panicked;
		task->missing = cpus_snapshot(tasks->cpus, cpu, &snapshot);
	} else {
		take_sleeper(tasks, &visited, &segment, &snapshot);
	}
	/* Its task_struct may have been freed, and given to another. */
	if (!read_name(tasks->image, listed->addr, task->name) ||
	    (int32_t)get(tasks, listed->addr, tasks->fields->tid) != listed->tid ||
	    get(tasks, listed->addr, tasks->fields->started) != listed->started) {
		warn_of_gaps(tasks);
		return false;
	}
	task->snapshot = task->missing ? NULL : &snapshot;
	visit(arg, task);
	return true;
}

static int visit_tasks(const struct tasks *tasks, int32_t pid, fbu_task_visitor *visit, void *arg,
		       struct fbu_error *err)
{
	g_autoptr(GArray) found = g_array_new(false, false, sizeof(struct listed));
	bool any = false;

	if (pid == FBU_RUNNING_TASKS && !tasks->cpus)
		return fbu_fail(err, -EINVAL, "only a crash dump has the stacks of running tasks");
	if (pid == FBU_RUNNING_TASKS)
		list_running(tasks, found);
	else if (!list_tasks(tasks, pid, found))
		return fbu_fail(err, -EAGAIN,
				"the list of tasks changed each time that it was read");
	for (unsigned int i = 0; i < found->len; i++)
		any |= visit_task(tasks, &g_array_index(found, struct listed, i), visit, arg);
	if (any)
		return 0;
	return pid < 0 ? fbu_fail(err, -ENODATA, "no task can be read") :
			 fbu_fail(err, -ESRCH, "there is no process or thread %d", pid);
}

int fbu_image_each_task(struct fbu_image *image, int32_t pid, fbu_task_visitor *visit, void *arg,
			struct fbu_error *err)
{
	const struct task_fields *fields = image->running ? task_fields_of(image) : NULL;
	struct tasks tasks = { .image = image, .fields = fields };
	int error;

	if (fields && !image->kernel->btf && image->kernel->layout.btf.size)
		return fbu_fail(err, -ENODATA, "cannot find the tasks without the kernel's BTF");
	if (!fields || !fields->sp.size || !fields->sleeps.size || !fields->preemptions.size ||
	    !image_address_of(image, "init_task"))
		return fbu_fail(
			err, -ENOTSUP,
			"cannot find the tasks of a kernel built without CONFIG_DEBUG_INFO_BTF or CONFIG_KALLSYMS_ALL");
	tasks.cpus = image->dumped ? cpus_open(image, fields->stack, fields->stack_size) : NULL;
	tasks.stack_copy = g_malloc(fields->stack_size);
	error = visit_tasks(&tasks, pid, visit, arg, err);
	g_free(tasks.stack_copy);
	cpus_close(tasks.cpus);
	return error;
}
