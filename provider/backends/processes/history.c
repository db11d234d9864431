// SPDX-License-Identifier: GPL-2.0
/*
 * Applies changes to address spaces in order of time. A space is either whole or absent: a change
 * to one that is absent does nothing, unless it starts the space afresh.
 *
 * A scan races with its process. It takes effect at its start, so the changes that it may or may
 * not have seen are applied on top of it, and by its end the space is right either way.
 */
#include "provider/backends/processes/history.h"

#include "provider/backends/processes/files.h"

/* Unmapping is not reported, so regions could pile up. The kernel's own default limit is lower. */
#define MAX_REGIONS 65536

struct ended_process {
	uint32_t pid;
	uint64_t time;
};

struct history {
	GHashTable *spaces; /* by pid */
	GArray *pending; /* struct space_change, by time from @next on */
	guint next;
	GQueue ended; /* struct ended_process, by time */
	uint64_t now, gap_until;
};

struct process_space *space_new(uint32_t pid)
{
	struct process_space *space = g_new0(struct process_space, 1);

	space->pid = pid;
	space->threads = g_hash_table_new(NULL, NULL);
	ranges_init(&space->regions, file_hold, file_release);
	return space;
}

void space_free(struct process_space *space)
{
	if (!space)
		return;
	if (space->program.value)
		file_release(space->program.value);
	ranges_destroy(&space->regions);
	g_hash_table_unref(space->threads);
	perf_map_free(space->perf_map);
	fbu_process_free(space->process);
	g_free(space);
}

static void set_program(struct process_space *space, const struct valued_range *region)
{
	if (space->program.value || !region->value)
		return;
	space->program = *region;
	file_hold(region->value);
}

void space_map(struct process_space *space, const struct valued_range *region, bool is_program)
{
	ranges_put(&space->regions, region);
	if (is_program)
		set_program(space, region);
	if (space->process)
		fbu_process_unmap(space->process, region->start, region->end - region->start);
}

void change_clear(struct space_change *change)
{
	if (change->region.value)
		file_release(change->region.value);
	perf_map_free(change->perf_map);
	space_free(change->scanned);
	*change = (struct space_change){ 0 };
}

struct history *history_new(void)
{
	struct history *history = g_new0(struct history, 1);

	history->spaces = g_hash_table_new_full(NULL, NULL, NULL, (GDestroyNotify)space_free);
	history->pending = g_array_new(FALSE, FALSE, sizeof(struct space_change));
	return history;
}

static struct space_change *pending_at(const struct history *history, guint index)
{
	return &g_array_index(history->pending, struct space_change, index);
}

void history_free(struct history *history)
{
	if (!history)
		return;
	for (guint i = history->next; i < history->pending->len; i++)
		change_clear(pending_at(history, i));
	g_array_unref(history->pending);
	g_hash_table_unref(history->spaces);
	g_queue_clear_full(&history->ended, g_free);
	g_free(history);
}

static int compare_times(const void *a, const void *b)
{
	const struct space_change *left = a, *right = b;

	return (left->time > right->time) - (left->time < right->time);
}

static void add_changes(struct history *history, const void *changes, guint count)
{
	if (!count)
		return;
	g_array_remove_range(history->pending, 0, history->next);
	history->next = 0;
	g_array_append_vals(history->pending, changes, count);
	g_array_sort(history->pending, compare_times);
}

void history_add(struct history *history, GArray *changes)
{
	add_changes(history, changes->data, changes->len);
	g_array_set_size(changes, 0);
}

static struct process_space *space_of(const struct history *history, uint32_t pid)
{
	return g_hash_table_lookup(history->spaces, GUINT_TO_POINTER(pid));
}

struct process_space *history_find(const struct history *history, uint32_t pid, uint64_t time)
{
	struct process_space *space = space_of(history, pid);

	return space && time >= space->valid_from ? space : NULL;
}

static void forget(struct history *history, uint32_t pid)
{
	g_hash_table_remove(history->spaces, GUINT_TO_POINTER(pid));
}

static void note_if_ended(struct history *history, struct process_space *space, uint64_t time)
{
	const struct ended_process ended = { space->pid, time };

	if (g_hash_table_size(space->threads))
		return;
	space->ended_at = time;
	g_queue_push_tail(&history->ended, g_memdup2(&ended, sizeof(ended)));
}

static void install(struct history *history, struct process_space *space, uint64_t time)
{
	g_hash_table_insert(history->spaces, GUINT_TO_POINTER(space->pid), space);
	note_if_ended(history, space, time);
}

