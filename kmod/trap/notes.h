/* SPDX-License-Identifier: GPL-2.0 */
/*
 * The arguments that a script computes with, noted as each call begins. A note is kept by the
 * address of the call's return address. A frame that is found there later belongs to the last call
 * that began there, so nothing need happen when a call returns. A note that has not been used for
 * long gives way to a new one.
 */
#ifndef KMOD_TRAP_NOTES_H
#define KMOD_TRAP_NOTES_H

#include "kmod/trap/site.h"

#include <fbtrace_abi.h>

#define NOTE_BUCKET_BITS 12
#define NOTE_WAYS 8

struct call_note {
	u64 sp; /* 0 if the place is empty */
	u64 return_address;
	u64 value;
	u32 number; /* as in struct fbt_group */
};

struct note_bucket {
	u32 lock;
	u64 evicted_at; /* when it last lost a note */
	struct call_note ways[NOTE_WAYS];
};

struct call_notes {
	struct note_bucket buckets[1 << NOTE_BUCKET_BITS];
};

/* Context: a firing. The hook is a HOOK_NOTE, and @regs are those at its function's entry. */
void notes_on_entry(const struct site_hook *hook, const struct pt_regs *regs);
/* Context: a firing. Fills in the value of the note that has all else of @wanted. */
bool notes_find(struct call_notes *notes, struct call_note *wanted);
/* Context: a task. False if a later call may have begun there. */
bool notes_add_late(struct call_notes *notes, const struct fbt_note *late);

#endif
