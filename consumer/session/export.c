// SPDX-License-Identifier: GPL-2.0
/* When an export's intervals end, what goes into each one's file, and what the file is called. */
#include "consumer/session/export.h"

#include "consumer/output/replace.h"
#include "provider/backends/clock.h"
#include "provider/recording/record.h"

#include <errno.h>
#include <string.h>
#include <time.h>

#define MILLISECOND 1000000ULL
#define SECOND (1000 * MILLISECOND)
#define DEFAULT_INTERVAL (10 * SECOND)
#define NEVER UINT64_MAX

struct export
{
	struct export_config parts;
	const struct output_ops *format;
	struct output_config config; /* if there is a path, its file is a stream into @bytes */
	char *bytes;
	size_t size;

	bool is_replay;
	bool has_record; /* of a replay, which has then been dated */
	uint64_t interval;
	uint64_t from, due; /* what the next file covers, by the backend's clock */
	uint64_t date; /* of @from, since the epoch */
	uint64_t failed_writes;
	int last_write; /* 0, or its negative errno */
};

static uint64_t now_of(const struct export *export)
{
	const struct backend *backend = export->parts.context->backend;

	return clock_of(backend)->now(backend);
}

static void open_view(struct session_context *context, uint32_t id, struct store_view *view)
{
	const struct aggregation *aggregation = context->program->aggregations[id];

	store_view_open(context->store, &aggregation, 1, &context->options->order, view);
}

/* Takes the place of the context's output, if it has one. The store must be empty. */
static int open_output(struct export *export, struct fbu_error *err)
{
	struct session_context *context = export->parts.context;
	uint32_t count = context->program->aggregation_count;
	g_autofree struct output_aggregation *all = g_new(struct output_aggregation, count + 1);
	g_autofree struct store_view *views = g_new(struct store_view, count + 1);
	const struct output_plan plan = { all, count, context->needs.traces_stacks,
					  context->needs.traces_user_stacks };
	struct output *output;
	int ret = export->format->open(&export->config, &output, err);

	if (ret)
		return ret;
	if (context->output)
		export->format->close(context->output);
	context->output = output;
	losses_note_new_output(export->parts.losses);
	for (uint32_t i = 0; i < count; i++) {
		open_view(context, i, &views[i]);
		all[i] = *views[i].aggregations;
	}
	ret = export->format->declare(output, &plan, err);
	for (uint32_t i = 0; i < count; i++)
		store_view_close(&views[i]);
	return ret;
}

static int check_options(const struct options *options, const char *path, struct fbu_error *err)
{
	if (!options->format->whole_file)
		return fbu_fail(
			err, -EINVAL,
			"-x interval is for metrics and profiles, and %s output is written as "
			"it comes: choose another -x oformat, or call printa() in a tick probe",
			options->format->name);
	if (options->interval && !path)
		return fbu_fail(err, -EINVAL, "-x interval writes files: name one with -o");
	if (!options->format->cumulative && options->policy == POLICY_RING)
		return fbu_fail(
			err, -EINVAL,
			"-x interval cannot divide a profile whose records -x bufpolicy=ring "
			"keeps until the end");
	return 0;
}

int export_open(const struct export_config *config, struct export **out, struct fbu_error *err)
{
	const struct options *options = config->context->options;
	struct export *export = *out = g_new(struct export, 1);
	int ret = check_options(options, config->path, err);

	*export = (struct export){
		.parts = *config,
		.format = options->format,
		.config = options->output,
		.is_replay = config->context->backend->ops->on_demand,
		.interval = options->interval ?: DEFAULT_INTERVAL,
	};
	export->config.path = config->path;
	if (config->path) {
		export->config.file = open_memstream(&export->bytes, &export->size);
		if (!export->config.file)
			return fbu_fail(err, -ENOMEM, "out of memory");
		ret = ret ?: replace_check(config->path, err);
	}
	return ret ?: open_output(export, err);
}

void export_close(struct export *export)
{
	if (!export)
		return;
	if (export->parts.path && export->config.file)
		fclose(export->config.file);
	free(export->bytes);
	g_free(export);
}

static uint64_t later_by(uint64_t time, uint64_t span)
{
	return time + MIN(span, NEVER - time);
}

void export_start(struct export *export)
{
	const struct backend *backend = export->parts.context->backend;

	export->date = clock_of(backend)->start_date(backend);
	export->from = now_of(export);
	if (!export->format->cumulative)
		export->due = later_by(export->from, export->interval);
	else if (export->parts.path && !export->is_replay)
		export->due = export->from; /* at once, since an earlier run's file may be there */
	else
		export->due = NEVER;
}

uint64_t export_time_left(const struct export *export)
{
	uint64_t now = now_of(export);

	return export->is_replay ? NEVER : export->due - MIN(export->due, now);
}

