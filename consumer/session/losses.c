// SPDX-License-Identifier: GPL-2.0
/* Counting and reporting all that a session loses: faults, drops, unknown values, aborts. */
#include "consumer/session/losses.h"

#include <inttypes.h>

/* Bounds the table of drops, since a recording can name any CPU. */
#define MAX_CPUS 8192
#define FAULT_KINDS 9

static const struct fault_kind {
	enum fbt_fault fault;
	bool has_address;
	const char *cause;
	const char *phrase;
} faults[FAULT_KINDS] = {
	{ FBT_FAULT_BADADDR, true, "badaddr", "invalid address" },
	{ FBT_FAULT_BADALIGN, true, "badalign", "invalid alignment" },
	{ FBT_FAULT_ILLOP, false, "illop", "illegal operation" },
	{ FBT_FAULT_DIVZERO, false, "divzero", "divide-by-zero" },
	{ FBT_FAULT_NOSCRATCH, false, "noscratch", "out of scratch space" },
	{ FBT_FAULT_UNAVAILABLE, false, "unavailable", "value not available" },
	{ FBT_FAULT_UNRECORDED, true, "unrecorded", "memory not recorded" },
	{ FBT_FAULT_BUDGET, false, "budget", "too much work in one firing" },
	{ FBT_FAULT_NONE, false, "unknown", "unknown fault" },
};

/* The causes that are not here are summed up at the end. */
static const struct {
	const char *cause;
	const char *noun;
	const char *advice;
} drops[FBT_DROP_COUNT] = {
	[FBT_DROP_RING] = { "ring", "drop", "" },
	[FBT_DROP_AGGREGATION] = { "aggregation", "aggregation drop", "" },
	[FBT_DROP_DYNVAR] = { "dynvar", "dynamic variable drop", "" },
	[FBT_DROP_NESTED] = { "nested", "nested firing", " (skipped inside another firing)" },
	[FBT_DROP_EARLY_RETURN] = { "early-return", "early return",
				    " (fired at a tail call that could not be followed)" },
	[FBT_DROP_MISSED_RETURN] = { "missed-return", "missed return", "" },
	[FBT_DROP_MISSED_FIRING] = { "missed-firing", "missed firing", "" },
	[FBT_DROP_SPECULATION] = { "speculation", "failed speculation",
				   " (no speculative buffer available)" },
	[FBT_DROP_SPECULATIVE] = { "speculative", "speculative drop", "" },
	[FBT_DROP_SIGNAL] = { "signal", "unsent signal", "" },
};

typedef uint64_t drop_totals[FBT_DROP_SLOTS];

struct losses {
	const struct session_context *context;
	GArray *reported; /* drop_totals for each CPU */
	GArray *own; /* likewise: the soft engine's */
	uint64_t faults[FAULT_KINDS];
	uint64_t memory_drops;
	uint64_t left_out; /* of the output's, as many as have been reported */
};

struct losses *losses_new(const struct session_context *context)
{
	struct losses *losses = g_new0(struct losses, 1);

	losses->context = context;
	losses->reported = g_array_new(false, true, sizeof(drop_totals));
	losses->own = g_array_new(false, true, sizeof(drop_totals));
	return losses;
}

void losses_free(struct losses *losses)
{
	g_array_unref(losses->reported);
	g_array_unref(losses->own);
	g_free(losses);
}

static const char *plural(uint64_t count)
{
	return count == 1 ? "" : "s";
}

/* Frees the message. */
static void report(struct losses *losses, struct output_problem problem)
{
	context_notice(losses->context, "%s", problem.message);
	if (losses->context->output->ops->problem)
		losses->context->output->ops->problem(losses->context->output, &problem);
	g_free((char *)problem.message);
}

