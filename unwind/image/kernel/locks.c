// SPDX-License-Identifier: GPL-2.0
/*
 * The lock that a task sleeps on. Its frames say what type that is. The function that waits needs
 * the lock again on waking, so its address is among the registers and stack words up to that frame.
 * Each of those is tried, and the lock is the one whose queue has a waiter on this task's stack.
 */
#include "unwind/image/kernel/tasks.h"
#include "unwind/sized.h"

#include <string.h>

#define MAX_DEPTH 8 /* of the frame that waits */
#define MAX_WAITERS (1U << 20)
#define MUTEX_FLAGS 0x7
#define MUTEX_HANDED_OVER 0x4
#define RWSEM_OWNER_FLAGS 0x3
#define RWSEM_OWNER_READS 0x1
#define RWSEM_WRITE_LOCKED 0x1
#define RWSEM_READERS(count) (((count)&INT64_MAX) >> 8)

struct lock_layout {
	struct fbu_field owner, count;
	/* The head of the ring of waiters; in later kernels, a pointer into a headless ring. */
	struct fbu_field head, first;
	struct fbu_field link, task; /* of a waiter */
};

struct lock_type {
	const char *name, *waiter;
	const char *functions[8]; /* the starts of the names of those that wait */
	/* Returns the holder's task, or else 0 and may set the kind of holder. */
	uint64_t (*find_holder)(struct fbu_image *image, const struct lock_layout *layout,
				struct fbu_wait *wait);
};

static uint64_t mutex_holder(struct fbu_image *image, const struct lock_layout *layout,
			     struct fbu_wait *wait)
{
	uint64_t owner = field_fetch(image, wait->lock, layout->owner);

	return owner & MUTEX_HANDED_OVER ? 0 : owner & ~(uint64_t)MUTEX_FLAGS;
}

/* The owner of one that is read is merely some task that once read it. */
static uint64_t rwsem_holder(struct fbu_image *image, const struct lock_layout *layout,
			     struct fbu_wait *wait)
{
	uint64_t owner = field_fetch(image, wait->lock, layout->owner);
	uint64_t count = field_fetch(image, wait->lock, layout->count);

	if (count & RWSEM_WRITE_LOCKED)
		return owner & RWSEM_OWNER_READS ? 0 : owner & ~(uint64_t)RWSEM_OWNER_FLAGS;
	wait->readers = RWSEM_READERS(count);
	wait->holder = wait->readers ? FBU_HOLDER_READERS : FBU_HOLDER_NONE;
	return 0;
}

static const struct lock_type types[] = {
	{ "mutex", "mutex_waiter", { "__mutex_lock", "__ww_mutex_lock" }, mutex_holder },
	{ "rw_semaphore",
	  "rwsem_waiter",
	  { "rwsem_down_", "__down_read", "__down_write", "down_read", "down_write" },
	  rwsem_holder },
};

struct lock_fields {
	struct lock_layout layouts[G_N_ELEMENTS(types)];
};

struct search {
	const struct visited_task *visited;
	const struct lock_layout *layout;
	struct fbu_range frames; /* the stack, up to the end of the frame that waits */
};

static const struct lock_layout *layout_of(struct fbu_image *image, const struct lock_type *type)
{
	struct kernel_memory *memory = image->state;

	if (memory->lock_fields)
		return &memory->lock_fields->layouts[type - types];
	memory->lock_fields = g_new(struct lock_fields, 1);
	for (size_t i = 0; i < G_N_ELEMENTS(types); i++) {
		uint32_t lock = fbu_struct_named(image, types[i].name);
		uint32_t waiter = fbu_struct_named(image, types[i].waiter);

		memory->lock_fields->layouts[i] = (struct lock_layout){
			.owner = fbu_struct_field(image, lock, "owner"),
			.count = fbu_struct_field(image, lock, "count"),
			.head = fbu_struct_field(image, lock, "wait_list"),
			.first = fbu_struct_field(image, lock, "first_waiter"),
			.link = fbu_struct_field(image, waiter, "list"),
			.task = fbu_struct_field(image, waiter, "task"),
		};
	}
	return &memory->lock_fields->layouts[type - types];
}

static const struct lock_type *type_waited_in(struct fbu_image *image,
					      const struct fbu_frame *frame)
{
	struct fbu_symbol symbol;

	if (frame->exact || !fbu_frame_symbol(image, frame, &symbol))
		return NULL;
	for (size_t i = 0; i < G_N_ELEMENTS(types); i++)
		for (const char *const *name = types[i].functions; *name; name++)
			if (g_str_has_prefix(symbol.name, *name))
				return &types[i];
	return NULL;
}

