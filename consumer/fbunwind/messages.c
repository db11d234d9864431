// SPDX-License-Identifier: GPL-2.0
/* How the commands of fbunwind report failure and misuse. */
#include "consumer/fbunwind/commands.h"

#include <getopt.h>
#include <glib.h>
#include <stdio.h>
#include <stdlib.h>

static __attribute__((format(printf, 1, 0))) void report(const char *format, va_list args)
{
	g_autofree char *message = g_strdup_vprintf(format, args);

	fflush(stdout);
	fprintf(stderr, "fbunwind: %s\n", message);
}

int command_fail(const char *format, ...)
{
	va_list args;

	va_start(args, format);
	report(format, args);
	va_end(args);
	return EXIT_FAILURE;
}

void command_warn(void *unused G_GNUC_UNUSED, const char *message)
{
	g_autofree char *text = g_strescape(message, "'\"");

	command_fail("%s", text);
}

int command_misuse(const char *format, ...)
{
	va_list args;

	va_start(args, format);
	report(format, args);
	va_end(args);
	fputs("Try 'fbunwind --help' for usage.\n", stderr);
	return EXIT_USAGE;
}

int command_bad_option(int option, char **argv)
{
	if (option == ':')
		return command_misuse("option '%s' needs a value", argv[optind - 1]);
	if (optopt && !g_str_has_prefix(argv[optind - 1], "--"))
		return command_misuse("%s has no option '-%c'", argv[0], optopt);
	return command_misuse("%s has no option '%s'", argv[0], argv[optind - 1]);
}