/* For "cpu.pb.gz", "cpu-20270102T030405.678Z.pb.gz". The caller frees it. */
static char *dated_path(const char *path, uint64_t date)
{
	const char *slash = strrchr(path, '/'), *name = slash ? slash + 1 : path;
	const char *extension = strchrnul(name + (*name == '.'), '.');
	time_t seconds = date / SECOND;
	char text[sizeof("20270102T030405")];
	struct tm parts;

	strftime(text, sizeof(text), "%Y%m%dT%H%M%S", gmtime_r(&seconds, &parts));
	return g_strdup_printf("%.*s-%s.%03uZ%s", (int)(extension - path), path, text,
			       (unsigned int)(date % SECOND / MILLISECOND), extension);
}

static void show_aggregations(struct session_context *context)
{
	for (uint32_t i = 0; i < context->program->aggregation_count; i++) {
		struct store_view view;

		open_view(context, i, &view);
		context->output->ops->aggregation(context->output, view.aggregations);
		store_view_close(&view);
	}
}

/* Writes what the output has been shown, as the file that covers the time up to @end. */
static int write_file(struct export *export, uint64_t end, bool is_running, struct fbu_error *err)
{
	g_autoptr(GArray) losses = losses_list(export->parts.losses);
	const struct output_summary summary = {
		.start_time = export->date,
		.duration = end - export->from,
		.sources = (const struct output_source *const *)export->parts.hosts->pdata,
		.source_count = export->parts.hosts->len,
		.losses = (const struct output_loss *)losses->data,
		.loss_count = losses->len,
		.failed_writes = export->failed_writes,
		.is_running = is_running,
	};
	const char *path = export->parts.path;
	FILE *file = export->config.file;
	g_autofree char *dated = NULL;
	int ret;

	if (path)
		rewind(file);
	ret = export->format->finish(export->parts.context->output, &summary, err);
	if (ret || !path)
		return ret;
	if (fflush(file) || ferror(file))
		return fbu_fail(err, -ENOMEM, "failed to write to %s: out of memory", path);
	if (!export->format->cumulative)
		dated = dated_path(path, export->date);
	return replace_file(dated ?: path, export->bytes, export->size, err);
}

/* A disk may stay full for days, so only a change is reported. */
static void note_write(struct export *export, int ret, const struct fbu_error *err)
{
	if (ret && ret != export->last_write)
		context_notice(export->parts.context, "%s; trying again at each interval",
			       err->message);
	else if (!ret && export->last_write)
		context_notice(export->parts.context, "writing to %s works again",
			       export->parts.path);
	export->failed_writes += ret != 0;
	export->last_write = ret;
}

/* Live, the date is asked afresh, since the system's clock may have been set. */
static void begin_profile(struct export *export, uint64_t from)
{
	if (export->is_replay)
		export->date += from - export->from;
	else
		export->date = g_get_real_time() * 1000 - (now_of(export) - from);
	export->from = from;
}

/* Writes the interval that ends at @end. The next one begins at @next. */
static int end_interval(struct export *export, uint64_t end, uint64_t next)
{
	struct session_context *context = export->parts.context;
	struct backend_status status;
	struct fbu_error err;
	int ret = collect_all(export->parts.collector);

	ret = ret ?: context->backend->ops->status(context->backend, &status, &context->failure);
	if (ret)
		return ret;
	losses_report_drops(export->parts.losses, &status);
	show_aggregations(context);
	losses_report_left_out(export->parts.losses);
	note_write(export, write_file(export, end, true, &err), &err);
	if (export->last_write || export->format->cumulative)
		return 0;
	for (uint32_t i = 0; i < context->program->aggregation_count; i++)
		store_truncate(context->store, context->program->aggregations[i], 0);
	begin_profile(export, next);
	return open_output(export, &context->failure);
}

/* A recording's first firing may be long after its start, which is what the backend dates. */
static void date_replay(struct export *export, const struct fbt_record *record)
{
	const struct fbt_part *part = record_find_part(record, FBT_PART_CONTEXT);
	const struct fbt_context *firing = part ? record_part_data(part) : NULL;

	if (firing && firing->known >> FBT_VAR_WALLTIMESTAMP & 1)
		export->date = firing->vars[FBT_VAR_WALLTIMESTAMP];
	export->has_record = true;
}

int export_before_record(struct export *export, const struct fbt_record *record)
{
	uint64_t end = export->due, now, next;

	if (!export->is_replay)
		return 0;
	if (!export->has_record)
		date_replay(export, record);
	now = now_of(export);
	if (now < end || end == NEVER)
		return 0;
	/* Intervals with no firing get no file: recordings may lie years apart. */
	next = now - (now - end) % export->interval;
	export->due = later_by(next, export->interval);
	return end_interval(export, end, next);
}

int export_if_due(struct export *export)
{
	uint64_t now;
	int ret;

	if (export_time_left(export))
		return 0;
	now = now_of(export);
	ret = end_interval(export, now, now);
	/* It keeps to its times, but makes up for none that it has missed. */
	export->due = MAX(export->due + export->interval, now_of(export) + export->interval / 2);
	return ret;
}

int export_finish(struct export *export, uint64_t end, struct fbu_error *err)
{
	struct session_context *context = export->parts.context;

	show_aggregations(context);
	losses_report_totals(export->parts.losses);
	return write_file(export, end, false, err);
}
