/* SPDX-License-Identifier: GPL-2.0 */
/* What speculations hold. The machine says which are in use, and names each use by a ticket. */
#ifndef CONSUMER_SESSION_SPECULATIONS_H
#define CONSUMER_SESSION_SPECULATIONS_H

#include "consumer/session/kept.h"
#include "consumer/session/losses.h"

struct speculations;

/* Each holds at most @limit bytes. What it cannot is counted in @losses. */
struct speculations *speculations_new(struct losses *losses, size_t limit);
void speculations_free(struct speculations *speculations);
/* Takes @kept over. @ticket is not 0. */
void speculations_add(struct speculations *speculations, uint64_t ticket, struct kept_record *kept);
/* Returns what it held, which the caller empties. */
struct kept_queue speculations_end(struct speculations *speculations, uint64_t ticket,
				   bool commits);

#endif
