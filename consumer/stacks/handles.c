// SPDX-License-Identifier: GPL-2.0
/* Hands out the handles of stacks, and takes them back by mark and sweep. */
#include "consumer/stacks/handles.h"

#include "consumer/stacks/interned.h"

/* A sweep is due when what the last one left has doubled, plus this many bytes, */
#define SWEEP_SLACK (1U << 20)
/* or, with no room left, after this many stacks have been refused. */
#define SWEEP_REFUSALS 256

struct stack_handles {
	GHashTable *stacks; /* struct interned_stack, by handle */
	GHashTable *marked;
	uint64_t made;
	size_t size, sweep_at, limit;
	unsigned int refusals;
};

struct stack_handles *handles_new(size_t limit)
{
	struct stack_handles *handles = g_new(struct stack_handles, 1);

	*handles = (struct stack_handles){ .stacks = g_hash_table_new(NULL, NULL),
					   .marked = g_hash_table_new(NULL, NULL),
					   .sweep_at = MIN(SWEEP_SLACK, limit / 2),
					   .limit = limit };
	return handles;
}

void handles_free(struct stack_handles *handles)
{
	g_hash_table_unref(handles->stacks);
	g_hash_table_unref(handles->marked);
	g_free(handles);
}

uint64_t handles_add(struct stack_handles *handles, const struct stack *stack)
{
	struct interned_stack *interned = (struct interned_stack *)stack;

	if (interned->handle)
		return interned->handle;
	if (handles->size + interned->claim.size > handles->limit) {
		handles->refusals++;
		return 0;
	}
	/* Scattered, so that a variable's number seldom passes for one. */
	interned->handle = ++handles->made * 0x9e3779b97f4a7c15;
	interned->claim.pins++;
	handles->size += interned->claim.size;
	g_hash_table_insert(handles->stacks, GSIZE_TO_POINTER(interned->handle), interned);
	return interned->handle;
}

const struct stack *handles_find(const struct stack_handles *handles, uint64_t handle)
{
	/* It is pinned like any other, and counts for no bytes. */
	static struct interned_stack none;
	const struct interned_stack *found =
		g_hash_table_lookup(handles->stacks, GSIZE_TO_POINTER(handle));

	return &(found ?: &none)->stack;
}

bool handles_need_sweep(const struct stack_handles *handles)
{
	return handles->size >= handles->sweep_at || handles->refusals >= SWEEP_REFUSALS;
}

void handles_mark(void *arg, unsigned long long word)
{
	struct stack_handles *handles = arg;

	if (word && g_hash_table_contains(handles->stacks, GSIZE_TO_POINTER(word)))
		g_hash_table_add(handles->marked, GSIZE_TO_POINTER(word));
}

static gboolean release_unmarked(gpointer handle, gpointer value, gpointer arg)
{
	struct stack_handles *handles = arg;
	struct interned_stack *interned = value;

	if (g_hash_table_contains(handles->marked, handle))
		return false;
	interned->handle = 0;
	interned->claim.pins--;
	handles->size -= interned->claim.size;
	return true;
}

void handles_sweep(struct stack_handles *handles)
{
	size_t room;

	g_hash_table_foreach_remove(handles->stacks, release_unmarked, handles);
	g_hash_table_remove_all(handles->marked);
	/* Near the limit sweeps come sooner, but each after a sixteenth of it at least. */
	room = MAX((handles->limit - handles->size) / 2, handles->limit / 16);
	handles->sweep_at = handles->size + MIN(handles->size + SWEEP_SLACK, room);
	handles->refusals = 0;
}
