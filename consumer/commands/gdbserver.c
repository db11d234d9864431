// SPDX-License-Identifier: GPL-2.0
/* fbunwind gdbserver: serves a recording to gdb on standard input and output. */
#include "consumer/commands/commands.h"

#include "consumer/gdb/server.h"

#include <getopt.h>
#include <stdlib.h>
#include <unistd.h>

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
	if (!status)
		server_run(&timeline, stdin, stdout);
	timeline_close(&timeline);
	return status ? command_fail("%s", err.message) : EXIT_SUCCESS;
}
