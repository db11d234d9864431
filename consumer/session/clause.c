// SPDX-License-Identifier: GPL-2.0
/* A clause's record: decoding its values, and carrying out the actions left to the consumer. */
#include "consumer/session/state.h"

#include "consumer/session/printf.h"

#include <errno.h>
#include <string.h>

/* One action of one record, with its values decoded. */
struct call {
	struct session *session;
	const struct action *action;
	const void *base;
	struct datum *data;
};

static uint64_t word_at(const void *base, uint32_t offset)
{
	return *(const uint64_t *)((const char *)base + offset);
}

static void decode_integer(const struct value *value, uint64_t word, struct datum *datum)
{
	unsigned int unused = 64 - 8 * value->width;

	datum->kind = value->is_signed ? DATUM_SIGNED : DATUM_UNSIGNED;
	datum->size = value->width;
	datum->integer = value->is_signed ? (uint64_t)((int64_t)(word << unused) >> unused) :
					    word << unused >> unused;
}

void clause_decode(struct session *session, const struct value *value, const void *base,
		   struct datum *datum)
{
	const char *bytes = (const char *)base + value->offset;
	uint64_t word;

	switch (value->kind) {
	case VALUE_INTEGER:
		decode_integer(value, word_at(base, value->offset), datum);
		break;
	case VALUE_STRING:
		*datum = (struct datum){ DATUM_STRING, strnlen(bytes, value->size),
					 .string = bytes };
		break;
	case VALUE_BYTES:
		*datum = (struct datum){ DATUM_BYTES, value->size, .bytes = bytes };
		break;
	case VALUE_STACK:
		*datum = (struct datum){ DATUM_STACK,
					 .stack = stacks_current(session->stacks, value->frames) };
		break;
	case VALUE_FRAMEARG:
		if (stacks_frame_arg(session->stacks, value->function, value->argument, &word))
			decode_integer(value, word, datum);
		else
			*datum = (struct datum){ DATUM_UNKNOWN, value->width, .integer = 0 };
		break;
	case VALUE_SYMBOL:
	case VALUE_MODULE:
		*datum = (struct datum){ .kind = DATUM_SYMBOL };
		datum->symbol = stacks_symbol(session->stacks, word_at(base, value->offset),
					      value->kind == VALUE_MODULE ? SYMBOL_MODULE :
									    SYMBOL_FUNCTION);
		break;
	}
}

static void decode_values(struct session *session, const struct action *action, const void *base)
{
	for (uint32_t i = 0; i < action->value_count; i++)
		clause_decode(session, &action->values[i], base, &session->data[i]);
}

static void aggregate(struct session *session, const struct action *action)
{
	const struct aggregation *aggregation = action->aggregations[0];
	struct datum *data = session->data, *value = data + aggregation->key_count;
	const struct store_key key = {
		aggregation,
		session->output->ops->by_source ? &session->host->source : NULL,
		data,
	};
	bool has_stack = false, has_framearg = false;

	for (uint32_t i = 0; i < action->value_count; i++) {
		has_stack |= action->values[i].kind == VALUE_STACK;
		has_framearg |= action->values[i].kind == VALUE_FRAMEARG;
	}
	/* Keys must come out as they would from the machine's table, whatever this use's types. */
	for (uint32_t i = 0; i < aggregation->key_count; i++) {
		if (data[i].kind == DATUM_UNKNOWN)
			data[i].size = aggregation->keys[i].width;
		else if (data[i].kind <= DATUM_UNSIGNED)
			decode_integer(&aggregation->keys[i], data[i].integer, &data[i]);
	}
	store_update(session->store, &key, value[1].kind == DATUM_UNKNOWN ? &value[1] : value,
		     value[1].integer);
	if (has_stack && !has_framearg && !session->soft)
		stacks_teach(session->stacks, session->backend);
}

static struct printer start_text(struct session *session)
{
	g_string_truncate(session->text, 0);
	return (struct printer){ session->text, session->stacks, &session->options->output,
				 session->output->ops->plain_text };
}

static void show_text(struct session *session, const struct datum *args, size_t count)
{
	struct output *output = session->output;

	output->ops->text(output, session->text->str, session->text->len, args, count);
}

static void do_trace(const struct call *call)
{
	struct output *output = call->session->output;

	if (output->ops->value)
		output->ops->value(output, call->data);
}

static void do_tracemem(const struct call *call)
{
	if (call->action->value_count > 1 && call->data[1].integer < call->data[0].size)
		call->data[0].size = call->data[1].integer;
	do_trace(call);
}

static void do_printf(const struct call *call)
{
	struct printer printer = start_text(call->session);

	if (!call->session->output->ops->text)
		return;
	printf_values(&printer, call->action->format, call->data, call->action->value_count);
	show_text(call->session, call->data, call->action->value_count);
}

static void do_print(const struct call *call)
{
	struct printer printer = start_text(call->session);
	g_autoptr(GString) raw = NULL;

	if (!call->session->output->ops->text)
		return;
	raw = g_string_new(NULL);
	program_print(call->action->values, call->base, printer.escape ? raw : printer.out);
	datum_append_escaped(printer.out, raw->str, raw->len, "\n\t");
	show_text(call->session, NULL, 0);
}

static void do_exit(const struct call *call G_GNUC_UNUSED)
{
	/* The machine has seen to it, since a record can be dropped. */
}

