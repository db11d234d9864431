// SPDX-License-Identifier: GPL-2.0
/* Fires return probes, carrying them across tail calls. */
#include "kmod/trap/tail.h"

#include "kmod/trap/ahead.h"
#include "kmod/trap/emulate.h"
#include "kmod/trap/env.h"

/* The calls that wait for one exit. */
struct waiting {
	atomic_t *taken;
	struct tail_call *ways;
	unsigned int mask;
};

static __always_inline unsigned int lowest_way(unsigned int mask)
{
	return __ffs(mask);
}

static void release(struct waiting *waiting, unsigned int way)
{
	WRITE_ONCE(waiting->ways[way].sp, 0);
	atomic_fetch_andnot_release(BIT(way), waiting->taken);
	waiting->mask &= ~BIT(way);
}

static void find_waiting(const struct site_hook *hook, unsigned long sp, struct waiting *waiting)
{
	struct tail_calls *calls = hook->session->tail_calls;
	unsigned int bucket = hash_32(sp, TAIL_BUCKET_BITS);

	*waiting = (struct waiting){ &calls->taken[bucket], calls->calls[bucket], 0 };
	for (unsigned int left = atomic_read(waiting->taken); left; left &= left - 1) {
		unsigned int way = lowest_way(left);
		const struct tail_call *call = &waiting->ways[way];

		if (READ_ONCE(call->sp) != sp)
			continue;
		/* Its thread ended inside the callee, and the stack has been reused. */
		if (call->thread != env_thread_key())
			release(waiting, way);
		else if (call->callee == hook->function)
			waiting->mask |= BIT(way);
	}
}

static void fire_return(struct probe *probe, long offset, const struct pt_regs *regs, bool early)
{
	const u64 args[] = { offset, early ? 0 : regs->ax };
	const struct firing firing = {
		.origin = FBT_ORIGIN_EXIT,
		.regs = regs,
		.args = args,
		.arg_count = ARRAY_SIZE(args),
		.unavailable = early ? BIT(1) : 0,
		.trapped = true,
	};

	if (!READ_ONCE(probe->session->running))
		return;
	if (early)
		session_drop(probe->session, FBT_DROP_EARLY_RETURN);
	fire_guarded(probe, &firing);
}

/* Innermost first, as if each had been a call. */
static void fire_waiting(struct waiting *waiting, const struct pt_regs *regs, bool early)
{
	while (waiting->mask) {
		unsigned int deepest = lowest_way(waiting->mask);

		for (unsigned int left = waiting->mask; left; left &= left - 1) {
			if (waiting->ways[lowest_way(left)].depth > waiting->ways[deepest].depth)
				deepest = lowest_way(left);
		}
		fire_return(waiting->ways[deepest].probe, waiting->ways[deepest].offset, regs,
			    early);
		release(waiting, deepest);
	}
}

static bool is_followed(const struct session *session, unsigned long function)
{
	const struct site *site = site_find(function, SITE_FOLLOWED);
	const struct site_hook *hook;

	if (!site)
		return false;
	for_each_hook(hook, site) {
		if (hook->session == session)
			return true;
	}
	return false;
}

static bool note(struct waiting *waiting, const struct tail_call *call, unsigned long sp)
{
	int taken = atomic_read(waiting->taken);
	unsigned int way;

	do {
		way = lowest_way(~taken);
		if (way >= TAIL_WAYS)
			return false;
	} while (!atomic_try_cmpxchg(waiting->taken, &taken, taken | BIT(way)));
	waiting->ways[way] = *call;
	WRITE_ONCE(waiting->ways[way].sp, sp);
	return true;
}

static unsigned long callee_of(const struct site_hook *hook, const struct pt_regs *regs)
{
	if (hook->exit == FBT_EXIT_DIRECT)
		return hook->target;
	if (hook->exit == FBT_EXIT_REGISTER)
		return emulate_register(regs, hook->target_reg);
	return emulate_target(hook->site, regs);
}

