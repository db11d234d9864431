// SPDX-License-Identifier: GPL-2.0
/* fbunwind gdbserver: serves a recording to gdb on standard input and output. */
#include "consumer/fbunwind/commands.h"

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

int command_gdbserver(int argc, char **argv)
{
	struct timeline timeline = { 0 };
	struct fbu_error err;
	int option = getopt_long(argc, argv, ":", &(struct option){ 0 }, NULL), status;

	if (option != -1)
		return command_bad_option(option, argv);
	if (argc - optind != 1)
		return command_misuse("gdbserver takes one recording");
	if (isatty(STDIN_FILENO))
		return command_misuse("gdbserver talks to gdb, where the command is\n"
				      "    target remote | fbunwind gdbserver %s",
				      argv[optind]);
	status = timeline_open(&timeline, argv[optind], &err);
	for (GList *notice = timeline.notices.head; notice; notice = notice->next)
		fprintf(stderr, "fbunwind: %s\n", (const char *)notice->data);
	if (!status) {
		release_stderr();
		server_run(&timeline, stdin, stdout);
	}
	timeline_close(&timeline);
	return status ? command_fail("%s", err.message) : EXIT_SUCCESS;
}
