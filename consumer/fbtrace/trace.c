// SPDX-License-Identifier: GPL-2.0
/* Running a session until the script, the targets, the recording or the user ends it. */
#include "consumer/fbtrace/command.h"

#include "consumer/fbtrace/report.h"
#include "consumer/fbtrace/target.h"

#include <errno.h>
#include <signal.h>
#include <time.h>
#include <unistd.h>

/* Seconds. One Ctrl-C can arrive twice, as it does through sudo, and that is not impatience. */
#define PATIENCE 3

static volatile sig_atomic_t interruption; /* the signal */

static void interrupt(int number)
{
	static time_t first;
	struct timespec now;

	clock_gettime(CLOCK_MONOTONIC, &now);
	if (!interruption) {
		interruption = number;
		first = now.tv_sec;
	} else if (now.tv_sec - first >= PATIENCE) {
		signal(number, SIG_DFL);
		raise(number);
	}
}

static void wake(int number G_GNUC_UNUSED)
{
}

static void catch_signals(void)
{
	struct sigaction action = { .sa_handler = interrupt, .sa_flags = SA_RESTART }, hangup;

	/* Even where a shell has us ignore it, since scripts stop background tracers with it. */
	sigaction(SIGINT, &action, NULL);
	sigaction(SIGTERM, &action, NULL);
	if (!sigaction(SIGHUP, NULL, &hangup) && hangup.sa_handler != SIG_IGN)
		sigaction(SIGHUP, &action, NULL);
	action = (struct sigaction){ .sa_handler = wake, .sa_flags = SA_RESTART | SA_NOCLDSTOP };
	sigaction(SIGCHLD, &action, NULL);
}

static bool is_quiet(const struct command *command)
{
	return command->arguments.options.output.quiet;
}

static void report_matches(const struct command *command)
{
	const struct compile_options *compile = &command->arguments.options.compile;

	for (guint i = 0; !is_quiet(command) && i < command->sources->len; i++) {
		g_autofree char *title = command_source_title(command, i);
		size_t count = command->program->match_counts[i];

		report("%s matched %zu probe%s", title, count, count == 1 ? "" : "s");
	}
	if (!is_quiet(command) && compile->destructive && !compile->replay)
		report("allowing destructive actions");
}

static bool targets_have_ended(const struct command *command)
{
	guint ended = 0;

	for (guint i = 0; i < command->targets->len; i++)
		ended += target_fate(command->targets->pdata[i]) != NULL;
	return ended && ended == command->targets->len;
}

static void report_fates(struct command *command)
{
	destination_yield(&command->destination);
	for (guint i = 0; !is_quiet(command) && i < command->targets->len; i++) {
		struct target_process *target = command->targets->pdata[i];

		if (target_fate(target))
			report("pid %d %s", target_pid(target), target_fate(target));
	}
}

static int redirect(void *arg, const char *path, struct fbu_error *err)
{
	struct command *command = arg;
	const struct output_ops *format = command->arguments.options.format;

	if (format->whole_file)
		return fbu_fail(err, -EINVAL, "%s output is one whole file", format->name);
	return destination_divert(&command->destination, path, err);
}

static int start(struct command *command)
{
	const struct session_config config = {
		.backend = command->backend,
		.program = command->program,
		.options = &command->arguments.options,
		.recorder = command->recorder,
		.output_path = command->arguments.output,
		.notice = command_notice,
		.redirect = redirect,
		.arg = command,
	};
	struct fbu_error *err = &command->err, cause;
	int ret = session_open(&config, &command->session, &cause);

	if (ret)
		return fbu_fail(err, ret, "%s%s",
				ret == -EOPNOTSUPP ? "failed to compile script: " : "",
				cause.message);
	if (command->recorder)
		processes_record(command->backend->host->processes, command->recorder);
	ret = command->recorder ? recorder_prepare(command->recorder, err) : 0;
	if (ret)
		return ret;
	catch_signals();
	ret = session_start(command->session, err);
	if (ret)
		return ret;
	/* Only now, so that whoever waits for this line can count on the probes. */
	report_matches(command);
	ret = session_poll(command->session, false, err);
	fflush(command->destination.file);
	for (guint i = 0; !ret && i < command->targets->len; i++) {
		if (!session_is_over(command->session) && !interruption)
			ret = target_release(command->targets->pdata[i], err);
	}
	return ret ?: command->recorder ? recorder_start(command->recorder, err) : 0;
}

static int follow(struct command *command)
{
	struct destination *destination = &command->destination;
	uint64_t done, total;
	int ret = 0;

	while (!ret && !session_is_over(command->session) && !interruption && !destination->error &&
	       !targets_have_ended(command)) {
		ret = session_poll(command->session, true, &command->err);
		fflush(destination->file);
		if (command->backend->ops->progress) {
			command->backend->ops->progress(command->backend, &done, &total);
			progress_update(&destination->progress, done, total);
		}
	}
	progress_clear(&destination->progress);
	return ret;
}

int command_trace(struct command *command)
{
	const struct options *options = &command->arguments.options;
	struct fbu_error later;
	int ret = 0, next;

	if (!options_export(options))
		ret = destination_claim(&command->destination, options->format, &command->err);
	ret = ret ?: start(command);
	if (ret)
		return ret;
	ret = follow(command);
	/* The terminal has echoed ^C, and the cursor stands after it. */
	if (interruption == SIGINT && command->destination.is_terminal &&
	    command->arguments.options.format->plain_text)
		fputc('\n', command->destination.file);
	next = session_stop(command->session, ret ? &later : &command->err);
	ret = ret ?: next;
	report_fates(command);
	/* Whatever went wrong, what has been gathered is still worth having. */
	next = session_finish(command->session, ret ? &later : &command->err);
	return ret ?: next;
}
