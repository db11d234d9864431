// SPDX-License-Identifier: GPL-2.0
/* A session's life, and the sink that its backend delivers to. */
#include "consumer/session/session.h"

#include "consumer/session/export.h"
#include "consumer/session/soft.h"
#include "provider/backends/clock.h"
#include "provider/recording/record.h"

#include <errno.h>
#include <string.h>

#define MILLISECOND 1000000ULL
/* The module, the recorder and a -p process all need looking after this often. */
#define LONGEST_WAIT (200 * MILLISECOND)

struct trace_session {
	struct session_context context;
	struct backend_sink sink;
	struct collector *collector;
	struct clause_runner *runner;
	struct losses *losses;
	struct trace_buffer *buffer;
	struct soft *soft; /* NULL unless the backend captures */
	struct export *export; /* NULL unless the output is one */
	struct recorder *recorder; /* NULL if there is none, or it has failed */

	GPtrArray *hosts; /* struct session_host, by index */
	GHashTable *hosts_by_identity; /* the same, by the backend's struct host */
	const struct session_host *last_host;

	uint64_t start_date, started_at, stopped_at; /* by the backend's clock */
	uint64_t next_collection, next_report; /* by monotonic_time() */
	size_t recorded; /* bytes of firings */
	bool exited, finished, failed;
	int exit_status;
};

/* Paces the session's own chores, which go by real time whatever the backend's clock. */
static uint64_t monotonic_time(void)
{
	return g_get_monotonic_time() * 1000;
}

static const struct session_host *find_host(struct trace_session *session, const struct host *host)
{
	struct session_host *found = g_hash_table_lookup(session->hosts_by_identity, host);

	if (found)
		return found;
	found = g_new(struct session_host, 1);
	*found = (struct session_host){ { host->name, host->release }, host, session->hosts->len };
	g_ptr_array_add(session->hosts, found);
	g_hash_table_insert(session->hosts_by_identity, (gpointer)host, found);
	collector_add_host(session->collector, found);
	return found;
}

/* Under the fill policy, the output and the recording each end the session. */
static bool has_filled(const struct trace_session *session)
{
	const struct options *options = session->context.options;

	return options->policy == POLICY_FILL &&
	       (buffer_is_full(session->buffer) || session->recorded >= options->buffer_size);
}

static int take_firing(struct trace_session *session, const struct session_host *host,
		       const struct fbt_record *record)
{
	int matched;

	if ((session->exited || has_filled(session)) && record->id != FBT_PROBE_END)
		return 0;
	matched = soft_fire(session->soft, host, record);
	session->exited = soft_exited(session->soft, &session->exit_status);
	if (session->recorder && (matched > 0 || record->id <= FBT_PROBE_END)) {
		recorder_firing(session->recorder, record);
		session->recorded += record->size;
	}
	if (matched < 0)
		return matched;
	/* That stops the backend's clock, so that END has the time of the exit(). */
	return (session->exited || has_filled(session)) &&
			       session->context.backend->ops->on_demand ?
		       BACKEND_PAUSE :
		       0;
}

static int take_record(void *arg, const struct fbt_record *record, const struct host *from)
{
	const struct fbt_part *part = (const struct fbt_part *)(record + 1);
	struct trace_session *session = arg;
	const struct session_host *host = session->last_host;
	int ret = session->export ? export_before_record(session->export, record) : 0;

	if (ret)
		return ret;
	if (!host || host->host != from)
		host = session->last_host = find_host(session, from);
	stacks_select(session->context.stacks, record, from);
	if (record->type == FBT_RECORD_FIRING && session->soft)
		return take_firing(session, host, record);
	if (record->type == FBT_RECORD_CLAUSE)
		return buffer_take(session->buffer, host, record, record->id,
				   record_part_data(part), part->size);
	if (record->type != FBT_RECORD_ERROR || !record->id ||
	    record->id > session->context.program->enabling_count)
		return fbu_fail(&session->context.failure, -EPROTO,
				"the backend delivered a record that belongs to no enabled probe");
	losses_fault(session->losses, host, record, record->id, record_part_data(part));
	return 0;
}

static int enable(struct trace_session *session, size_t first, struct fbu_error *err)
{
	const struct program *program = session->context.program;
	struct backend *backend = session->context.backend;

	if (first == program->enabling_count)
		return 0;
	if (session->soft)
		soft_enable(session->soft, first);
	return backend->ops->enable(backend, program->enablings + first,
				    program->enabling_count - first, &session->sink, err);
}

static int watch(struct trace_session *session, struct fbu_error *err)
{
	const struct program *program = session->context.program;
	struct backend *backend = session->context.backend;

	if (!program->question_count || !backend->ops->watch)
		return 0;
	return backend->ops->watch(backend, program->questions, program->question_count,
				   &session->sink, err);
}