void losses_fault(struct losses *losses, const struct session_host *host,
		  const struct fbt_record *record, uint32_t epid, const struct fbt_error *error)
{
	const struct probe *probe = enabling_probe(&losses->context->program->enablings[epid - 1]);
	const struct output_firing firing = { &host->source, probe, record, epid, false };
	const struct fault_kind *kind = faults;
	GString *message = g_string_new(NULL);

	while (kind->fault && kind->fault != error->fault)
		kind++;
	losses->faults[kind - faults]++;
	g_string_printf(message, "error on enabled probe ID %u (ID %u: %s:%s:%s:%s): %s", epid,
			probe->id, probe->provider->name, probe->module, probe->function,
			probe->name, kind->phrase);
	if (kind->has_address)
		g_string_append_printf(message, " (0x%llx)", error->value);
	if (kind->fault == FBT_FAULT_UNAVAILABLE && error->value < FBT_VAR_COUNT)
		g_string_append_printf(message, " (%s)", program_var_name(error->value));
	if (error->action)
		g_string_append_printf(message, " in action #%u", error->action);
	else
		g_string_append(message, " in predicate");
	g_string_append_printf(message, " at DIF offset %u", error->offset);
	report(losses, (struct output_problem){ OUTPUT_FAULT, g_string_free(message, false),
						kind->cause, 1, record->cpu, &firing });
}

static uint64_t *totals_of(GArray *array, uint32_t cpu)
{
	if (cpu >= array->len)
		g_array_set_size(array, cpu + 1);
	return g_array_index(array, drop_totals, cpu);
}

void losses_drop(struct losses *losses, uint32_t cpu, enum fbt_drop cause)
{
	totals_of(losses->own, cpu % MAX_CPUS)[cause]++;
}

static void report_memory_drops(struct losses *losses)
{
	uint64_t count = store_take_drops(losses->context->store);
	char *message;

	if (!count)
		return;
	losses->memory_drops += count;
	message = g_strdup_printf(
		"%" PRIu64 " aggregation drop%s (new keys would pass the %zu bytes "
		"of -x aggmem)",
		count, plural(count), losses->context->options->output.memory_limit);
	report(losses, (struct output_problem){ OUTPUT_DROP, message, "aggmem", count, -1, NULL });
}

void losses_report_drops(struct losses *losses, const struct backend_status *status)
{
	report_memory_drops(losses);
	for (uint32_t cpu = 0; cpu < MAX(status->cpu_count, losses->own->len); cpu++) {
		uint64_t *reported = totals_of(losses->reported, cpu);
		const uint64_t *own = totals_of(losses->own, cpu);

		for (int cause = 0; cause < FBT_DROP_COUNT; cause++) {
			uint64_t total = own[cause] +
					 (cpu < status->cpu_count ? status->drops[cpu][cause] : 0);
			uint64_t count = total - reported[cause];
			char *message;

			if (total <= reported[cause])
				continue;
			reported[cause] = total;
			if (!drops[cause].noun)
				continue;
			message = g_strdup_printf("%" PRIu64 " %s%s on CPU %u%s", count,
						  drops[cause].noun, plural(count), cpu,
						  drops[cause].advice);
			report(losses,
			       (struct output_problem){ OUTPUT_DROP, message, drops[cause].cause,
							count, cpu, NULL });
		}
	}
}

void losses_report_abort(struct losses *losses, const char *why)
{
	report(losses, (struct output_problem){ OUTPUT_ABORT,
						g_strconcat("processing aborted: ", why, NULL),
						"abort", 1, -1, NULL });
}

static void report_fault_totals(struct losses *losses)
{
	g_autoptr(GString) causes = g_string_new(NULL);
	uint64_t total = 0;

	for (int i = 0; i < FAULT_KINDS; i++) {
		uint64_t count = losses->faults[i];

		if (count)
			g_string_append_printf(causes, "%s%" PRIu64 " %s", total ? ", " : "", count,
					       faults[i].cause);
		total += count;
	}
	if (total > 1)
		context_notice(losses->context, "%" PRIu64 " errors in all (%s)", total,
			       causes->str);
}

