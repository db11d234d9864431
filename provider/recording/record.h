/* SPDX-License-Identifier: GPL-2.0 */
/* Reading and building the records of <fbtrace/records.h> in user space. */
#ifndef PROVIDER_RECORDING_RECORD_H
#define PROVIDER_RECORDING_RECORD_H

#include <fbtrace_abi.h>
#include <fbunwind.h>

#include <glib.h>

#define RECORD_MAX_STACKS 8

/* Whether the @size bytes at @record are one record with parts of the right sizes. */
bool record_is_valid(const struct fbt_record *record, size_t size);

/* The part after @part, or the first if that is NULL. NULL at the end. @record must be valid. */
const struct fbt_part *record_next_part(const struct fbt_record *record,
					const struct fbt_part *part);
const struct fbt_part *record_find_part(const struct fbt_record *record, enum fbt_part_type type);

static inline const void *record_part_data(const struct fbt_part *part)
{
	return part + 1;
}

struct record_snapshot {
	struct fbu_snapshot snapshot;
	struct fbu_segment segments[RECORD_MAX_STACKS];
	enum fbt_origin origin;
};

/* False if the record has no kernel stack. The result points into @record. */
bool record_get_snapshot(const struct fbt_record *record, struct record_snapshot *out);

/* Which word of a struct fbt_regs a snapshot's register is. */
unsigned int record_register_word(enum fbu_reg reg);

struct record_user_snapshot {
	struct fbu_snapshot snapshot;
	struct fbu_segment segments[FBT_USER_MAX_PIECES];
	enum fbt_user_end end;
	/* A static phrase that says why the copy is short or absent; NULL if it is whole. */
	const char *cut;
};

/*
 * False if the record has no user registers: none were asked for, or the thread never runs in user
 * mode. The result points into @record and into itself. Unless @out->end is FBT_USER_WHOLE,
 * FBT_USER_LIMIT or FBT_USER_NOT_RESIDENT it has no segments, and is not to be walked.
 */
bool record_get_user_snapshot(const struct fbt_record *record, struct record_user_snapshot *out);

/* How many frames at the start of its walk are artificial, and not part of stack(). */
size_t record_artificial_frames(const struct record_snapshot *snapshot, struct fbu_image *image,
				const struct fbu_stack *stack);

/* Empties @buffer and starts a record in it. */
void record_begin(GByteArray *buffer, const struct fbt_record *header);
void record_add_part(GByteArray *buffer, enum fbt_part_type type, uint64_t addr, const void *data,
		     uint32_t size);

#endif
