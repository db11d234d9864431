// SPDX-License-Identifier: GPL-2.0
/* Carrying out the actions that a clause's record leaves to the consumer. */
#include "consumer/session/clause.h"

#include "consumer/session/commands.h"
#include "consumer/session/printf.h"
#include "consumer/session/values.h"

#include <string.h>

struct clause_runner {
	struct session_context *context;
	struct collector *collector;

	bool *printed; /* for each aggregation: printa() has shown it */
	struct datum *data; /* room for any action's values */
	GString *text;
	bool owes_newline; /* print() has been the last to write */
	bool has_declined; /* a replay has said that it performs no destructive action */
	bool has_ignored; /* an export has said that the script cannot change its aggregations */
	struct fbt_record last_shown; /* its header, with the epid for an id */
	const struct probe *last_probe;
};

/* One action of one record, with its values decoded. */
struct action_call {
	struct clause_runner *runner;
	const struct action *action;
	const void *base;
	struct datum *data;
};

struct clause_runner *clause_runner_new(struct session_context *context,
					struct collector *collector)
{
	struct clause_runner *runner = g_new(struct clause_runner, 1);

	*runner = (struct clause_runner){
		.context = context,
		.collector = collector,
		.printed = g_new0(bool, context->program->aggregation_count),
		.data = g_new(struct datum, context->needs.values + 1),
		.text = g_string_new(NULL),
	};
	return runner;
}

void clause_runner_free(struct clause_runner *runner)
{
	g_string_free(runner->text, true);
	g_free(runner->printed);
	g_free(runner->data);
	g_free(runner);
}

static void decode_values(struct clause_runner *runner, const struct action *action,
			  const void *base)
{
	for (uint32_t i = 0; i < action->value_count; i++)
		value_decode(runner->context->stacks, &action->values[i], base, &runner->data[i]);
}

static void teach_stacks(struct session_context *context, const struct action *action,
			 const struct datum *data)
{
	for (uint32_t i = 0; i < action->value_count; i++) {
		const struct value_layout *value = &action->values[i];

		if (value->kind != VALUE_STACK || value->is_user || value->origin == VALUE_HANDLE)
			continue;
		if (value->with_args)
			stacks_teach_args(context->stacks, context->backend, data[i].stack,
					  value->frames);
		else
			stacks_teach(context->stacks, context->backend);
	}
}

static void aggregate(struct clause_runner *runner, const struct action *action,
		      const struct clause_record *record)
{
	const struct aggregation *aggregation = action->aggregations[0];
	struct datum *data = runner->data, *value = data + aggregation->key_count;
	const struct store_key key = {
		aggregation,
		context_row_source(runner->context, record->host),
		data,
		record->header->cpu,
	};

	/* Keys must come out as they would from the machine's table, whatever this use's types. */
	for (uint32_t i = 0; i < aggregation->key_count; i++) {
		if (data[i].kind == DATUM_UNKNOWN)
			data[i].size = aggregation->keys[i].width;
		else if (data[i].kind <= DATUM_UNSIGNED)
			value_decode_integer(&aggregation->keys[i], data[i].integer, &data[i]);
	}
	store_update(runner->context->store, &key,
		     value[1].kind == DATUM_UNKNOWN ? &value[1] : value, value[1].integer);
	if (action->wants_number && !runner->context->backend->captures)
		teach_stacks(runner->context, action, data);
}

static struct printer start_text(struct clause_runner *runner)
{
	g_string_truncate(runner->text, 0);
	return (struct printer){ runner->text, runner->context->stacks,
				 &runner->context->options->output,
				 runner->context->output->ops->plain_text, NULL };
}

/* Ends the line of a print(), unless what comes next @does_so itself. */
static void end_printed_line(struct clause_runner *runner, bool does_so)
{
	struct output *output = runner->context->output;

	if (runner->owes_newline && !does_so)
		output->ops->text(output, "\n", 1, NULL, 0);
	runner->owes_newline = false;
}

static void show_text(struct clause_runner *runner, const struct datum *args, size_t count)
{
	struct output *output = runner->context->output;

	end_printed_line(runner, *runner->text->str == '\n');
	output->ops->text(output, runner->text->str, runner->text->len, args, count);
}

