// SPDX-License-Identifier: GPL-2.0
/* raise() and stop(), as far as a probe can take them. */
#include "kmod/signals.h"
#include "kmod/trap/env.h"

#include <linux/pid.h>
#include <linux/sched/signal.h>

#define LONGEST_CHAIN 64

static bool stops(int signal)
{
	return signal == SIGSTOP || signal == SIGTSTP || signal == SIGTTIN || signal == SIGTTOU;
}

/* The machine cannot go on without init, nor the session without its consumer. */
static bool may_signal(const struct session *session, int signal)
{
	if (current->flags & (PF_KTHREAD | PF_EXITING) || current->tgid <= 1)
		return false;
	return !stops(signal) || current->signal != session->consumer->signal;
}

static bool had_interrupts_off(const struct firing *firing)
{
	if (!firing->regs || firing->origin == FBT_ORIGIN_CALLBACK)
		return in_interrupt();
	return !(firing->regs->flags & X86_EFLAGS_IF);
}

/* ftrace and tracepoints each turn it off once more on their way here. */
static bool had_preemption_off(const struct firing *firing)
{
	return (preempt_count() & PREEMPT_MASK) > (firing->trapped ? 0 : PREEMPT_OFFSET);
}

static bool has_switched(struct pending_signals *pending)
{
	unsigned long switches = current->nvcsw + current->nivcsw;

	if (pending->chain_owner == (unsigned long)current && pending->chain_switches == switches)
		return false;
	pending->chain_owner = (unsigned long)current;
	pending->chain_switches = switches;
	return true;
}

/*
 * A signal is sent from an interrupt. A probe on the rest of its path could keep the CPU there. On
 * PREEMPT_RT a thread sends it, so that path includes the scheduler, and a switch is no progress.
 */
static bool must_pause(struct pending_signals *pending, const struct firing *firing)
{
	const bool by_thread = IS_ENABLED(CONFIG_PREEMPT_RT);

	if (!had_interrupts_off(firing) && !(by_thread && had_preemption_off(firing)))
		return false;
	if (by_thread ? !time_before(jiffies, pending->quiet_until) : has_switched(pending))
		pending->chain_length = 0;
	if (pending->chain_length == LONGEST_CHAIN) {
		if (time_before(jiffies, pending->quiet_until))
			return true;
		pending->chain_length = 0;
	}
	pending->chain_length++;
	pending->quiet_until = jiffies + 2;
	return false;
}

void vm_env_signal(struct vm_env *env, int signal)
{
	struct pending_signals *pending = raw_cpu_ptr(&pending_signals);
	struct pid *pid = current->thread_pid;

	/* As in session_wake(), a CPU that is starting or dying might never run the work. */
	if (!may_signal(env->session, signal) || pending->is_sending ||
	    (pending->pid && pending->pid != pid) || !cpu_active(raw_smp_processor_id()) ||
	    (!pending->pid && must_pause(pending, env->firing))) {
		session_drop(env->session, FBT_DROP_SIGNAL);
		return;
	}
	pending->mask |= BIT_ULL(signal - 1);
	if (pending->pid)
		return;
	/* get_pid() has a call, for an overflow, of a function that may be probed. */
	atomic_inc(&pid->count.refs);
	pending->pid = pid;
	irq_work_queue(&pending->work);
}
