// SPDX-License-Identifier: GPL-2.0
/* Sends the signals that probes have raised. A probe cannot, since it may hold any lock. */
#include "kmod/signals.h"

#include <linux/pid.h>
#include <linux/sched/signal.h>

DEFINE_PER_CPU(struct pending_signals, pending_signals);

static void send_pending(struct irq_work *work)
{
	struct pending_signals *pending = container_of(work, struct pending_signals, work);
	struct pid *pid = READ_ONCE(pending->pid);

	WRITE_ONCE(pending->is_sending, true);
	barrier();

	for (int signal = 1; signal <= 64; signal++) {
		if (pending->mask & BIT_ULL(signal - 1))
			kill_pid(pid, signal, 1);
	}
	put_pid(pid);
	pending->mask = 0;
	barrier();
	WRITE_ONCE(pending->pid, NULL);
	barrier();
	WRITE_ONCE(pending->is_sending, false);
}

/* Not an initialiser: the loader leaves addresses in a module's per-CPU data unrelocated. */
void signals_init(void)
{
	unsigned int cpu;

	for_each_possible_cpu(cpu)
		init_irq_work(&per_cpu(pending_signals, cpu).work, send_pending);
}

void signals_flush(void)
{
	unsigned int cpu;

	for_each_possible_cpu(cpu)
		irq_work_sync(&per_cpu(pending_signals, cpu).work);
}
