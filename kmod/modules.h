/* SPDX-License-Identifier: GPL-2.0 */
/* Other modules coming and going, and each session's queue of those events. */
#ifndef KMOD_MODULES_H
#define KMOD_MODULES_H

#include "kmod/session.h"

int modules_init(void);
void modules_exit(void);

/* Under control_lock. */

int modules_queue_present(struct session *session);
/* The first unacknowledged event, or NULL. Good until it is acknowledged or discarded. */
const struct fbt_module_event *modules_peek(struct session *session);
/* What @cpu aggregated before the first event, or up to now if there is none. As cut_table(). */
struct cut *modules_next_cut(struct session *session, unsigned int cpu);
int modules_acknowledge(struct session *session);
void modules_discard_events(struct session *session);
/* Kernel memory as it was when the session's consumer last caught up. */
bool modules_read(struct session *session, void *buf, unsigned long addr, size_t size);

#endif
