// SPDX-License-Identifier: GPL-2.0
/* The command's messages on standard error. */
#include "consumer/fbtrace/report.h"

#include "consumer/output/datum.h"

#include <errno.h>
#include <stdio.h>
#include <string.h>

void report(const char *format, ...)
{
	g_autoptr(GString) line = g_string_new(program_invocation_short_name);
	g_autofree char *message = NULL;
	va_list args;

	va_start(args, format);
	message = g_strdup_vprintf(format, args);
	va_end(args);
	g_string_append(line, ": ");
	datum_append_escaped(line, message, strlen(g_strchomp(message)), "\n\t");
	g_string_append_c(line, '\n');
	fputs(line->str, stderr);
}
