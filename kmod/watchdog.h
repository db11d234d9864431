/* SPDX-License-Identifier: GPL-2.0 */
/* Ends a session whose consumer has stopped responding, or whose probes starve the machine. */
#ifndef KMOD_WATCHDOG_H
#define KMOD_WATCHDOG_H

#include "kmod/session.h"

void watchdog_prepare(struct session *session);
void watchdog_start(struct session *session);
/* Not under control_lock. */
void watchdog_finish(struct session *session);
/* Records that the consumer has just shown itself alive. Needs no lock. */
void watchdog_feed(struct session *session);
/* How many firings of a program of that size may pass between calls of watchdog_check(). */
int watchdog_interval(size_t program_size);
/* Context: a firing. */
void watchdog_check(struct session *session, struct session_cpu *cpu);

#endif
