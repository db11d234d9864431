/* SPDX-License-Identifier: GPL-2.0 */
/* Merging a backend's rings, each of which is in order of time, into one stream. */
#ifndef PROVIDER_BACKENDS_MERGE_H
#define PROVIDER_BACKENDS_MERGE_H

#include <fbtrace_abi.h>

#include <stdint.h>

/* Rings are numbered from 0. Both operations are called only from within merge_rings(). */
struct merge_ops {
	/* The oldest record in @ring, which stays there; or NULL if it has none. */
	const struct fbt_record *(*peek)(void *arg, uint32_t ring);
	/* Delivers @record, the last that peek() gave for @ring, and takes it out of the ring. */
	int (*deliver)(void *arg, uint32_t ring, const struct fbt_record *record);
};

/*
 * Delivers the records of @count rings, oldest first, and leaves those later than @until in place.
 * The caller must know that no record up to that time is still to be written. Stops at the first
 * result of deliver() that is not 0, and returns it.
 */
int merge_rings(const struct merge_ops *ops, void *arg, uint32_t count, uint64_t until);

#endif
