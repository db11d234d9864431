// SPDX-License-Identifier: GPL-2.0
/*
 * Where continuing and stepping lead in a recording.
 *
 * To continue from a breakpoint, gdb lifts it and steps that one thread. Here a step goes to the
 * thread's next firing, and would pass over other threads' hits on the way; yet gdb accepts no
 * event from them during that step. So such a step is diverted: it ends at once with a signal that
 * gdb hides from its user. gdb then puts the breakpoints back and resumes every thread, expecting
 * to see the diverted one come back to the same place after its "signal handler".
 */
#include "consumer/gdb/motion.h"

#include <string.h>

#define KEY(address) GSIZE_TO_POINTER(address)

struct breakpoint {
	uint64_t addr;
	bool inserted;
	/* The pcs equivalent to @addr: itself, or all the no-ops that open its function. */
	struct fbu_range same;
	struct fbu_range function; /* empty if some firing is within @same */
};

void motion_init(struct motion *motion, struct timeline *timeline)
{
	*motion = (struct motion){
		.timeline = timeline,
		.breakpoints = g_hash_table_new_full(NULL, NULL, NULL, g_free),
		.shown_pcs = g_hash_table_new(NULL, NULL),
		.diverted = g_hash_table_new(NULL, NULL),
	};
}

void motion_destroy(struct motion *motion)
{
	g_hash_table_unref(motion->breakpoints);
	g_hash_table_unref(motion->shown_pcs);
	g_hash_table_unref(motion->diverted);
}

static bool within(struct fbu_range range, uint64_t addr)
{
	return addr - range.start < range.size;
}

static struct breakpoint *breakpoint_new(struct motion *motion, uint64_t addr)
{
	struct fbu_image *image = timeline_image(motion->timeline, motion->now);
	struct breakpoint *breakpoint = g_new0(struct breakpoint, 1);
	struct fbu_symbol symbol;

	breakpoint->addr = addr;
	breakpoint->same = (struct fbu_range){ addr, 1 };
	if (image && fbu_image_symbol_at(image, addr, &symbol)) {
		struct fbu_range opening = { symbol.addr,
					     fbu_function_opening(image, symbol.addr, NULL) + 1 };

		breakpoint->function = (struct fbu_range){ symbol.addr, symbol.size };
		if (within(opening, addr))
			breakpoint->same = opening;
	}
	for (uint32_t i = 0; i < motion->timeline->moments->len && breakpoint->function.size; i++) {
		if (within(breakpoint->same, timeline_moment(motion->timeline, i)->pc))
			breakpoint->function.size = 0;
	}
	return breakpoint;
}

void motion_set_breakpoint(struct motion *motion, uint64_t addr, bool inserted)
{
	struct breakpoint *breakpoint = g_hash_table_lookup(motion->breakpoints, KEY(addr));

	if (!breakpoint && inserted) {
		breakpoint = breakpoint_new(motion, addr);
		g_hash_table_insert(motion->breakpoints, KEY(addr), breakpoint);
	}
	if (breakpoint)
		breakpoint->inserted = inserted;
}

uint64_t motion_pc(const struct motion *motion, uint32_t number)
{
	uint64_t pc = timeline_moment(motion->timeline, number)->pc;
	gpointer shown = g_hash_table_lookup(motion->shown_pcs, KEY(pc));

	return shown ? GPOINTER_TO_SIZE(shown) : pc;
}

static GArray *inserted_breakpoints(const struct motion *motion)
{
	GArray *inserted = g_array_new(FALSE, FALSE, sizeof(struct breakpoint));
	struct breakpoint *breakpoint;
	GHashTableIter iter;

	g_hash_table_iter_init(&iter, motion->breakpoints);
	while (g_hash_table_iter_next(&iter, NULL, (gpointer *)&breakpoint)) {
		if (breakpoint->inserted)
			g_array_append_val(inserted, *breakpoint);
	}
	return inserted;
}

/* How the moment meets the breakpoints; STOP_STEP if it does not. */
static enum stop_kind meet(struct motion *motion, const GArray *breakpoints, uint32_t number)
{
	uint64_t pc = timeline_moment(motion->timeline, number)->pc;
	const struct breakpoint *equivalent = NULL;
	enum stop_kind kind = STOP_STEP;

