/* SPDX-License-Identifier: GPL-2.0 */
/*
 * The flight recorder: holds a recording's latest firings back, and forgets the older ones. Other
 * entries are never forgotten, but wait their turn among the firings, since an item can change
 * what an address means.
 */
#ifndef PROVIDER_RECORDING_FLIGHT_H
#define PROVIDER_RECORDING_FLIGHT_H

#include "provider/recording/writer.h"

struct flight;

/* Keeps at most @limit bytes of firings, and always the last. @writer must outlive it. */
struct flight *flight_new(struct recording_writer *writer, size_t limit);
/* Accepts NULL. */
void flight_free(struct flight *flight);
/* As writer_add() and then writer_set_generation(), but perhaps later or never. */
void flight_add(struct flight *flight, enum recording_type type, const void *data, size_t size,
		uint64_t generation);
/* Gives the writer all that is held. */
void flight_land(struct flight *flight);

#endif