static void do_trace(const struct action_call *call)
{
	struct output *output = call->runner->context->output;

	end_printed_line(call->runner,
			 call->data->kind == DATUM_STACK || call->data->kind == DATUM_BYTES ||
				 (call->data->kind == DATUM_STRING && *call->data->string == '\n'));
	if (output->ops->value)
		output->ops->value(output, call->data);
}

static void do_tracemem(const struct action_call *call)
{
	if (call->action->value_count > 1 && call->data[1].integer < call->data[0].size)
		call->data[0].size = call->data[1].integer;
	do_trace(call);
}

static void do_printf(const struct action_call *call)
{
	struct printer printer = start_text(call->runner);

	if (!call->runner->context->output->ops->text)
		return;
	printf_values(&printer, call->action->format, call->data, call->action->value_count);
	show_text(call->runner, call->data, call->action->value_count);
}

static void do_print(const struct action_call *call)
{
	struct printer printer = start_text(call->runner);
	g_autoptr(GString) raw = NULL;

	if (!call->runner->context->output->ops->text)
		return;
	raw = g_string_new(NULL);
	program_print(call->action->values, call->base, printer.escape ? raw : printer.out);
	datum_append_escaped(printer.out, raw->str, raw->len, "\n\t");
	show_text(call->runner, NULL, 0);
	call->runner->owes_newline = call->runner->context->output->ops->plain_text;
}

static void do_nothing(const struct action_call *call G_GNUC_UNUSED)
{
	/* The machine ends the session itself, and the buffer deals with speculations. */
}

static void do_destructive(const struct action_call *call)
{
	struct clause_runner *runner = call->runner;
	struct session_context *context = runner->context;

	if (context->options->compile.replay) {
		if (!runner->has_declined)
			context_notice(context, "a replay performs no destructive actions");
		runner->has_declined = true;
	} else if (call->action->kind != ACTION_SIGNAL) {
		end_printed_line(runner, false);
		(call->action->kind == ACTION_SYSTEM ? command_run : command_reopen)(
			context, call->action, call->data);
	}
}

static void do_printa(const struct action_call *call)
{
	const struct action *action = call->action;
	struct clause_runner *runner = call->runner;
	struct output *output = runner->context->output;
	struct printer printer = start_text(runner);
	struct store_view view;

	for (uint32_t i = 0; i < action->aggregation_count; i++)
		runner->printed[action->aggregations[i]->id] = true;
	if (action->format && output->ops->plain_text) {
		store_view_open(runner->context->store, action->aggregations,
				action->aggregation_count, &runner->context->options->order, &view);
		for (size_t row = 0; row < view.aggregations->row_count; row++)
			printf_row(&printer, action->format, &view, row);
		store_view_close(&view);
		show_text(runner, NULL, 0);
		return;
	}
	end_printed_line(runner, true);
	for (uint32_t i = 0; i < action->aggregation_count; i++) {
		store_view_open(runner->context->store, &action->aggregations[i], 1,
				&runner->context->options->order, &view);
		output->ops->aggregation(output, view.aggregations);
		store_view_close(&view);
	}
}

static void do_clear(const struct action_call *call)
{
	store_clear(call->runner->context->store, call->action->aggregations[0]);
}

static void do_trunc(const struct action_call *call)
{
	store_truncate(call->runner->context->store, call->action->aggregations[0],
		       call->action->value_count ? call->data->integer : 0);
}

static void do_normalize(const struct action_call *call)
{
	const struct aggregation *aggregation = call->action->aggregations[0];
	int64_t normal = call->action->value_count ? (int64_t)call->data->integer : 1;

	if (normal > 0)
		store_normalize(call->runner->context->store, aggregation, normal);
	else
		context_notice(call->runner->context,
			       "cannot normalize @%s by %" G_GINT64_FORMAT
			       ": the factor must be positive",
			       aggregation->name, normal);
}

static void do_setopt(const struct action_call *call)
{
	const struct datum *data = call->data;
	g_autofree char *name = g_strndup(data[0].string, data[0].size);
	g_autofree char *value =
		call->action->value_count > 1 ? g_strndup(data[1].string, data[1].size) : NULL;
	struct fbu_error err;

	if (options_set(call->runner->context->options, name, value && *value ? value : NULL,
			OPTION_FROM_SETOPT, &err))
		context_notice(call->runner->context, "couldn't set option \"%s\" to \"%s\": %s",
			       name, value ?: "", err.message);
}

