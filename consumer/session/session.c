// SPDX-License-Identifier: GPL-2.0
/* A session's life, and the sink that its backend delivers to. */
#include "consumer/session/state.h"

#include "provider/recording/record.h"
#include "provider/backends/replay/replay.h"
#include "unwind/image/tables.h"

#include <errno.h>
#include <string.h>
#include <sys/utsname.h>

#define MILLISECOND 1000000ULL
/* The module, the recorder and a -p process all need looking after this often. */
#define LONGEST_WAIT (200 * MILLISECOND)

void session_notice(struct session *session, const char *format, ...)
{
	g_autofree char *message = NULL;
	va_list args;

	va_start(args, format);
	message = g_strdup_vprintf(format, args);
	va_end(args);
	session->notice(session->arg, message);
}

static bool is_replay(const struct session *session)
{
	return session->backend->ops == &replay_backend;
}

static uint64_t monotonic_time(void)
{
	return g_get_monotonic_time() * 1000;
}

static void host_free(gpointer data)
{
	struct host *host = data;

	if (host->image)
		fbu_image_watch_modules(host->image, NULL, NULL);
	g_free((char *)host->source.host);
	g_free((char *)host->source.kernel);
	g_free(host->table_memory);
	held_free(host->held);
	g_free(host);
}

/* Names the addresses in the host's tables while they still mean what they did. */
static void before_module_change(void *arg)
{
	struct host *host = arg;
	struct session *session = host->session;

	if (session->output && !session->watcher_failure)
		session->watcher_failure = collect_host(session, host);
}

static struct host *find_host(struct session *session, struct fbu_image *image)
{
	struct utsname names = { 0 };
	const char *name = names.nodename, *kernel = names.release;
	struct host *host = g_hash_table_lookup(session->hosts_by_image, image);

	if (host)
		return host;
	if (is_replay(session))
		replay_identify(session->backend, image, &name, &kernel);
	else
		uname(&names);
	host = g_new(struct host, 1);
	*host = (struct host){
		.source = { g_strdup(name), g_strdup(kernel) },
		.session = session,
		.image = image,
		.index = session->hosts->len,
		.held = held_new(),
	};
	if (image && session->backend->names_keys)
		fbu_image_watch_modules(image, before_module_change, host);
	g_ptr_array_add(session->hosts, host);
	g_hash_table_insert(session->hosts_by_image, image, host);
	return host;
}

static int take_firing(struct session *session, const struct fbt_record *record)
{
	int matched;

	if (session->exited && record->id != FBT_PROBE_END)
		return 0;
	session->first_timestamp = session->first_timestamp ?: record->timestamp;
	session->last_timestamp = MAX(session->last_timestamp, record->timestamp);
	matched = soft_fire(session->soft, record);
	if (session->recorder && (matched > 0 || record->id <= FBT_PROBE_END))
		recorder_firing(session->recorder, record);
	/* A replay stops at a positive result, so that END has the time of the exit(). */
	return matched < 0 ? matched : session->exited && is_replay(session);
}

static int take_record(void *arg, const struct fbt_record *record, struct fbu_image *image)
{
	const struct fbt_part *part = (const struct fbt_part *)(record + 1);
	struct session *session = arg;

	if (!session->host || session->host->image != image)
		session->host = find_host(session, image);
	stacks_select(session->stacks, record, image);
	if (record->type == FBT_RECORD_FIRING && session->soft)
		return take_firing(session, record);
	if (record->type == FBT_RECORD_CLAUSE)
		return clause_run(session, record, record->id, record_part_data(part), part->size);
	if (record->type != FBT_RECORD_ERROR || !record->id ||
	    record->id > session->program->enabling_count)
		return fbu_fail(&session->failure, -EPROTO,
				"the backend delivered a record that belongs to no enabled probe");
	losses_fault(session, record, record->id, record_part_data(part));
	return 0;
}

static int enable(struct session *session, size_t first, struct fbu_error *err)
{
	const struct program *program = session->program;

	if (first == program->enabling_count)
		return 0;
	if (session->soft)
		soft_enable(session->soft, first);
	return session->backend->ops->enable(session->backend, program->enablings + first,
					     program->enabling_count - first, &session->sink, err);
}

