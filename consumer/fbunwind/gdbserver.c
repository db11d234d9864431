// SPDX-License-Identifier: GPL-2.0
/* fbunwind gdbserver: serves a recording or a crash dump to gdb on standard input and output. */
#include "consumer/fbunwind/commands.h"

#include "consumer/fbunwind/bt.h"
#include "consumer/gdb/core.h"
#include "consumer/gdb/server.h"

#include <fcntl.h>
#include <getopt.h>
#include <stdlib.h>
#include <sys/stat.h>
#include <unistd.h>

/* For as long as its socket for our messages is open, gdb polls it at every byte that it reads. */
static void release_stderr(void)
{
	struct stat status;
	int null;

	if (fstat(STDERR_FILENO, &status) || !S_ISSOCK(status.st_mode))
		return;
	null = open("/dev/null", O_WRONLY);
	if (null >= 0) {
		dup2(null, STDERR_FILENO);
		close(null);
	}
}

static void append_backtrace(void *source, const struct fbu_task *task, GString *out)
{
	struct shown_stack *shown = bt_describe_task(source, task, true);

	text_append_heading(out, shown);
	text_append_stack(out, shown, false);
	shown_stack_free(shown);
}

static int serve_core(const char *path, struct fbu_error *err)
{
	struct frame_source source = { 0 };
	struct core_target *target = NULL;
	struct fbu_core *core;
	int error = fbu_core_open(path, &core, err);

	if (error)
		return error;
	source.image = fbu_core_image(core);
	fbu_image_set_warner(source.image, command_warn, NULL);
	error = fbu_walker_open(source.image, FBU_METHOD_BB, &source.walker, err) ?:
			core_target_open(source.image, append_backtrace, &source, &target, err);
	if (!error) {
		release_stderr();
		core_target_serve(target, stdin, stdout);
	}
	core_target_close(target);
	fbu_walker_close(source.walker);
	fbu_core_close(core);
	return error;
}

static int serve_recording(const char *path, struct fbu_error *err)
{
	struct timeline timeline = { 0 };
	int error = timeline_open(&timeline, path, err);

	for (GList *notice = timeline.notices.head; notice; notice = notice->next)
		fprintf(stderr, "fbunwind: %s\n", (const char *)notice->data);
	if (!error) {
		release_stderr();
		server_run(&timeline, stdin, stdout);
	}
	timeline_close(&timeline);
	return error;
}

int command_gdbserver(int argc, char **argv)
{
	int option = getopt_long(argc, argv, ":", &(struct option){ 0 }, NULL);
	const char *path = argv[optind];
	struct fbu_error err;

	if (option != -1)
		return command_bad_option(option, argv);
	if (argc - optind != 1)
		return command_misuse("gdbserver takes one recording or crash dump");
	if (isatty(STDIN_FILENO))
		return command_misuse("gdbserver talks to gdb, where the command is\n"
				      "    target remote | fbunwind gdbserver %s",
				      path);
	if (fbu_file_is_core(path) ? serve_core(path, &err) : serve_recording(path, &err))
		return command_fail("%s", err.message);
	return EXIT_SUCCESS;
}
