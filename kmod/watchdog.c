// SPDX-License-Identifier: GPL-2.0
/*
 * A work item looks after the consumer. Starvation is judged in the probes, which are then the only
 * thing that still runs: either the work item is overdue, or a CPU has stopped switching tasks.
 */
#include "kmod/watchdog.h"

#include <linux/module.h>
#include <linux/sched/task.h>

#define PERIOD (HZ / 10)

static unsigned int deadman_ms = 30000;
module_param(deadman_ms, uint, 0644);
MODULE_PARM_DESC(deadman_ms, "End a session whose consumer is silent for this long");

static unsigned int starvation_ms = 10000;
module_param(starvation_ms, uint, 0644);
MODULE_PARM_DESC(starvation_ms,
		 "End a session whose probes keep a CPU from its work for this long");

static bool overdue(u64 now, u64 since, unsigned int limit_ms)
{
	return (s64)(now - since) > (s64)limit_ms * NSEC_PER_MSEC;
}

/* One that still wakes and sleeps is at work, and one that waits for a disk is not to blame. */
static bool consumer_is_busy(struct session *session)
{
	unsigned long sleeps = READ_ONCE(session->consumer->nvcsw);
	unsigned int state = READ_ONCE(session->consumer->__state);
	bool woke = sleeps != session->consumer_sleeps;

	session->consumer_sleeps = sleeps;
	return woke || state & TASK_UNINTERRUPTIBLE;
}

static void watch(struct work_struct *work)
{
	struct session *session = container_of(to_delayed_work(work), struct session, watchdog);
	u64 now = ktime_get_mono_fast_ns();

	WRITE_ONCE(session->watchdog_ran, now);
	if (consumer_is_busy(session))
		watchdog_feed(session);
	if (READ_ONCE(session->running) &&
	    overdue(now, READ_ONCE(session->consumer_ran), READ_ONCE(deadman_ms)))
		session_abort(session, FBT_ABORT_DEADMAN);
	/* For a CPU that could not: see session_wake(). */
	if (atomic_read(&session->wake_pending))
		wake_up_all(&session->wait);
	if (!atomic_read(&session->abort)) {
		queue_delayed_work(system_highpri_wq, &session->watchdog, PERIOD);
		return;
	}
	/* The probes no longer run the program, but each still costs a trap. */
	mutex_lock(&control_lock);
	session_stop(session);
	mutex_unlock(&control_lock);
}

void watchdog_prepare(struct session *session)
{
	INIT_DELAYED_WORK(&session->watchdog, watch);
}

void watchdog_feed(struct session *session)
{
	WRITE_ONCE(session->consumer_ran, ktime_get_mono_fast_ns());
}

void watchdog_start(struct session *session)
{
	watchdog_feed(session);
	session->consumer = get_task_struct(current);
	session->watchdog_ran = session->consumer_ran;
	queue_delayed_work(system_highpri_wq, &session->watchdog, PERIOD);
}

void watchdog_finish(struct session *session)
{
	cancel_delayed_work_sync(&session->watchdog);
	if (session->consumer)
		put_task_struct(session->consumer);
}

int watchdog_interval(size_t program_size)
{
	return clamp_t(size_t, 128 * 1024 / (program_size + 1), 1, 128);
}

void watchdog_check(struct session *session, struct session_cpu *cpu)
{
	u64 now = ktime_get_mono_fast_ns();
	u64 hog = (u64)current->pid << 40 ^ (current->nvcsw + current->nivcsw);
	unsigned int limit = READ_ONCE(starvation_ms);

	cpu->until_check = session->check_interval;
	if (!tif_need_resched() || hog != cpu->hog || !cpu->hogged_since) {
		cpu->hog = hog;
		cpu->hogged_since = tif_need_resched() ? now : 0;
	}
	if ((cpu->hogged_since && overdue(now, cpu->hogged_since, limit)) ||
	    overdue(now, READ_ONCE(session->watchdog_ran), limit))
		session_abort(session, FBT_ABORT_STARVATION);
}
