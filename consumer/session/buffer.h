/* SPDX-License-Identifier: GPL-2.0 */
/* What becomes of a clause's record: speculation, and then the buffer policy. */
#ifndef CONSUMER_SESSION_BUFFER_H
#define CONSUMER_SESSION_BUFFER_H

#include "consumer/session/clause.h"
#include "consumer/session/losses.h"

struct trace_buffer;

struct trace_buffer *buffer_new(struct session_context *context, struct clause_runner *runner,
				struct losses *losses);
/* Before the context's stacks are freed. */
void buffer_free(struct trace_buffer *buffer);

/*
 * Takes the record of enabling @epid, whose DATA part is @data. The context's stacks must have
 * @record selected. On failure, a negative errno, with the message in the context.
 */
int buffer_take(struct trace_buffer *buffer, const struct session_host *host,
		const struct fbt_record *record, uint32_t epid, const void *data, size_t size);
/* Shows what a ring holds, as END's first record does. Later ones are shown as they come. */
int buffer_release(struct trace_buffer *buffer);
/* Under the fill policy: whether a record has not fitted, which ends the tracing. */
bool buffer_is_full(const struct trace_buffer *buffer);

#endif