static int module_loaded(void *arg, const char *name)
{
	g_autoptr(GString) notices = g_string_new(NULL);
	struct session *session = arg;
	size_t first = session->program->enabling_count;
	struct fbu_error err;

	/* A script that works without -Z also follows a module that is reloaded. */
	program_rematch(session->program, notices);
	for (char *rest = notices->str, *line; (line = strsep(&rest, "\n"));) {
		if (*line)
			session_notice(session, "%s", line);
	}
	if (enable(session, first, &err))
		session_notice(session, "failed to enable probes in module %s: %s", name,
			       err.message);
	return 0;
}

static void backend_notice(void *arg, const char *message)
{
	session_notice(arg, "%s", message);
}

/* What a program asks of the session. */
struct needs {
	uint32_t values; /* of one action, at most */
	uint32_t keys;
	bool stacks;
	bool args;
	bool named_keys; /* a key is func(), sym() or mod() of an address */
};

static void survey_layout(const struct record_layout *layout, struct needs *needs)
{
	needs->args |= layout->needs_arguments;
	for (uint32_t i = 0; i < layout->action_count; i++) {
		const struct action *action = &layout->actions[i];

		needs->values = MAX(needs->values, action->value_count);
		for (uint32_t j = 0; j < action->value_count; j++)
			needs->stacks |= action->values[j].kind == VALUE_STACK;
	}
}

static void survey_keys(const struct aggregation *aggregation, struct needs *needs)
{
	needs->keys = MAX(needs->keys, aggregation->key_count);
	for (uint32_t i = 0; i < aggregation->key_count; i++)
		needs->named_keys |= aggregation->keys[i].kind == VALUE_SYMBOL ||
				     aggregation->keys[i].kind == VALUE_MODULE;
}

static struct needs survey(const struct program *program)
{
	struct needs needs = { 0 };

	for (uint32_t i = 0; i < program->aggregation_count; i++)
		survey_keys(program->aggregations[i], &needs);
	for (uint32_t i = 0; i < program->clause_count; i++) {
		for (uint32_t j = 0; j < program->clauses[i].layout_count; j++)
			survey_layout(&program->clauses[i].layouts[j], &needs);
	}
	return needs;
}

static struct session *session_new(const struct session_config *config)
{
	struct session *session = g_new(struct session, 1);
	struct stacks_config stacks = config->options->stacks;
	struct needs needs = survey(config->program);

	*session = (struct session){
		.backend = config->backend,
		.program = config->program,
		.options = config->options,
		.recorder = config->recorder,
		.notice = config->notice,
		.arg = config->arg,
		.sink = { session, take_record, module_loaded, backend_notice },
		.store = store_new(config->program, config->options->output.memory_limit),
		.hosts = g_ptr_array_new_with_free_func(host_free),
		.hosts_by_image = g_hash_table_new(NULL, NULL),
		.printed = g_new0(bool, config->program->aggregation_count),
		.data = g_new(struct datum, needs.values + 1),
		.keys = g_new(struct datum, needs.keys + 1),
		.text = g_string_new(NULL),
	};
	session->backend->names_keys = needs.named_keys;
	losses_init(&session->losses);
	stacks.show_args = config->options->compile.stackargs;
	stacks.find_args = needs.args;
	session->stacks = stacks_new(&stacks);
	if (is_replay(session))
		return session;
	session->host = find_host(session, session->backend->image);
	if (needs.stacks || needs.args)
		stacks_prepare(session->stacks, session->backend->image);
	return session;
}

int session_open(const struct session_config *config, struct session **out, struct fbu_error *err)
{
	struct session *session = session_new(config);
	struct backend *backend = config->backend;
	int ret = backend->captures ? soft_open(session, &session->soft, err) : 0;

	ret = ret   ?:
		      backend->ops->load(backend, config->program->image,
					 config->program->image_size, err);
	ret = ret ?: enable(session, 0, err);
	ret = ret ?: config->options->format->open(&config->options->output, &session->output, err);
	if (ret)
		g_clear_pointer(&session, session_close);
	*out = session;
	return ret;
}

