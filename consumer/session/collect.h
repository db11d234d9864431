/* SPDX-License-Identifier: GPL-2.0 */
/*
 * From the machine's aggregation tables into the store. The tables run ahead of the records, so an
 * entry made after a printa(), clear() or trunc() is held until that action has been carried out.
 * Each such action starts an epoch, whose number is part of the entries' keys.
 *
 * The functions that return an int give 0, or a negative errno with the message in the context.
 */
#ifndef CONSUMER_SESSION_COLLECT_H
#define CONSUMER_SESSION_COLLECT_H

#include "consumer/session/context.h"

struct collector;
struct vm_table;

struct collector *collector_new(struct session_context *context);
/* Before the backend is closed, since the collector watches the hosts' images. */
void collector_free(struct collector *collector);
/* Once for each host, in the order of their indexes. */
void collector_add_host(struct collector *collector, const struct session_host *host);
/*
 * For the soft engine: the table that @host's firings aggregate into, which the collector owns.
 * NULL if the program has no aggregations.
 */
struct vm_table *collector_table(struct collector *collector, const struct session_host *host);
/* The first failure of a collection made because a module came or went, or 0. */
int collector_failure(const struct collector *collector);

/* Moves what every host has aggregated into the store, up to the records' epoch. */
int collect_all(struct collector *collector);
/* The same for the table that collector_table() gave, if it is a quarter full. */
int collect_if_filling(struct collector *collector, const struct session_host *host);
/* Brings the store up to the action of @host's that starts @epoch, and enters that epoch. */
int collect_for_action(struct collector *collector, const struct session_host *host,
		       uint64_t epoch);
/* Once no more records will come: collects all that is left, whatever its epoch. */
int collect_last(struct collector *collector);

#endif
