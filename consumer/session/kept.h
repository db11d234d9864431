/* SPDX-License-Identifier: GPL-2.0 */
/* A clause's record whose showing is put off, with its values as they were at the firing. */
#ifndef CONSUMER_SESSION_KEPT_H
#define CONSUMER_SESSION_KEPT_H

#include "consumer/session/context.h"

/* What a clause has recorded. It borrows all that it points to. */
struct clause_record {
	const struct session_host *host;
	const struct fbt_record *header;
	uint32_t epid;
	const struct record_layout *layout;
	const void *data;
	/* Those of every action that ran, in order; NULL while the record is the selected one. */
	const struct datum *values;
};

struct kept_record {
	struct clause_record record;
	struct kept_record *next;
};

/* Starts as zeros. */
struct kept_queue {
	struct kept_record *first, *last;
	size_t size; /* as kept_size() counts */
	size_t count;
};

/* The context's stacks must have the record selected. */
struct kept_record *kept_new(struct session_context *context, const struct clause_record *record);
void kept_free(struct kept_record *kept);
/* What it takes of bufsize or specsize: its header, its data, and a word for each frame. */
size_t kept_size(const struct kept_record *kept);

/* The queue takes @kept over. */
void kept_push(struct kept_queue *queue, struct kept_record *kept);
/* The oldest, which the caller frees; or NULL. */
struct kept_record *kept_pop(struct kept_queue *queue);
void kept_clear(struct kept_queue *queue);

static inline bool action_ran(const struct action *action, const void *data)
{
	return !action->guard || *(const uint64_t *)((const char *)data + action->guard);
}

#endif
