/* SPDX-License-Identifier: GPL-2.0 */
/* Aggregation entries that wait for the records to reach their epoch. */
#ifndef CONSUMER_SESSION_HELD_H
#define CONSUMER_SESSION_HELD_H

#include <fbtrace_abi.h>

#include <glib.h>
#include <stdbool.h>
#include <stdint.h>

struct held;

struct held *held_new(void);
void held_free(struct held *held);
/* Copies @entry, unless the entries would then take more than about @limit bytes. */
bool held_add(struct held *held, uint64_t epoch, const struct fbt_entry *entry, size_t limit);
/*
 * Takes out the entries of the earliest epoch, packed as in a table, unless that is after @epoch.
 * The caller frees them. NULL if there are none.
 */
GByteArray *held_take(struct held *held, uint64_t epoch);

#endif