static const struct {
	void (*perform)(const struct action_call *call);
	bool lasts; /* its effect outlasts its record */
} actions[] = {
	[ACTION_TRACE] = { do_trace, false },	     [ACTION_PRINTF] = { do_printf, false },
	[ACTION_PRINT] = { do_print, false },	     [ACTION_TRACEMEM] = { do_tracemem, false },
	[ACTION_EXIT] = { do_nothing, false },	     [ACTION_PRINTA] = { do_printa, false },
	[ACTION_CLEAR] = { do_clear, true },	     [ACTION_TRUNC] = { do_trunc, true },
	[ACTION_NORMALIZE] = { do_normalize, true }, [ACTION_DENORMALIZE] = { do_normalize, true },
	[ACTION_SETOPT] = { do_setopt, true },	     [ACTION_SPECULATE] = { do_nothing, false },
	[ACTION_COMMIT] = { do_nothing, false },     [ACTION_DISCARD] = { do_nothing, false },
	[ACTION_SYSTEM] = { do_destructive, false }, [ACTION_FREOPEN] = { do_destructive, false },
	[ACTION_SIGNAL] = { do_destructive, false },
};

/* Whether @action is one on an aggregation, and an export has charge of those. */
static bool is_left_to_export(struct clause_runner *runner, const struct action *action)
{
	if (!action->aggregation_count || !options_export(runner->context->options))
		return false;
	if (action->kind != ACTION_PRINTA && !runner->has_ignored) {
		context_notice(
			runner->context, "clear(), trunc() and normalize() do nothing with %s",
			runner->context->options->format->cumulative ? "metrics, which are totals" :
								       "-x interval");
		runner->has_ignored = true;
	}
	return true;
}

static int perform_all(struct clause_runner *runner, const struct clause_record *record, bool shows)
{
	struct action_call call = { runner, record->layout->actions, record->data, runner->data };
	const struct datum *kept = record->values;

	for (uint32_t i = 0; i < record->layout->action_count; i++, call.action++) {
		const struct action *action = call.action;
		int ret = 0;

		if (!action_ran(action, call.base) || is_left_to_export(runner, action))
			continue;
		if (action->epoch)
			ret = collect_for_action(runner->collector, record->host,
						 value_word(call.base, action->epoch));
		if (ret)
			return ret;
		if (!kept)
			decode_values(runner, action, call.base);
		for (uint32_t j = 0; kept && j < action->value_count; j++)
			runner->data[j] = *kept++;
		if (shows || actions[action->kind].lasts)
			actions[action->kind].perform(&call);
	}
	return 0;
}

int clause_pass_over(struct clause_runner *runner, const struct clause_record *record)
{
	return perform_all(runner, record, false);
}

int clause_show(struct clause_runner *runner, const struct clause_record *record)
{
	const struct probe *probe =
		enabling_probe(&runner->context->program->enablings[record->epid - 1]);
	const struct fbt_record *header = record->header;
	const struct output_firing firing = {
		.source = &record->host->source,
		.probe = probe,
		.record = header,
		.epid = record->epid,
		/* Two firings can share a timestamp; the second shows by its epid going back. */
		.first = probe != runner->last_probe || record->epid <= runner->last_shown.id ||
			 header->timestamp != runner->last_shown.timestamp ||
			 header->cpu != runner->last_shown.cpu,
	};
	struct output *output = runner->context->output;
	int ret;

	runner->last_probe = probe;
	runner->last_shown = *header;
	runner->last_shown.id = record->epid;
	if (output->ops->begin_clause)
		output->ops->begin_clause(output, &firing);
	ret = perform_all(runner, record, true);
	end_printed_line(runner, !runner->context->options->output.quiet);
	if (output->ops->end_clause)
		output->ops->end_clause(output, &firing);
	return ret;
}

void clause_update(struct clause_runner *runner, const struct clause_record *record)
{
	decode_values(runner, record->layout->actions, record->data);
	aggregate(runner, record->layout->actions, record);
}

void clause_show_remaining(struct clause_runner *runner)
{
	for (uint32_t i = 0; i < runner->context->program->aggregation_count; i++) {
		const struct aggregation *aggregation = runner->context->program->aggregations[i];
		struct store_view view;

		if (runner->printed[i])
			continue;
		store_view_open(runner->context->store, &aggregation, 1,
				&runner->context->options->order, &view);
		if (view.aggregations->row_count)
			runner->context->output->ops->aggregation(runner->context->output,
								  view.aggregations);
		store_view_close(&view);
	}
}
