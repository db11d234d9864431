// SPDX-License-Identifier: GPL-2.0
/*
 * The profile provider's timers: one on each CPU for profile-N, one in all for tick-N. They expire
 * in the hard interrupt, on PREEMPT_RT too, so that the interrupted registers are there to take.
 */
#include "kmod/events/source.h"

#include <asm/irq_regs.h>
#include <linux/cpuhotplug.h>
#include <linux/hrtimer.h>
#include <linux/percpu.h>
#include <linux/slab.h>

#define TIMER_MODE HRTIMER_MODE_ABS_PINNED_HARD
/* A timer that is further behind than this gives up on the firings that it owes. */
#define MAX_LAG_NS NSEC_PER_SEC
#define MAX_COUNTED 8192

struct ticker {
	struct hrtimer hrtimer;
	struct probe_timer *timer;
	ktime_t due;
	u64 uncounted; /* firings given up, and not yet counted as drops */
};

struct probe_timer {
	struct list_head in_session;
	struct probe *probe;
	u64 period;
	bool running;
	struct ticker tick; /* the kernel moves it when its CPU goes offline */
	struct ticker __percpu *profile; /* or NULL */
	struct hlist_node hotplug;
};

static enum cpuhp_state hotplug_state;

/*
 * A late ticker makes up for lost time, as counting ticks is how scripts measure it. Half a period
 * always stays free after a firing, so that no clause, however slow, takes the whole CPU.
 */
static void ticker_advance(struct ticker *ticker)
{
	u64 period = ticker->timer->period;
	ktime_t now = ktime_get();

	ticker->due += period;
	if (now - ticker->due > MAX_LAG_NS) {
		u64 missed = (now - ticker->due) / period;

		ticker->due += missed * period;
		ticker->uncounted += missed;
	}
	/* A virtual machine may have stood still for days: too long to count in one interrupt. */
	for (u32 i = 0; ticker->uncounted && i < MAX_COUNTED; i++, ticker->uncounted--)
		probe_drop(ticker->timer->probe, FBT_DROP_MISSED_FIRING);
	hrtimer_set_expires(&ticker->hrtimer,
			    ticker->due > now ? ticker->due : now + (ktime_t)(period / 2));
}

static enum hrtimer_restart ticker_expired(struct hrtimer *hrtimer)
{
	struct ticker *ticker = container_of(hrtimer, struct ticker, hrtimer);
	struct pt_regs *regs = get_irq_regs();
	u64 pcs[2] = {};
	struct firing firing = {
		.origin = FBT_ORIGIN_INTERRUPT,
		.regs = regs,
		.args = pcs,
		.arg_count = ARRAY_SIZE(pcs),
	};

	if (regs)
		pcs[user_mode(regs) ? 1 : 0] = regs->ip;
	else
		firing.unavailable = BIT(0) | BIT(1);
	probe_fire(ticker->timer->probe, &firing);
	ticker_advance(ticker);
	return HRTIMER_RESTART;
}

static void ticker_init(struct ticker *ticker, struct probe_timer *timer)
{
	ticker->timer = timer;
#ifdef HAVE_HRTIMER_SETUP
	hrtimer_setup(&ticker->hrtimer, ticker_expired, CLOCK_MONOTONIC, TIMER_MODE);
#else
	hrtimer_init(&ticker->hrtimer, CLOCK_MONOTONIC, TIMER_MODE);
	ticker->hrtimer.function = ticker_expired;
#endif
}

static void ticker_start(struct ticker *ticker, ktime_t now)
{
	ticker->due = now + ticker->timer->period;
	hrtimer_start(&ticker->hrtimer, ticker->due, TIMER_MODE);
}

/* Both hotplug callbacks run on @cpu. */
static int profile_cpu_up(unsigned int cpu, struct hlist_node *node)
{
	ticker_start(per_cpu_ptr(hlist_entry(node, struct probe_timer, hotplug)->profile, cpu),
		     ktime_get());
	return 0;
}

static int profile_cpu_down(unsigned int cpu, struct hlist_node *node)
{
	hrtimer_cancel(&per_cpu_ptr(hlist_entry(node, struct probe_timer, hotplug)->profile, cpu)
				->hrtimer);
	return 0;
}

void timers_start(struct events *events)
{
	struct probe_timer *timer;
	ktime_t now;

	/*
	 * Ticks share one CPU and one start time, so they fire in the order that their periods
	 * imply.
	 */
	preempt_disable();
	now = ktime_get();
	list_for_each_entry(timer, &events->timers, in_session) {
		if (!timer->running && !timer->profile) {
			ticker_start(&timer->tick, now);
			timer->running = true;
		}
	}
	preempt_enable();
	list_for_each_entry(timer, &events->timers, in_session) {
		if (!timer->running)
			timer->running = !cpuhp_state_add_instance(hotplug_state, &timer->hotplug);
	}
}

int timers_attach(struct events *events, struct probe *probe, u64 period, bool every_cpu)
{
	struct probe_timer *timer;
	unsigned int cpu;
	u64 rate;

	if (period < FBT_MIN_PERIOD || period > FBT_MAX_PERIOD)
		return -EINVAL;
	/* A slow timer counts for more than its rate, which bounds their number too. */
	rate = max_t(u64, NSEC_PER_SEC / period, 10);
	if (events->timer_rate + rate > FBT_MAX_TIMER_RATE)
		return -E2BIG;
	timer = kzalloc(sizeof(*timer), GFP_KERNEL);
	if (!timer)
		return -ENOMEM;
	timer->probe = probe;
	timer->period = period;
	if (every_cpu) {
		timer->profile = alloc_percpu(struct ticker);
		if (!timer->profile) {
			kfree(timer);
			return -ENOMEM;
		}
		for_each_possible_cpu(cpu)
			ticker_init(per_cpu_ptr(timer->profile, cpu), timer);
	} else {
		ticker_init(&timer->tick, timer);
	}
	events->timer_rate += rate;
	list_add_tail(&timer->in_session, &events->timers);
	if (events->started)
		timers_start(events);
	return 0;
}

void timers_free(struct events *events)
{
	struct probe_timer *timer, *next;

	list_for_each_entry_safe(timer, next, &events->timers, in_session) {
		if (!timer->profile)
			hrtimer_cancel(&timer->tick.hrtimer);
		else if (timer->running)
			cpuhp_state_remove_instance(hotplug_state, &timer->hotplug);
		free_percpu(timer->profile);
		kfree(timer);
	}
}

int timer_source_init(void)
{
	int ret = cpuhp_setup_state_multi(CPUHP_AP_ONLINE_DYN, "fbtrace/profile:online",
					  profile_cpu_up, profile_cpu_down);

	if (ret < 0)
		return ret;
	hotplug_state = ret;
	return 0;
}

void timer_source_exit(void)
{
	cpuhp_remove_multi_state(hotplug_state);
}