void losses_report_left_out(struct losses *losses)
{
	uint64_t total = losses->context->output->left_out, count = total - losses->left_out;
	char *message;

	if (total <= losses->left_out)
		return;
	losses->left_out = total;
	message = g_strdup_printf("%" PRIu64 " sample%s left out of the profile, which would pass "
				  "the %zu bytes of -x aggmem",
				  count, plural(count),
				  losses->context->options->output.memory_limit);
	report(losses, (struct output_problem){ OUTPUT_DROP, message, "aggmem", count, -1, NULL });
}

void losses_note_new_output(struct losses *losses)
{
	losses->left_out = 0;
}

static uint64_t reported_drops(const struct losses *losses, enum fbt_drop cause)
{
	uint64_t total = 0;

	for (guint cpu = 0; cpu < losses->reported->len; cpu++)
		total += totals_of(losses->reported, cpu)[cause];
	return total;
}

static void add_loss(GArray *list, enum output_problem_kind kind, const char *cause, uint64_t count)
{
	g_array_append_val(list, ((struct output_loss){ kind, cause, count }));
}

GArray *losses_list(const struct losses *losses)
{
	const struct program *program = losses->context->program;
	GArray *list = g_array_new(false, false, sizeof(struct output_loss));

	for (int i = 0; i < FAULT_KINDS; i++)
		add_loss(list, OUTPUT_FAULT, faults[i].cause, losses->faults[i]);
	for (int cause = 0; cause < FBT_DROP_COUNT; cause++) {
		if (drops[cause].cause)
			add_loss(list, OUTPUT_DROP, drops[cause].cause,
				 reported_drops(losses, cause));
	}
	add_loss(list, OUTPUT_DROP, "aggmem", losses->memory_drops);
	add_loss(list, OUTPUT_DROP, "unanswered",
		 reported_drops(losses, FBT_DROP_UNPROVEN) +
			 reported_drops(losses, FBT_DROP_ABSENT));
	for (uint32_t i = 0; i < program->aggregation_count; i++)
		add_loss(list, OUTPUT_UNKNOWN, program->aggregations[i]->name,
			 store_unknowns(losses->context->store, program->aggregations[i]));
	return list;
}

static void report_unanswered(struct losses *losses)
{
	uint64_t unproven = reported_drops(losses, FBT_DROP_UNPROVEN);
	uint64_t absent = reported_drops(losses, FBT_DROP_ABSENT);
	GString *message;

	if (!unproven && !absent)
		return;
	message = g_string_new(NULL);
	g_string_printf(message, "%" PRIu64 " clause%s abandoned at framearg() or onstack() (",
			unproven + absent, plural(unproven + absent));
	if (unproven)
		g_string_append_printf(message, "%" PRIu64 " not proven%s", unproven,
				       absent ? ", " : "");
	if (absent)
		g_string_append_printf(message, "%" PRIu64 " not on the stack", absent);
	g_string_append_c(message, ')');
	report(losses, (struct output_problem){ OUTPUT_DROP, g_string_free(message, false),
						"unanswered", unproven + absent, -1, NULL });
}

void losses_report_totals(struct losses *losses)
{
	report_fault_totals(losses);
	report_unanswered(losses);
	losses_report_left_out(losses);
	for (uint32_t i = 0; i < losses->context->program->aggregation_count; i++) {
		const struct aggregation *aggregation = losses->context->program->aggregations[i];
		uint64_t count = store_unknowns(losses->context->store, aggregation);
		char *message;

		if (!count)
			continue;
		message = g_strdup_printf("%" PRIu64 " unknown value%s left out of @%s", count,
					  plural(count), aggregation->name);
		report(losses, (struct output_problem){ OUTPUT_UNKNOWN, message, aggregation->name,
							count, -1, NULL });
	}
}
