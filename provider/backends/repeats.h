/* SPDX-License-Identifier: GPL-2.0 */
/* The snapshots that a ring's FBT_PART_REPEATs refer to. */
#ifndef PROVIDER_BACKENDS_REPEATS_H
#define PROVIDER_BACKENDS_REPEATS_H

#include <fbtrace/records.h>
#include <glib.h>

/* One ring's. Starts as zeros. */
struct repeats {
	GByteArray *slots[FBT_REPEAT_SLOTS]; /* the parts of a snapshot */
};

/* Returns @record; or, if it refers to an earlier snapshot, the two put together in @buffer. */
const struct fbt_record *repeats_expand(struct repeats *repeats, const struct fbt_record *record,
					GByteArray *buffer);
void repeats_clear(struct repeats *repeats);

#endif
