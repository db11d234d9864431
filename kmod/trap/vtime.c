// SPDX-License-Identifier: GPL-2.0
/*
 * The scheduler adds up a thread's time at each tick and switch, and this adds what has passed
 * since. The scheduler counts by its run queue's clock for tasks, which falls behind the CPU's
 * clock by all the time that interrupts and the hypervisor take, if the kernel accounts for those.
 */
#include "kmod/trap/vtime.h"

#include "kmod/kernel/load.h"
#include "kmod/trap/env.h"

#include <linux/sched/clock.h>

/* How far the clock for tasks is behind. False if that is not known. */
static bool task_clock_lag(const struct session_cpu *cpu, u64 *lag)
{
	u64 clock, task_clock;

	*lag = 0;
	if (!cpu->queue_clock)
		return !IS_ENABLED(CONFIG_IRQ_TIME_ACCOUNTING) &&
		       !IS_ENABLED(CONFIG_PARAVIRT_TIME_ACCOUNTING);
	if (!memory_load(&clock, cpu->queue_clock, sizeof(clock)) ||
	    !memory_load(&task_clock, cpu->task_clock, sizeof(task_clock)))
		return false;
	*lag = clock - task_clock;
	return true;
}

static u64 uncounted_time(const struct session_cpu *cpu)
{
	u64 start = READ_ONCE(current->se.exec_start), lag;

	/* The scheduler keeps no time for an idle thread. */
	if (!current->pid || !start || !task_clock_lag(cpu, &lag))
		return 0;
	return max_t(s64, local_clock() - lag - start, 0);
}

/*
 * Keeps a thread's vtimestamp from going backwards. It could, because the scheduler subtracts an
 * interrupt's time only at its next update.
 */
static u64 at_least_last(struct vtime_floors *floors, u64 value)
{
	u64 thread = env_thread_key();
	struct vtime_floor *floor = &floors->slots[hash_64(thread, VTIME_FLOOR_BITS)];
	u64 last = READ_ONCE(floor->value);

	if ((READ_ONCE(floor->check) ^ last) == thread && last > value)
		return last;
	WRITE_ONCE(floor->value, value);
	WRITE_ONCE(floor->check, value ^ thread);
	return value;
}

u64 vtime_now(const struct vm_env *env)
{
	u64 counted = READ_ONCE(current->se.sum_exec_runtime);

	return at_least_last(env->session->vtime_floors, counted + uncounted_time(env->cpu));
}
