// SPDX-License-Identifier: GPL-2.0
/*
 * A task waits for one lock at most, and a lock has one known holder at most, so following the
 * holders from any task either ends or comes round.
 */
#include "consumer/fbunwind/deadlocks.h"

#include "consumer/fbunwind/bt.h"

struct waiter {
	struct blocked_task blocked;
	unsigned int search; /* the number of the one that came here first, or 0 */
};

struct deadlocks {
	const struct frame_source *source;
	bool is_dumped;
	GStringChunk *strings;
	GHashTable *waiters; /* by tid; NULL for a task that waits for no other */
	GPtrArray *noted; /* the same, in their order; it owns them */
};

struct rereading {
	const struct deadlocks *deadlocks;
	int32_t tid;
	struct shown_stack *shown;
};

struct deadlocks *deadlocks_new(const struct frame_source *source, bool is_dumped)
{
	struct deadlocks deadlocks = { source, is_dumped, g_string_chunk_new(256),
				       g_hash_table_new(NULL, NULL),
				       g_ptr_array_new_with_free_func(g_free) };

	return g_memdup2(&deadlocks, sizeof(deadlocks));
}

void deadlocks_free(struct deadlocks *deadlocks)
{
	if (!deadlocks)
		return;
	g_string_chunk_free(deadlocks->strings);
	g_hash_table_unref(deadlocks->waiters);
	g_ptr_array_unref(deadlocks->noted);
	g_free(deadlocks);
}

static void keep(struct deadlocks *deadlocks, const char **text)
{
	if (*text)
		*text = g_string_chunk_insert_const(deadlocks->strings, *text);
}

void deadlocks_note(struct deadlocks *deadlocks, const struct shown_stack *shown)
{
	struct waiter *waiter = NULL;

	if (shown->wait.wait.holder == FBU_HOLDER_TASK) {
		waiter = g_new(struct waiter, 1);
		*waiter = (struct waiter){ { shown->task, shown->wait }, 0 };
		keep(deadlocks, &waiter->blocked.task.name);
		keep(deadlocks, &waiter->blocked.wait.name.name);
		keep(deadlocks, &waiter->blocked.wait.name.module);
		g_ptr_array_add(deadlocks->noted, waiter);
	}
	g_hash_table_insert(deadlocks->waiters, GINT_TO_POINTER(shown->task.tid), waiter);
}

static void take_task(void *arg, const struct fbu_task *task)
{
	struct rereading *rereading = arg;
	struct frame_source source = *rereading->deadlocks->source;

	source.debug = NULL;
	if (task->tid == rereading->tid && !rereading->shown)
		rereading->shown = bt_describe_task(&source, task, rereading->deadlocks->is_dumped);
}

/* NULL if it has gone. */
static struct shown_stack *read_task(const struct deadlocks *deadlocks, int32_t tid)
{
	struct rereading rereading = { deadlocks, tid, NULL };

	if (tid > 0)
		fbu_image_each_task(deadlocks->source->image, tid, take_task, &rereading, NULL);
	return rereading.shown;
}

/* NULL unless that in turn waits for a task. */
static struct waiter *holder_of(struct deadlocks *deadlocks, const struct waiter *waiter)
{
	void *key = GINT_TO_POINTER(waiter->blocked.wait.wait.tid);
	struct shown_stack *shown;

	if (!g_hash_table_contains(deadlocks->waiters, key) &&
	    (shown = read_task(deadlocks, GPOINTER_TO_INT(key)))) {
		deadlocks_note(deadlocks, shown);
		shown_stack_free(shown);
	}
	return g_hash_table_lookup(deadlocks->waiters, key);
}

/*
 * A running kernel's tasks were read one by one. If none has woken since, they all slept at once,
 * and the holders that are read now cannot change.
 */
static bool still_waits(const struct deadlocks *deadlocks, const struct blocked_task *blocked)
{
	struct shown_stack *shown = read_task(deadlocks, blocked->task.tid);
	const struct fbu_wait *then = &blocked->wait.wait, *now = shown ? &shown->wait.wait : NULL;
	bool same = now && now->lock == then->lock && now->holder == then->holder &&
		    now->tid == then->tid && now->switches == then->switches;

	g_clear_pointer(&shown, shown_stack_free);
	return same;
}

static void report_cycle(struct deadlocks *deadlocks, const struct waiter *entry,
			 struct listing *listing)
{
	g_autoptr(GPtrArray) tasks = g_ptr_array_new();
	const struct waiter *first = entry, *waiter = entry;

	while ((waiter = holder_of(deadlocks, waiter)) != entry)
		if (waiter->blocked.task.tid < first->blocked.task.tid)
			first = waiter;
	waiter = first;
	do {
		if (!deadlocks->is_dumped && !still_waits(deadlocks, &waiter->blocked))
			return;
		g_ptr_array_add(tasks, (void *)&waiter->blocked);
		waiter = holder_of(deadlocks, waiter);
	} while (waiter != first);
	listing_add_deadlock(listing, (const struct blocked_task *const *)tasks->pdata, tasks->len);
}

void deadlocks_report(struct deadlocks *deadlocks, struct listing *listing)
{
	for (unsigned int search = 1; search <= deadlocks->noted->len; search++) {
		struct waiter *waiter = deadlocks->noted->pdata[search - 1];

		for (; waiter && !waiter->search; waiter = holder_of(deadlocks, waiter))
			waiter->search = search;
		if (waiter && waiter->search == search)
			report_cycle(deadlocks, waiter, listing);
	}
}
