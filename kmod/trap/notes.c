// SPDX-License-Identifier: GPL-2.0
/* Keeps the notes of calls. Whoever holds a bucket's lock has the guard up, so no firing waits. */
#include "kmod/trap/notes.h"

#include "kmod/kernel/load.h"
#include "kmod/trap/env.h"
#include "kmod/trap/stack.h"

static __always_inline struct note_bucket *lock_bucket(struct call_notes *notes,
						       const struct call_note *note)
{
	struct note_bucket *bucket =
		&notes->buckets[hash_64(note->sp + note->number, NOTE_BUCKET_BITS)];

	while (unlikely(arch_xchg(&bucket->lock, 1))) {
		while (READ_ONCE(bucket->lock))
			cpu_relax();
	}
	return bucket;
}

static __always_inline void unlock_bucket(struct note_bucket *bucket)
{
	smp_store_release(&bucket->lock, 0);
}

/* The way that has a note for the same place, or NOTE_WAYS. */
static __always_inline unsigned int find_way(const struct note_bucket *bucket,
					     const struct call_note *note)
{
	unsigned int way = 0;

	while (way < NOTE_WAYS &&
	       (bucket->ways[way].sp != note->sp || bucket->ways[way].number != note->number))
		way++;
	return way;
}

/* Puts @note first, in place of what is at @way. The ways are in order of their last use. */
static __always_inline void put_first(struct note_bucket *bucket, unsigned int way,
				      const struct call_note *note)
{
	if (unlikely(way == NOTE_WAYS) && bucket->ways[--way].sp)
		bucket->evicted_at = ktime_get_mono_fast_ns();
	for (; unlikely(way); way--) {
		bucket->ways[way] = bucket->ways[way - 1];
		barrier(); /* or the loop becomes a call of memmove(), which may be probed */
	}
	bucket->ways[0] = *note;
}

void notes_on_entry(const struct site_hook *hook, const struct pt_regs *regs)
{
	struct call_note note = { .sp = regs->sp, .number = hook->note };
	struct note_bucket *bucket;

	/* A note that no frame can match must still replace that of an earlier call. */
	if (unlikely(!entry_argument(regs, hook->word, &note.value) ||
		     !load_word(&note.return_address, regs->sp)))
		note.return_address = 0;
	if (unlikely(stack_is_hijacked()))
		note.return_address = stack_true_return(regs->sp, note.return_address);
	bucket = lock_bucket(hook->session->notes, &note);
	put_first(bucket, find_way(bucket, &note), &note);
	unlock_bucket(bucket);
}

/*
 * A BPF trampoline can run a function's body at another depth than its entry. The return address
 * then tells the frame from an earlier call that did begin at that depth.
 */
bool notes_find(struct call_notes *notes, struct call_note *wanted)
{
	struct note_bucket *bucket = lock_bucket(notes, wanted);
	unsigned int way = find_way(bucket, wanted);
	bool found = way < NOTE_WAYS && bucket->ways[way].return_address == wanted->return_address;

	if (found) {
		wanted->value = bucket->ways[way].value;
		if (way)
			put_first(bucket, way, wanted);
	}
	unlock_bucket(bucket);
	return found;
}

bool notes_add_late(struct call_notes *notes, const struct fbt_note *late)
{
	const struct call_note note = { late->sp, late->return_address, late->value, late->note };
	unsigned long flags = fire_interrupts_off();
	bool added = fire_guard_enter();

	if (added) {
		struct note_bucket *bucket = lock_bucket(notes, &note);

		added = find_way(bucket, &note) == NOTE_WAYS && bucket->evicted_at < late->seen_at;
		if (added)
			put_first(bucket, NOTE_WAYS, &note);
		unlock_bucket(bucket);
		fire_guard_leave();
	}
	fire_interrupts_restore(flags);
	return added;
}
