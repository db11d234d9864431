// SPDX-License-Identifier: GPL-2.0
/* The fbtrace command: its steps in order. Each is in a file beside this one. */
#include "consumer/fbtrace/command.h"
#include "consumer/fbtrace/list.h"
#include "consumer/fbtrace/report.h"
#include "consumer/fbtrace/script.h"
#include "consumer/fbtrace/target.h"
#include "consumer/fbtrace/type.h"

#include <errno.h>
#include <fcntl.h>
#include <signal.h>
#include <string.h>
#include <unistd.h>

/* Otherwise the first file opened would stand in for a closed one, and be written to. */
static void fill_standard_files(void)
{
	int fd;

	while ((fd = open("/dev/null", O_RDONLY)) >= 0 && fd <= STDERR_FILENO)
		;
	if (fd >= 0)
		close(fd);
}

static int make_targets(struct command *command)
{
	for (guint i = 0; i < command->arguments.targets->len; i++) {
		const struct flag *flag =
			&g_array_index(command->arguments.targets, struct flag, i);
		struct target_process *target;
		int ret = flag->letter == 'c' ? target_create(flag->value, &target, &command->err) :
						target_grab(flag->value, &target, &command->err);

		if (ret)
			return ret;
		g_ptr_array_add(command->targets, target);
	}
	/* Failed writes are reported where they happen. The commands keep the defaults. */
	signal(SIGPIPE, SIG_IGN);
	signal(SIGXFSZ, SIG_IGN);
	return 0;
}

static int open_destination(struct command *command)
{
	struct arguments *arguments = &command->arguments;
	struct output_config *config = &arguments->options.output;
	int ret = destination_open(&command->destination, arguments->output,
				   arguments->options.format, &command->err);

	config->file = command->destination.file;
	if (arguments->scripts->len)
		config->title = g_array_index(arguments->scripts, struct flag, 0).value;
	return ret;
}

static int show_type(struct command *command)
{
	const struct arguments *arguments = &command->arguments;
	const char *recording = arguments->replays->len ? arguments->replays->pdata[0] : NULL;
	int ret = destination_open(&command->destination, arguments->output, output_named("text"),
				   &command->err);

	return ret   ?:
		       type_show(command->destination.file, arguments->type, recording,
				 &command->err);
}

static int run(struct command *command)
{
	const struct arguments *arguments = &command->arguments;
	int ret = command_load_scripts(command);

	ret = ret ?: make_targets(command);
	ret = ret ?: command_connect(command);
	ret = ret ?: command_compile(command);
	ret = ret ?: open_destination(command);
	if (ret)
		return ret;
	if (arguments->list) {
		list_probes(command->destination.file, command->catalog, command->program,
			    arguments->verbose);
		return 0;
	}
	if (arguments->verbose) {
		g_autofree char *title = command_source_title(command, 0);

		/* Other formats are for programs to read. */
		list_stability(arguments->options.format->plain_text ? command->destination.file :
								       stderr,
			       command->program, title);
	}
	command->arguments.options.stacks.frames.notice = command_notice;
	command->arguments.options.stacks.frames.arg = command;
	return arguments->compile_only ? 0 : command_trace(command);
}

static void release(struct command *command)
{
	session_close(command->session);
	recorder_close(command->recorder);
	if (command->backend) {
		command->backend->ops->close(command->backend);
	} else {
		catalog_free(command->catalog);
		if (command->image)
			fbu_image_close(command->image);
	}
	if (command->program)
		program_free(command->program);
	g_ptr_array_unref(command->targets);
	g_array_unref(command->sources);
	g_array_unref(command->libraries);
}

static GArray *sources_new(void)
{
	GArray *sources = g_array_new(false, false, sizeof(struct script_source));

	g_array_set_clear_func(sources, (GDestroyNotify)script_release);
	return sources;
}

static int run_and_report(struct command *command)
{
	int status = EXIT_SUCCESS, ret;

	command->sources = sources_new();
	command->libraries = sources_new();
	command->targets = g_ptr_array_new_with_free_func((GDestroyNotify)target_free);
	if (command->arguments.type ? show_type(command) : run(command)) {
		status = EXIT_FAILURE;
		if (*command->err.message)
			command_notice(command, command->err.message);
	} else if (command->session) {
		status = session_exit_status(command->session);
	}
	ret = destination_close(&command->destination, &command->err);
	/* A reader that has had enough, such as head, needs no comment. */
	if (ret && ret != -EPIPE)
		report("%s", command->err.message);
	release(command);
	return ret ? EXIT_FAILURE : status;
}

int main(int argc, char **argv)
{
	struct command command = { 0 };
	int status;

	fill_standard_files();
	status = arguments_parse(&command.arguments, argc, argv);
	if (status == ARGUMENTS_GO_ON)
		status = run_and_report(&command);
	arguments_release(&command.arguments);
	if (fflush(stdout)) {
		report("failed to write to standard output: %s", strerror(errno));
		return EXIT_FAILURE;
	}
	return status;
}