/* Asks the consumer to follow @callee, so that later calls get their true return. */
static void hint(struct session *session, unsigned long callee)
{
	u64 *slot = &session->hints[hash_32(callee, ilog2(FBT_HINT_COUNT))];

	if (!READ_ONCE(*slot))
		session_wake(session);
	WRITE_ONCE(*slot, callee);
}

/* The function leaves for @callee; 0 stands for one that cannot be followed. */
static void on_tail_call(const struct site_hook *hook, const struct pt_regs *regs,
			 struct waiting *waiting, unsigned long callee)
{
	struct tail_call own = {
		.thread = env_thread_key(),
		.callee = callee,
		.probe = hook->probe,
		.offset = regs->ip - hook->function,
	};

	if (!is_followed(hook->session, callee)) {
		if (callee && hook->exit != FBT_EXIT_DIRECT)
			hint(hook->session, callee);
		if (own.probe)
			fire_return(own.probe, own.offset, regs, true);
		fire_waiting(waiting, regs, true);
		return;
	}
	for (unsigned int left = waiting->mask; left; left &= left - 1) {
		waiting->ways[lowest_way(left)].callee = callee;
		own.depth++;
	}
	if (own.probe && !note(waiting, &own, regs->sp))
		fire_return(own.probe, own.offset, regs, true);
}

static void on_return(const struct site_hook *hook, const struct pt_regs *regs,
		      struct waiting *waiting)
{
	if (hook->probe)
		fire_return(hook->probe, regs->ip - hook->function, regs, false);
	fire_waiting(waiting, regs, false);
}

/* It is not known whether the function is about to leave, so its return may never be seen. */
static void give_up_waiting(const struct site_hook *hook, struct waiting *waiting)
{
	if (hook->probe)
		session_drop(hook->session, FBT_DROP_MISSED_RETURN);
	while (waiting->mask) {
		session_drop(hook->session, FBT_DROP_MISSED_RETURN);
		release(waiting, lowest_way(waiting->mask));
	}
}

/*
 * A call that is noted ahead of its exit may then go elsewhere: the kernel can change the static
 * call, or an fexit program move the stack. Its note must not fire with a later call's value.
 */
static void drop_overtaken(const struct site_hook *hook, unsigned long sp, struct waiting *waiting)
{
	unsigned int others = atomic_read(waiting->taken) & ~waiting->mask;

	for (; others; others &= others - 1) {
		const struct tail_call *call = &waiting->ways[lowest_way(others)];

		if (READ_ONCE(call->sp) == sp && call->probe == hook->probe) {
			session_drop(hook->session, FBT_DROP_MISSED_RETURN);
			release(waiting, lowest_way(others));
		}
	}
}

void tail_on_exit(const struct site_hook *hook, const struct pt_regs *regs)
{
	struct waiting waiting = { 0 };

	/* Without the table, the session has no exit that is a tail call. */
	if (smp_load_acquire(&hook->session->tail_calls))
		find_waiting(hook, regs->sp, &waiting);
	if (hook->exit == FBT_EXIT_RETURN)
		on_return(hook, regs, &waiting);
	else if (hook->probe || waiting.mask)
		on_tail_call(hook, regs, &waiting, callee_of(hook, regs));
}

void tail_on_approach(const struct site_hook *hook, const struct pt_regs *regs)
{
	struct ahead ahead = ahead_look(hook, regs);
	struct pt_regs at_exit;
	struct waiting waiting;

	if (ahead.kind == AHEAD_NONE)
		return;
	at_exit = *regs;
	ahead_advance(hook, &at_exit);
	find_waiting(hook, at_exit.sp, &waiting);
	if (!hook->probe && !waiting.mask)
		return;
	drop_overtaken(hook, at_exit.sp, &waiting);
	if (ahead.kind == AHEAD_ZERO)
		at_exit.ax = 0;
	if (ahead.kind == AHEAD_UNSURE)
		give_up_waiting(hook, &waiting);
	else if (ahead.kind != AHEAD_CALL && !ahead.after_call)
		on_return(hook, &at_exit, &waiting);
	else
		on_tail_call(hook, &at_exit, &waiting, ahead.kind == AHEAD_CALL ? ahead.callee : 0);
}