	for (guint i = 0; i < breakpoints->len; i++) {
		const struct breakpoint *breakpoint =
			&g_array_index(breakpoints, struct breakpoint, i);

		if (within(breakpoint->function, pc))
			kind = STOP_NEAR_BREAKPOINT;
		if (within(breakpoint->same, pc) &&
		    (!equivalent || breakpoint->addr == motion_pc(motion, number)))
			equivalent = breakpoint;
	}
	if (!equivalent)
		return kind;
	/* gdb knows a breakpoint, and tests its condition, only by an equal pc. */
	g_hash_table_insert(motion->shown_pcs, KEY(pc), KEY(equivalent->addr));
	return STOP_BREAKPOINT;
}

static struct stop arrive(struct motion *motion, uint32_t number, enum stop_kind kind)
{
	const struct thread *thread = timeline_moment(motion->timeline, number)->thread;
	gpointer pc = g_hash_table_lookup(motion->diverted, thread);

	motion->now = number;
	/* gdb will take this for the return from the handler, and step again. */
	if (pc && GPOINTER_TO_SIZE(pc) == motion_pc(motion, number)) {
		g_hash_table_remove(motion->diverted, thread);
		motion->owed = thread;
	}
	return (struct stop){ kind, thread };
}

static bool step_would_skip_a_hit(struct motion *motion, const struct resumption *how,
				  uint32_t from, uint32_t to)
{
	g_autoptr(GArray) breakpoints = inserted_breakpoints(motion);
	uint64_t lifted = timeline_moment(motion->timeline, from)->pc;

	for (uint32_t i = motion->now + how->direction; i < motion->timeline->moments->len;
	     i += how->direction) {
		enum stop_kind kind = meet(motion, breakpoints, i);

		if (i == to)
			return kind == STOP_NEAR_BREAKPOINT;
		if (timeline_moment(motion->timeline, i)->thread != how->thread &&
		    (kind != STOP_STEP || timeline_moment(motion->timeline, i)->pc == lifted))
			return true;
	}
	return false;
}

static struct stop step(struct motion *motion, const struct resumption *how)
{
	uint32_t from = thread_moment_at(how->thread, motion->now);
	uint32_t to = thread_moment_beside(how->thread, from, how->direction);
	bool released = motion->released == how->thread;

	motion->released = NULL;
	/* gdb 13 never resumes again if history ends while it steps off a breakpoint. */
	if (how->alone && !released &&
	    (to == NO_MOMENT || step_would_skip_a_hit(motion, how, from, to))) {
		g_hash_table_insert(motion->diverted, (gpointer)how->thread,
				    KEY(motion_pc(motion, from)));
		return (struct stop){ STOP_DIVERTED, how->thread };
	}
	if (to == NO_MOMENT)
		return (struct stop){ STOP_HISTORY_ENDS, how->thread };
	return arrive(motion, to, STOP_STEP);
}

static struct stop run(struct motion *motion, const struct resumption *how)
{
	g_autoptr(GArray) breakpoints = inserted_breakpoints(motion);
	uint32_t last = how->alone ? thread_moment_at(how->thread, motion->now) : motion->now;

	/* The other threads are locked, so the step was no attempt to continue. */
	if (how->alone && g_hash_table_remove(motion->diverted, how->thread)) {
		if (thread_moment_beside(how->thread, last, how->direction) == NO_MOMENT)
			return (struct stop){ STOP_HISTORY_ENDS, how->thread };
		motion->released = how->thread;
		return (struct stop){ STOP_BREAKPOINT, how->thread };
	}
	for (uint32_t i = last + how->direction; i < motion->timeline->moments->len;
	     i += how->direction) {
		enum stop_kind kind;

		if (how->alone && timeline_moment(motion->timeline, i)->thread != how->thread)
			continue;
		kind = breakpoints->len ? meet(motion, breakpoints, i) : STOP_FIRING;
		if (kind != STOP_STEP)
			return arrive(motion, i, kind);
		last = i;
	}
	motion->now = last;
	return (struct stop){ STOP_HISTORY_ENDS, timeline_moment(motion->timeline, last)->thread };
}

struct stop motion_resume(struct motion *motion, const struct resumption *how)
{
	const struct thread *owed = motion->owed;

	motion->owed = NULL;
	if (how->step && owed == how->thread)
		return (struct stop){ STOP_STEP, owed };
	return how->step ? step(motion, how) : run(motion, how);
}

void motion_settle(struct motion *motion)
{
	g_hash_table_remove_all(motion->diverted);
	motion->owed = motion->released = NULL;
}
