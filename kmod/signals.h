/* SPDX-License-Identifier: GPL-2.0 */
/* The signals of raise() and stop(), which a probe leaves to be sent once interrupts are on. */
#ifndef KMOD_SIGNALS_H
#define KMOD_SIGNALS_H

#include <linux/irq_work.h>

/* One CPU's, of all sessions. */
struct pending_signals {
	struct irq_work work;
	struct pid *pid; /* a reference, or NULL if none are pending */
	u64 mask;
	/* Of a thread that raises one after another with interrupts off. */
	unsigned long chain_owner, chain_switches, quiet_until;
	unsigned int chain_length;
	bool is_sending; /* so a probe on a signal's path cannot raise the next */
};

DECLARE_PER_CPU(struct pending_signals, pending_signals);

void signals_init(void);
/* Returns when all that have been raised are sent. May sleep. */
void signals_flush(void);

#endif