static struct process_space *start_process(struct history *history,
					   const struct space_change *change)
{
	struct process_space *space = space_new(change->pid);

	space->valid_from = change->time;
	space->awaits_program = change->kind == CHANGE_EXEC;
	g_hash_table_add(space->threads, GUINT_TO_POINTER(change->pid));
	install(history, space, change->time);
	return space;
}

static void apply_fork(struct history *history, const struct space_change *change)
{
	struct process_space *parent = history_find(history, change->parent, change->time), *space;

	if (change->tid != change->pid) {
		space = space_of(history, change->pid);
		if (space)
			g_hash_table_add(space->threads, GUINT_TO_POINTER(change->tid));
	} else if (parent && change->parent != change->pid) {
		space = start_process(history, change);
		ranges_put_all(&space->regions, &parent->regions);
		set_program(space, &parent->program);
	} else {
		forget(history, change->pid);
	}
}

static void apply_map(struct history *history, struct space_change *change)
{
	struct process_space *space = space_of(history, change->pid);

	if (!space)
		return;
	space_map(space, &change->region, space->awaits_program);
	space->valid_from = MAX(space->valid_from, change->time);
	if (!space->perf_map)
		space->perf_map = g_steal_pointer(&change->perf_map);
	if (ranges_count(&space->regions) > MAX_REGIONS)
		forget(history, change->pid);
}

static void apply_exit(struct history *history, const struct space_change *change)
{
	struct process_space *space = space_of(history, change->pid);

	if (space && g_hash_table_remove(space->threads, GUINT_TO_POINTER(change->tid)))
		note_if_ended(history, space, change->time);
}

/* A space that is known already is better than a scan, which has a time when it is not valid. */
static void apply_scan(struct history *history, struct space_change *change, uint64_t valid_from)
{
	const struct process_space *known = history_find(history, change->pid, change->time);

	if (known && g_hash_table_size(known->threads))
		return;
	change->scanned->valid_from = valid_from;
	install(history, g_steal_pointer(&change->scanned), change->time);
}

static void apply(struct history *history, struct space_change *change)
{
	if (change->kind != CHANGE_GAP && change->time < history->gap_until)
		return;
	switch (change->kind) {
	case CHANGE_MAP:
		apply_map(history, change);
		break;
	case CHANGE_EXEC:
		start_process(history, change);
		break;
	case CHANGE_FORK:
		apply_fork(history, change);
		break;
	case CHANGE_EXIT:
		apply_exit(history, change);
		break;
	case CHANGE_SCAN:
		apply_scan(history, change, change->until);
		break;
	case CHANGE_GAP:
		g_hash_table_remove_all(history->spaces);
		history->gap_until = MAX(history->gap_until, change->until);
		break;
	}
}

/* A process may have been given new life since: a set-user-ID exec is reported after an exit. */
static void forget_ended(struct history *history)
{
	const struct ended_process *ended;

	while ((ended = g_queue_peek_head(&history->ended)) &&
	       ended->time + HISTORY_GRACE_NS < history->now) {
		const struct process_space *space = space_of(history, ended->pid);

		if (space && space->ended_at == ended->time && !g_hash_table_size(space->threads))
			forget(history, ended->pid);
		g_free(g_queue_pop_head(&history->ended));
	}
}

void history_advance(struct history *history, uint64_t time)
{
	history->now = MAX(history->now, time);
	while (history->next < history->pending->len &&
	       pending_at(history, history->next)->time <= history->now) {
		struct space_change *change = pending_at(history, history->next++);

		apply(history, change);
		change_clear(change);
	}
	forget_ended(history);
}

bool history_in_gap(const struct history *history)
{
	return history->now < history->gap_until;
}

/* Threads that come and go leave the mappings alone, and are applied again harmlessly. */
static bool is_undisturbed(const struct history *history, const struct space_change *scan)
{
	for (guint i = history->next; i < history->pending->len; i++) {
		const struct space_change *change = pending_at(history, i);

		if (change->time > scan->until)
			break;
		if (change->kind == CHANGE_GAP)
			return false;
		if (change->pid == scan->pid &&
		    (change->kind == CHANGE_MAP || change->kind == CHANGE_EXEC ||
		     (change->kind == CHANGE_FORK && change->tid == change->pid)))
			return false;
	}
	return !history_in_gap(history);
}

void history_backdate(struct history *history, struct space_change *scan)
{
	if (!is_undisturbed(history, scan)) {
		add_changes(history, scan, 1);
		return;
	}
	forget(history, scan->pid);
	apply_scan(history, scan, history->now);
	change_clear(scan);
}
