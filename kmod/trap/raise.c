// SPDX-License-Identifier: GPL-2.0
/* raise() and stop(), as far as a probe can take them. */
#include "kmod/signals.h"
#include "kmod/trap/env.h"

#include <linux/pid.h>
#include <linux/sched/signal.h>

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

void vm_env_signal(struct vm_env *env, int signal)
{
	struct pending_signals *pending = raw_cpu_ptr(&pending_signals);
	struct pid *pid = current->thread_pid;

	/* As in session_wake(), a CPU that is starting or dying might never run the work. */
	if (!may_signal(env->session, signal) || pending->is_sending ||
	    (pending->pid && pending->pid != pid) || !cpu_active(raw_smp_processor_id())) {
		session_drop(env->session, FBT_DROP_SIGNAL);
		return;
	}
	pending->mask |= BIT_ULL(signal - 1);
	if (pending->pid)
		return;
	pending->pid = get_pid(pid);
	irq_work_queue(&pending->work);
}