static void do_printa(const struct call *call)
{
	const struct action *action = call->action;
	struct session *session = call->session;
	struct output *output = session->output;
	struct printer printer = start_text(session);
	struct store_view view;

	for (uint32_t i = 0; i < action->aggregation_count; i++)
		session->printed[action->aggregations[i]->id] = true;
	if (action->format && output->ops->plain_text) {
		store_view_open(session->store, action->aggregations, action->aggregation_count,
				&session->options->order, &view);
		for (size_t row = 0; row < view.aggregations->row_count; row++)
			printf_row(&printer, action->format, &view, row);
		store_view_close(&view);
		show_text(session, NULL, 0);
		return;
	}
	for (uint32_t i = 0; i < action->aggregation_count; i++) {
		store_view_open(session->store, &action->aggregations[i], 1,
				&session->options->order, &view);
		output->ops->aggregation(output, view.aggregations);
		store_view_close(&view);
	}
}

static void do_clear(const struct call *call)
{
	store_clear(call->session->store, call->action->aggregations[0]);
}

static void do_trunc(const struct call *call)
{
	store_truncate(call->session->store, call->action->aggregations[0],
		       call->action->value_count ? call->data->integer : 0);
}

static void do_normalize(const struct call *call)
{
	const struct aggregation *aggregation = call->action->aggregations[0];
	int64_t normal = call->action->value_count ? (int64_t)call->data->integer : 1;

	if (normal > 0)
		store_normalize(call->session->store, aggregation, normal);
	else
		session_notice(call->session,
			       "cannot normalize @%s by %" G_GINT64_FORMAT
			       ": the factor must be positive",
			       aggregation->name, normal);
}

static void do_setopt(const struct call *call)
{
	const struct datum *data = call->data;
	g_autofree char *name = g_strndup(data[0].string, data[0].size);
	g_autofree char *value =
		call->action->value_count > 1 ? g_strndup(data[1].string, data[1].size) : NULL;
	struct fbu_error err;

	if (options_set(call->session->options, name, value && *value ? value : NULL,
			OPTION_FROM_SETOPT, &err))
		session_notice(call->session, "couldn't set option \"%s\" to \"%s\": %s", name,
			       value ?: "", err.message);
}

static void do_aggregate(const struct call *call)
{
	aggregate(call->session, call->action);
}

static void (*const actions[])(const struct call *call) = {
	[ACTION_TRACE] = do_trace,	   [ACTION_PRINTF] = do_printf,
	[ACTION_PRINT] = do_print,	   [ACTION_TRACEMEM] = do_tracemem,
	[ACTION_EXIT] = do_exit,	   [ACTION_PRINTA] = do_printa,
	[ACTION_CLEAR] = do_clear,	   [ACTION_TRUNC] = do_trunc,
	[ACTION_NORMALIZE] = do_normalize, [ACTION_DENORMALIZE] = do_normalize,
	[ACTION_SETOPT] = do_setopt,	   [ACTION_AGGREGATE] = do_aggregate,
};

static int perform(struct call *call)
{
	const struct action *action = call->action;
	struct session *session = call->session;
	uint64_t epoch = action->epoch ? word_at(call->base, action->epoch) : 0;

	if (action->guard && !word_at(call->base, action->guard))
		return 0;
	if (epoch) {
		int ret;

		session->epoch = MAX(session->epoch, epoch - 1);
		ret = collect_for_action(session);
		if (ret)
			return ret;
		session->epoch = MAX(session->epoch, epoch);
	}
	decode_values(session, action, call->base);
	actions[action->kind](call);
	return 0;
}

static int show_clause(struct session *session, const struct fbt_record *record, uint32_t epid,
		       const struct record_layout *layout, const void *data)
{
	const struct probe *probe = session->program->enablings[epid - 1].probe;
	const struct output_firing firing = {
		.source = &session->host->source,
		.probe = probe,
		.record = record,
		.epid = epid,
		/* A coarse clock can give two firings one time, but then their clauses start over.
		 */
		.first = probe != session->last_probe || epid <= session->last_shown.id ||
			 record->timestamp != session->last_shown.timestamp ||
			 record->cpu != session->last_shown.cpu,
	};
	struct call call = { session, layout->actions, data, session->data };
	struct output *output = session->output;
	int ret = 0;

	session->last_probe = probe;
	session->last_shown = *record;
	session->last_shown.id = epid;
	if (output->ops->begin_clause)
		output->ops->begin_clause(output, &firing);
	for (uint32_t i = 0; !ret && i < layout->action_count; i++, call.action++)
		ret = perform(&call);
	if (output->ops->end_clause)
		output->ops->end_clause(output, &firing);
	return ret;
}

int clause_run(struct session *session, const struct fbt_record *record, uint32_t epid,
	       const void *data, size_t size)
{
	const struct record_layout *layout = program_layout(session->program, epid, data, size);

	if (!layout)
		return fbu_fail(&session->failure, -EPROTO,
				"enabled probe ID %u delivered a record that it cannot have made",
				epid);
	if (!layout->is_update)
		return show_clause(session, record, epid, layout, data);
	decode_values(session, layout->actions, data);
	aggregate(session, layout->actions);
	return 0;
}

void clause_show_remaining(struct session *session)
{
	for (uint32_t i = 0; i < session->program->aggregation_count; i++) {
		const struct aggregation *aggregation = session->program->aggregations[i];
		struct store_view view;

		if (session->printed[i])
			continue;
		store_view_open(session->store, &aggregation, 1, &session->options->order, &view);
		if (view.aggregations->row_count)
			session->output->ops->aggregation(session->output, view.aggregations);
		store_view_close(&view);
	}
}
