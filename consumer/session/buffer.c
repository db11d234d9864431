// SPDX-License-Identifier: GPL-2.0
/* Records are shown at once, unless a speculation or a ring keeps them, or the buffer is full. */
#include "consumer/session/buffer.h"

#include "consumer/session/speculations.h"
#include "consumer/session/values.h"

#include <errno.h>

struct trace_buffer {
	struct session_context *context;
	struct clause_runner *runner;
	struct speculations *speculations;
	enum buffer_policy policy; /* POLICY_SWITCH from END on */
	struct kept_queue ring;
	size_t filled;
	bool is_full;
};

struct trace_buffer *buffer_new(struct session_context *context, struct clause_runner *runner,
				struct losses *losses)
{
	struct trace_buffer *buffer = g_new(struct trace_buffer, 1);

	*buffer = (struct trace_buffer){
		.context = context,
		.runner = runner,
		.speculations = speculations_new(losses, context->options->speculation_size),
		.policy = context->options->policy,
	};
	return buffer;
}

void buffer_free(struct trace_buffer *buffer)
{
	kept_clear(&buffer->ring);
	speculations_free(buffer->speculations);
	g_free(buffer);
}

bool buffer_is_full(const struct trace_buffer *buffer)
{
	return buffer->is_full;
}

static int show(struct trace_buffer *buffer, struct kept_record *kept)
{
	int ret = clause_show(buffer->runner, &kept->record);

	kept_free(kept);
	return ret;
}

int buffer_release(struct trace_buffer *buffer)
{
	int ret = 0;

	buffer->policy = POLICY_SWITCH;
	while (!ret && buffer->ring.first)
		ret = show(buffer, kept_pop(&buffer->ring));
	return ret;
}

static int add_to_ring(struct trace_buffer *buffer, struct kept_record *kept)
{
	int ret = 0;

	kept_push(&buffer->ring, kept);
	while (!ret && buffer->ring.size > buffer->context->options->buffer_size &&
	       buffer->ring.count > 1) {
		kept = kept_pop(&buffer->ring);
		ret = clause_pass_over(buffer->runner, &kept->record);
		kept_free(kept);
	}
	return ret;
}

/* Takes @kept over. */
static int admit(struct trace_buffer *buffer, struct kept_record *kept)
{
	if (buffer->policy == POLICY_RING)
		return add_to_ring(buffer, kept);
	if (buffer->policy == POLICY_SWITCH)
		return show(buffer, kept);
	buffer->filled += kept_size(kept);
	buffer->is_full = buffer->filled > buffer->context->options->buffer_size;
	if (!buffer->is_full)
		return show(buffer, kept);
	kept_free(kept);
	return 0;
}

static int deliver(struct trace_buffer *buffer, const struct clause_record *record)
{
	if (buffer->policy == POLICY_SWITCH)
		return clause_show(buffer->runner, record);
	return admit(buffer, kept_new(buffer->context, record));
}

static int end_speculation(struct trace_buffer *buffer, uint64_t ticket, bool commits)
{
	struct kept_queue records = speculations_end(buffer->speculations, ticket, commits);
	int ret = 0;

	while (commits && !ret && records.first)
		ret = admit(buffer, kept_pop(&records));
	kept_clear(&records);
	return ret;
}

/* The compiler lets nothing be recorded before a speculate(), or beside a commit(). */
static int speculate(struct trace_buffer *buffer, const struct clause_record *record)
{
	const struct record_layout *layout = record->layout;
	bool is_speculative = false, has_output = false;
	int ret = 0;

	for (const struct action *action = layout->actions;
	     !ret && action < layout->actions + layout->action_count; action++) {
		bool is_control = action_speculates(action->kind);
		uint64_t ticket = is_control ? value_word(record->data, action->values->offset) : 0;

		if (!action_ran(action, record->data))
			continue;
		has_output |= !is_control;
		is_speculative |= action->kind == ACTION_SPECULATE;
		if (ticket && action->kind == ACTION_SPECULATE)
			speculations_add(buffer->speculations, ticket,
					 kept_new(buffer->context, record));
		else if (ticket)
			ret = end_speculation(buffer, ticket, action->kind == ACTION_COMMIT);
	}
	return ret || is_speculative || !has_output ? ret : deliver(buffer, record);
}

int buffer_take(struct trace_buffer *buffer, const struct session_host *host,
		const struct fbt_record *record, uint32_t epid, const void *data, size_t size)
{
	const struct program *program = buffer->context->program;
	const struct clause_record taken = { host, record,
					     epid, program_layout(program, epid, data, size),
					     data, NULL };
	int ret = 0;

	if (!taken.layout)
		return fbu_fail(&buffer->context->failure, -EPROTO,
				"enabled probe ID %u delivered a record that it cannot have made",
				epid);
	if (taken.layout->is_update) {
		clause_update(buffer->runner, &taken);
		return 0;
	}
	if (buffer->policy != POLICY_SWITCH &&
	    program->enablings[epid - 1].probe->id == FBT_PROBE_END)
		ret = buffer_release(buffer);
	if (ret)
		return ret;
	return taken.layout->speculates ? speculate(buffer, &taken) : deliver(buffer, &taken);
}
