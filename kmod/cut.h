/* SPDX-License-Identifier: GPL-2.0 */
/*
 * A cut is the entries taken out of one CPU's aggregation table at one moment. An address in a key
 * means something else once a module has come or gone, so a session with such keys is cut at each
 * module event, and the event keeps the cuts until the consumer has caught up with it.
 *
 * Context: all of it under control_lock.
 */
#ifndef KMOD_CUT_H
#define KMOD_CUT_H

#include "kmod/session.h"

struct cut {
	struct list_head link;
	unsigned int cpu;
	size_t size;
	u8 entries[];
};

/* Empties the table. NULL if it was empty, or an ERR_PTR() if its entries are lost. kvfree() it. */
struct cut *cut_table(struct session *session, unsigned int cpu);

/* Adds a cut of each CPU to @cuts, and their sizes to the session's ghost_bytes. */
int cuts_make(struct session *session, struct list_head *cuts);
/* Takes @cpu's cut out of that list and that count. NULL if it has none; kvfree() it. */
struct cut *cuts_take(struct session *session, struct list_head *cuts, unsigned int cpu);
void cuts_free(struct session *session, struct list_head *cuts);

#endif
