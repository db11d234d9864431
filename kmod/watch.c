// SPDX-License-Identifier: GPL-2.0
/* Checks and installs the watches that trap/ask.c reads, and the consumer's notes of calls. */
#include "kmod/watch.h"

#include "kmod/kernel/symbols.h"
#include "kmod/text/region.h"
#include "kmod/trap/ask.h"
#include "kmod/trap/notes.h"

#include <linux/slab.h>

/* Bounds the time that a question takes for each frame. */
#define MAX_WATCHES_A_QUESTION 256

static bool watch_is_valid(const struct session *session, const struct fbt_watch *watch)
{
	if (watch->question >= FBT_MAX_QUESTIONS || watch->kind >= FBT_WATCH_KIND_COUNT ||
	    memchr_inv(watch->pad, 0, sizeof(watch->pad)))
		return false;
	return watch->kind != FBT_WATCH_NOTED ||
	       (session->notes && watch->size >= 1 && watch->size <= 8);
}

static bool index_watches(const struct session *session, struct watches *watches, size_t count)
{
	u32 next = 0;

	for (u32 question = 0; question < FBT_MAX_QUESTIONS; question++) {
		watches->first[question] = next;
		while (next < count && watches->all[next].question == question &&
		       watch_is_valid(session, &watches->all[next]))
			next++;
		if (next - watches->first[question] > MAX_WATCHES_A_QUESTION)
			return false;
	}
	watches->first[FBT_MAX_QUESTIONS] = next;
	return next == count;
}

int watch_replace(struct session *session, const struct fbt_watch *wanted, size_t count)
{
	struct watches *old = session->watches, *watches;

	if (session->state != SESSION_LOADED && session->state != SESSION_STARTED)
		return -EBADFD;
	watches = kvmalloc(struct_size(watches, all, count), GFP_KERNEL | __GFP_NOWARN);
	if (!watches)
		return -ENOMEM;
	memcpy(watches->all, wanted, count * sizeof(*wanted));
	if (!index_watches(session, watches, count)) {
		kvfree(watches);
		return -EINVAL;
	}
	smp_store_release(&session->watches, watches);
	if (old)
		session_wait_for_firings();
	kvfree(old);
	return 0;
}

int watch_add_note(struct session *session, const struct fbt_note *note)
{
	if (!session->notes || !note->sp || note->pad)
		return -EINVAL;
	/* A trampoline's later calls at that depth would pass no entry, and so leave it stale. */
	if (!region_at(note->return_address))
		return -ENXIO;
	return notes_add_late(session->notes, note) ? 0 : -ESTALE;
}

void watch_forget(const struct fbt_range *text)
{
	struct session *session;

	list_for_each_entry(session, &sessions, link) {
		struct watches *watches = session->watches;

		for (u32 i = 0; watches && i < watches->first[FBT_MAX_QUESTIONS]; i++) {
			if (range_has(text, watches->all[i].code.start))
				WRITE_ONCE(watches->all[i].code.size, 0);
		}
	}
}