void session_close(struct session *session)
{
	if (!session)
		return;
	if (session->output)
		session->output->ops->close(session->output);
	soft_close(session->soft);
	store_free(session->store);
	stacks_free(session->stacks);
	losses_release(&session->losses);
	g_ptr_array_unref(session->hosts);
	g_hash_table_unref(session->hosts_by_image);
	g_string_free(session->text, true);
	g_free(session->printed);
	g_free(session->data);
	g_free(session->keys);
	g_free(session);
}

/* A sink's callback has no way to hand its message to the backend's caller. */
static int explain(struct session *session, int ret, struct fbu_error *err)
{
	ret = ret ?: session->watcher_failure;
	if (ret && *session->failure.message)
		*err = session->failure;
	return ret;
}

static void record_status(struct session *session, const struct backend_status *status)
{
	struct fbu_error err;

	if (!session->recorder || !recorder_tick(session->recorder, status, &err))
		return;
	session_notice(session, "%s", err.message);
	session->recorder = NULL;
	session->failed = true;
}

static int check_status(struct session *session, bool report, struct fbu_error *err)
{
	struct backend_status status;
	int ret = session->backend->ops->status(session->backend, &status, err);

	if (ret)
		return ret;
	if (status.exited && !session->soft) {
		session->exited = true;
		session->exit_status = status.exit_status;
	}
	session->finished |= status.finished || status.exited;
	if (report)
		losses_report_drops(session, &status);
	if (status.aborted && !session->failed) {
		session->failed = true;
		losses_report_abort(session, status.aborted);
	}
	record_status(session, &status);
	return 0;
}

int session_start(struct session *session, struct fbu_error *err)
{
	uint64_t now = monotonic_time();

	session->next_collection = now + session->options->aggregate_period;
	session->next_report = now + session->options->status_period;
	if (is_replay(session)) {
		session->start_time = replay_start_time(session->backend);
	} else {
		session->start_time = g_get_real_time() * 1000;
		session->first_timestamp = now;
	}
	return session->backend->ops->start(session->backend, err);
}

int session_poll(struct session *session, bool wait, struct fbu_error *err)
{
	const struct options *options = session->options;
	uint64_t period = MIN(MIN(options->switch_period, options->aggregate_period), LONGEST_WAIT);
	int timeout_ms = wait ? (period + MILLISECOND - 1) / MILLISECOND : 0;
	int ret = session->backend->ops->poll(session->backend, timeout_ms, &session->sink, err);
	uint64_t now = monotonic_time();
	bool report = now >= session->next_report;

	/* Emptying the tables keeps them from filling. */
	if (!ret && now >= session->next_collection) {
		session->next_collection = now + options->aggregate_period;
		ret = collect_all(session);
	}
	if (report)
		session->next_report = now + options->status_period;
	return explain(session, ret, err) ?: check_status(session, report, err);
}

bool session_is_over(const struct session *session)
{
	return session->exited || session->finished || session->failed;
}

int session_stop(struct session *session, struct fbu_error *err)
{
	int ret = session->backend->ops->stop(session->backend, &session->sink, err);

	if (!is_replay(session))
		session->last_timestamp = monotonic_time();
	session->epoch = UINT64_MAX;
	return explain(session, collect_all(session) ?: ret, err) ?:
								    check_status(session, true, err);
}

int session_finish(struct session *session, struct fbu_error *err)
{
	const struct output_summary summary = {
		.start_time = session->start_time,
		.duration = session->last_timestamp - session->first_timestamp,
		/* A host starts with its source. */
		.sources = (const struct output_source *const *)session->hosts->pdata,
		.source_count = session->hosts->len,
	};
	struct output *output = session->output;
	int ret;

	clause_show_remaining(session);
	losses_report_totals(session);
	ret = output->ops->finish ? output->ops->finish(output, &summary, err) : 0;
	return (session->recorder ? recorder_finish(session->recorder, err) : 0) ?: ret;
}

int session_exit_status(const struct session *session)
{
	return session->failed ? EXIT_FAILURE : session->exit_status;
}