/* The task whose waiter has its link at @node; 0 unless that is on the task's own stack. */
static uint64_t task_of_waiter(const struct search *search, uint64_t node)
{
	struct fbu_image *image = search->visited->image;
	const struct task_fields *fields = task_fields_of(image);
	uint64_t task =
		field_fetch(image, node - search->layout->link.offset, search->layout->task);
	uint64_t stack = task ? field_fetch(image, task, fields->stack) : 0;

	return stack && node - stack < fields->stack_size ? task : 0;
}

/* Whether the would-be lock at @lock has a ring of nothing but waiters, this task's among them. */
static bool queues_task(const struct search *search, uint64_t lock)
{
	const struct lock_layout *layout = search->layout;
	struct fbu_image *image = search->visited->image;
	uint64_t anchor = lock + (layout->head.size ? layout->head.offset : layout->first.offset);
	uint64_t node, end;
	bool found = false;

	if (range_holds(search->frames, anchor) || image_fetch(image, anchor, &node, sizeof(node)))
		return false;
	node += layout->head.size ? 0 : layout->link.offset;
	end = layout->head.size ? anchor : node;
	for (size_t count = 0; count < MAX_WAITERS; count++) {
		uint64_t task = task_of_waiter(search, node);

		/* A waiter's own links point into the ring as well as a lock does. */
		if (!task || anchor - node < layout->link.size || !list_is_linked(image, node))
			return false;
		found |= task == search->visited->addr && range_holds(search->frames, node);
		if (image_fetch(image, node, &node, sizeof(node)))
			return false;
		if (node == end)
			return found;
	}
	return false;
}

/* 0 unless just one word passes. */
static uint64_t find_lock(const struct search *search)
{
	const struct fbu_segment *stack = search->visited->task.snapshot->segments;
	uint64_t lock = 0, word;

	/* The stack starts with the registers that the switch saved. */
	for (size_t at = 0; at + sizeof(word) <= search->frames.size; at += sizeof(word)) {
		memcpy(&word, (const char *)stack->bytes + at, sizeof(word));
		if ((int64_t)word >= 0 || word % sizeof(word) || word == lock ||
		    !queues_task(search, word))
			continue;
		if (lock)
			return 0;
		lock = word;
	}
	return lock;
}

static void describe_lock(const struct search *search, const struct lock_type *type,
			  struct fbu_wait *wait)
{
	struct fbu_image *image = search->visited->image;
	struct kernel_memory *memory = image->state;
	uint64_t holder, owner;

	if (!search->layout->task.size ||
	    (!search->layout->head.size && !search->layout->first.size))
		return;
	/* Most of the words are no lock, so a page that is missing matters only if none is. */
	memory->is_guessing = true;
	wait->lock = find_lock(search);
	memory->is_guessing = false;
	if (!wait->lock && memory->guesser)
		find_lock(search);
	if (!wait->lock || !field_read(image, wait->lock, search->layout->owner, &owner)) {
		wait->lock = 0;
		return;
	}
	holder = type->find_holder(image, search->layout, wait);
	if (holder)
		wait->holder = task_identify(image, holder, &wait->pid, &wait->tid, wait->name) ?
				       FBU_HOLDER_TASK :
				       FBU_HOLDER_GONE;
}

bool fbu_task_wait(const struct fbu_task *task, const struct fbu_stack *stack,
		   struct fbu_wait *result, size_t size)
{
	const struct visited_task *visited = (const struct visited_task *)task;

	if (!task->snapshot || task->state == 'R')
		return false;
	for (size_t i = 0; i + 1 < stack->count && i < MAX_DEPTH; i++) {
		const struct lock_type *type = type_waited_in(visited->image, &stack->frames[i]);
		const struct fbu_segment *copy = task->snapshot->segments;
		struct search search = {
			.visited = visited,
			.frames = { copy->addr,
				    MIN(stack->frames[i + 1].sp - copy->addr, copy->size) },
		};
		struct fbu_wait wait = { .switches = visited->switches };

		if (!type)
			continue;
		search.layout = layout_of(visited->image, type);
		wait.type = type->name;
		describe_lock(&search, type, &wait);
		if (fbu_task_has_run(task))
			wait = (struct fbu_wait){ .type = type->name };
		copy_sized(result, size, &wait, sizeof(wait));
		return true;
	}
	return false;
}