static int module_loaded(void *arg, const char *name)
{
	g_autoptr(GString) notices = g_string_new(NULL);
	struct trace_session *session = arg;
	size_t first = session->context.program->enabling_count;
	struct fbu_error err;

	/* A script that works without -Z also follows a module that is reloaded. */
	program_rematch(session->context.program, notices);
	for (char *rest = notices->str, *line; (line = strsep(&rest, "\n"));) {
		if (*line)
			context_notice(&session->context, "%s", line);
	}
	if (watch(session, &err) || enable(session, first, &err))
		context_notice(&session->context, "failed to enable probes in module %s: %s", name,
			       err.message);
	return 0;
}

static void host_ended(void *arg, const struct host *host)
{
	stacks_release_host(((struct trace_session *)arg)->context.stacks, host);
}

static void backend_notice(void *arg, const char *message)
{
	context_notice(&((struct trace_session *)arg)->context, "%s", message);
}

static void context_init(struct session_context *context, const struct session_config *config)
{
	struct stacks_config stacks = config->options->stacks;
	uint32_t most = config->options->compile.max_frames;

	*context = (struct session_context){
		.backend = config->backend,
		.program = config->program,
		.needs = context_survey(config->program),
		.options = config->options,
		.store = store_new(config->program, config->options->output.memory_limit),
		.notice = config->notice,
		.redirect = config->redirect,
		.arg = config->arg,
	};
	if (most) {
		stacks.default_frames = MIN(stacks.default_frames ?: most, most);
		stacks.default_user_frames = MIN(stacks.default_user_frames ?: most, most);
	}
	stacks.find_args = context->needs.args;
	stacks.held_limit = config->options->output.memory_limit;
	context->stacks = stacks_new(&stacks);
}

static struct trace_session *session_new(const struct session_config *config)
{
	struct trace_session *session = g_new0(struct trace_session, 1);
	struct session_context *context = &session->context;
	struct backend *backend = config->backend;

	context_init(context, config);
	session->sink = (struct backend_sink){ session, take_record, module_loaded, backend_notice,
					       host_ended };
	session->collector = collector_new(context);
	session->runner = clause_runner_new(context, session->collector);
	session->losses = losses_new(context);
	session->buffer = buffer_new(context, session->runner, session->losses);
	session->recorder = config->recorder;
	if (config->recorder && config->options->policy == POLICY_RING)
		recorder_keep_last(config->recorder, config->options->buffer_size);
	session->hosts = g_ptr_array_new_with_free_func(g_free);
	session->hosts_by_identity = g_hash_table_new(NULL, NULL);
	backend->captures |= config->program->needs_consumer;
	backend->finds_args = context->needs.args || config->program->needs_consumer;
	backend->names_keys = context->needs.named_keys;
	if (backend->ops->on_demand)
		return session;
	/* A live host may aggregate without ever sending a record, and its rings do not wait. */
	find_host(session, backend->host);
	if (context->needs.stacks || context->needs.args || config->program->needs_consumer)
		stacks_prepare(context->stacks, backend->host);
	return session;
}

static int open_soft(struct trace_session *session, struct fbu_error *err)
{
	const struct soft_config parts = { &session->context, session->buffer, session->collector,
					   session->losses };
	int ret = soft_open(&parts, &session->soft, err);

	if (!ret)
		soft_enable(session->soft, 0);
	return ret;
}

int session_open(const struct session_config *config, struct trace_session **out,
		 struct fbu_error *err)
{
	struct trace_session *session = session_new(config);
	const struct program *program = config->program;
	const struct options *options = config->options;
	struct backend *backend = config->backend;
	const struct export_config export = { &session->context, session->collector,
					      session->losses, session->hosts,
					      config->output_path };
	int ret = backend->ops->load(backend, program->image, program->image_size, err);

	if (!ret && program->needs_processes)
		ret = processes_follow(backend->host->processes, err);
	ret = ret ?: enable(session, 0, err);
	if (!ret && backend->captures)
		ret = open_soft(session, err);
	ret = ret ?: watch(session, err);
	if (!ret && options_export(options))
		ret = export_open(&export, &session->export, err);
	else if (!ret)
		ret = options->format->open(&options->output, &session->context.output, err);
	if (ret)
		g_clear_pointer(&session, session_close);
	*out = session;
	return ret;
}

