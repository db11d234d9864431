// SPDX-License-Identifier: GPL-2.0
/* fbunwind: chooses a command by its first argument. */
#include "consumer/fbunwind/commands.h"

#include <errno.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

struct subcommand {
	const char *name;
	int (*run)(int argc, char **argv);
	const char *usage; /* whole lines: each form, then what it does, indented */
};

static const struct subcommand commands[] = {
	{ "bt", command_bt,
	  "  fbunwind bt DUMP [--image ELF] [--arch x86_64|i386|arm] [--method bb|orc|fp]\n"
	  "                   [--kaslr OFFSET] [--json]\n"
	  "      Unwind a text dump of registers and stack words; - is standard input.\n"
	  "  fbunwind bt LOG [--image ELF [--modules FOLDER]] [--kaslr OFFSET] [--json]\n"
	  "      List the call traces of a kernel log, with arguments and lines from the files.\n"
	  "  fbunwind bt (--pid N | --all) [--state LETTERS] [--[no-]fold] [--method bb|orc|fp] [--json]\n"
	  "      Show the stacks, arguments and locks of sleeping tasks on the running kernel.\n"
	  "  fbunwind bt --core VMCORE [--pid N | --all] [--state LETTERS] [--[no-]fold]\n"
	  "                            [--image ELF] [--modules FOLDER] [--method bb|orc|fp] [--json]\n"
	  "      The same from a crash dump; by default, the task of each CPU.\n" },
	{ "explain", command_explain,
	  "  fbunwind explain FUNCTION[+OFFSET] (--image ELF | --live)\n"
	  "      Show a function's blocks, edges and the abstract state at each instruction.\n" },
	{ "check", command_check,
	  "  fbunwind check (--image ELF | --live) [--json] [--verbose] [--every-instruction]\n"
	  "      Analyse every function of a kernel or program, and compare with ORC or .eh_frame.\n" },
	{ "gdbserver", command_gdbserver,
	  "  fbunwind gdbserver (RECORDING | VMCORE)\n"
	  "      Serve a recording or a crash dump to gdb: target remote | fbunwind gdbserver FILE\n" },
	{ NULL, NULL, NULL },
};

static void print_usage(FILE *to)
{
	fputs("usage: fbunwind COMMAND [ARGUMENT...]\n\n", to);
	for (const struct subcommand *command = commands; command->name; command++)
		fputs(command->usage, to);
	fputs("  fbunwind --help | --version\n", to);
}

static bool asks_for_help(const char *arg)
{
	return !strcmp(arg, "-h") || !strcmp(arg, "--help");
}

static int run_command(const struct subcommand *command, int argc, char **argv)
{
	for (int i = 1; i < argc && strcmp(argv[i], "--") != 0; i++) {
		if (asks_for_help(argv[i])) {
			printf("usage:\n%s", command->usage);
			return EXIT_SUCCESS;
		}
	}
	return command->run(argc, argv);
}

static int dispatch(int argc, char **argv)
{
	if (argc < 2) {
		print_usage(stderr);
		return EXIT_USAGE;
	}
	if (asks_for_help(argv[1]) || !strcmp(argv[1], "help")) {
		print_usage(stdout);
		return EXIT_SUCCESS;
	}
	if (!strcmp(argv[1], "-V") || !strcmp(argv[1], "--version")) {
		puts("fbunwind " FBTRACE_VERSION);
		return EXIT_SUCCESS;
	}
	for (const struct subcommand *command = commands; command->name; command++)
		if (!strcmp(argv[1], command->name))
			return run_command(command, argc - 1, argv + 1);
	return command_misuse("there is no command '%s'", argv[1]);
}

int main(int argc, char **argv)
{
	int status = dispatch(argc, argv);

	if (fflush(stdout) || ferror(stdout))
		return command_fail("cannot write the output: %s", strerror(errno));
	return status;
}