void session_close(struct trace_session *session)
{
	if (!session)
		return;
	if (session->context.output)
		session->context.output->ops->close(session->context.output);
	export_close(session->export);
	soft_close(session->soft);
	buffer_free(session->buffer);
	losses_free(session->losses);
	clause_runner_free(session->runner);
	collector_free(session->collector);
	store_free(session->context.store);
	stacks_free(session->context.stacks);
	g_ptr_array_unref(session->hosts);
	g_hash_table_unref(session->hosts_by_identity);
	g_free(session);
}

/* Puts the message of a part's failure in @err: the backend passes on only the errno. */
static int explain(struct trace_session *session, int ret, struct fbu_error *err)
{
	ret = ret ?: collector_failure(session->collector);
	if (ret && *session->context.failure.message)
		*err = session->context.failure;
	return ret;
}

static void record_status(struct trace_session *session, const struct backend_status *status)
{
	const struct recorder_losses losses = { status->cpu_count, status->drops, status->aborted };
	struct fbu_error err;

	if (!session->recorder || !recorder_tick(session->recorder, &losses, &err))
		return;
	context_notice(&session->context, "%s", err.message);
	session->recorder = NULL;
	session->failed = true;
}

static int check_status(struct trace_session *session, bool report, struct fbu_error *err)
{
	struct backend_status status;
	int ret = session->context.backend->ops->status(session->context.backend, &status, err);

	if (ret)
		return ret;
	if (status.exited && !session->soft) {
		session->exited = true;
		session->exit_status = status.exit_status;
	}
	session->finished |= status.finished || status.exited;
	if (report)
		losses_report_drops(session->losses, &status);
	if (status.aborted && !session->failed) {
		session->failed = true;
		losses_report_abort(session->losses, status.aborted);
	}
	record_status(session, &status);
	return 0;
}

int session_start(struct trace_session *session, struct fbu_error *err)
{
	struct backend *backend = session->context.backend;
	uint64_t now = monotonic_time();

	session->next_collection = now + session->context.options->aggregate_period;
	session->next_report = now + session->context.options->status_period;
	session->start_date = clock_of(backend)->start_date(backend);
	session->started_at = clock_of(backend)->now(backend);
	if (session->export)
		export_start(session->export);
	return backend->ops->start(backend, err);
}

static int poll_timeout_ms(const struct trace_session *session)
{
	const struct options *options = session->context.options;
	uint64_t period = MIN(MIN(options->switch_period, options->aggregate_period), LONGEST_WAIT);

	if (session->export)
		period = MIN(period, export_time_left(session->export));
	return (period + MILLISECOND - 1) / MILLISECOND;
}

int session_poll(struct trace_session *session, bool wait, struct fbu_error *err)
{
	const struct options *options = session->context.options;
	struct backend *backend = session->context.backend;
	int ret = backend->ops->poll(backend, wait ? poll_timeout_ms(session) : 0, &session->sink,
				     err);
	uint64_t now = monotonic_time();
	bool report = now >= session->next_report;

	/* Emptying the tables keeps them from filling. */
	if (!ret && now >= session->next_collection) {
		session->next_collection = now + options->aggregate_period;
		ret = collect_all(session->collector);
	}
	if (!ret && session->export)
		ret = export_if_due(session->export);
	if (report)
		session->next_report = now + options->status_period;
	return explain(session, ret, err) ?: check_status(session, report, err);
}

bool session_is_over(const struct trace_session *session)
{
	return session->exited || session->finished || session->failed || has_filled(session);
}

int session_stop(struct trace_session *session, struct fbu_error *err)
{
	struct backend *backend = session->context.backend;
	int ret = backend->ops->stop(backend, &session->sink, err);

	session->stopped_at = clock_of(backend)->now(backend);
	ret = buffer_release(session->buffer) ?: ret;
	ret = explain(session, collect_last(session->collector) ?: ret, err);
	return ret ?: check_status(session, true, err);
}

static int finish_output(struct trace_session *session, struct fbu_error *err)
{
	const struct output_summary summary = {
		.start_time = session->start_date,
		.duration = session->stopped_at - session->started_at,
		.sources = (const struct output_source *const *)session->hosts->pdata,
		.source_count = session->hosts->len,
	};
	struct output *output = session->context.output;

	clause_show_remaining(session->runner);
	losses_report_totals(session->losses);
	return output->ops->finish ? output->ops->finish(output, &summary, err) : 0;
}

int session_finish(struct trace_session *session, struct fbu_error *err)
{
	int ret = session->export ? export_finish(session->export, session->stopped_at, err) :
				    finish_output(session, err);

	return (session->recorder ? recorder_finish(session->recorder, err) : 0) ?: ret;
}

int session_exit_status(const struct trace_session *session)
{
	return session->failed ? EXIT_FAILURE : session->exit_status;
}
