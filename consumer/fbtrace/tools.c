// SPDX-License-Identifier: GPL-2.0
/* Finding, listing and describing the ready-made tools. */
#include "consumer/fbtrace/tools.h"

#include "consumer/compiler/compiler.h"
#include "consumer/fbtrace/report.h"

#include <errno.h>
#include <stdio.h>
#include <string.h>

#define USAGE "usage: "
#define EXAMPLE "example: "

static const struct tool tools[] = {
#include "tools.inc"
};

static char *name_of(const struct tool *tool)
{
	return g_strndup(tool->file, strlen(tool->file) - strlen(".d"));
}

/* The lines of its opening comment, without their stars. */
static GStrv comment_of(const struct tool *tool)
{
	const char *start = strstr(tool->text, "/*\n") + strlen("/*\n");
	g_autofree char *text = g_strndup(start, strstr(start, "\n */") - start);
	GStrv lines = g_strsplit(text, "\n", 0);

	for (char **line = lines; *line; line++) {
		*strchr(*line, '*') = ' ';
		g_strchug(*line);
	}
	return lines;
}

const struct tool *tool_named(const char *name)
{
	g_autoptr(GPtrArray) names = g_ptr_array_new_with_free_func(g_free);
	struct near_name near = { .wanted = name };

	for (size_t i = 0; i < G_N_ELEMENTS(tools); i++) {
		g_ptr_array_add(names, name_of(&tools[i]));
		if (!strcmp(names->pdata[i], name))
			return &tools[i];
		near_name_consider(&near, names->pdata[i]);
	}
	if (near.best)
		report("there is no tool named '%s'; did you mean %s?", name, near.best);
	else
		report("there is no tool named '%s'; --tools lists them", name);
	return NULL;
}

bool tool_takes(const struct tool *tool, size_t count)
{
	const char *start = strstr(tool->text, USAGE) + strlen(USAGE);
	g_autofree char *usage = g_strndup(start, strcspn(start, "\n"));
	size_t most = 0, optional = 0;

	for (const char *at = usage; *at; at++) {
		most += *at == ' ';
		optional += *at == '[';
	}
	if (count <= most && count + optional >= most)
		return true;
	report(USAGE "%s --tool %s", program_invocation_short_name, usage);
	return false;
}

int tool_describe(const struct tool *tool)
{
	g_auto(GStrv) lines = comment_of(tool);

	for (char **line = lines; *line; line++) {
		const char *colon = strchr(*line, ':');

		if (g_str_has_prefix(*line, USAGE) || g_str_has_prefix(*line, EXAMPLE))
			printf("%.*s: %s --tool%s\n", (int)(colon - *line), *line,
			       program_invocation_short_name, colon + 1);
		else
			puts(*line);
	}
	printf("\nIt runs until Ctrl-C. -c COMMAND or -p PID keeps it to that process and its descendants,\n"
	       "and ends it with that process; --name NAME keeps it to the processes of that name.\n");
	return EXIT_SUCCESS;
}

void tools_list(void)
{
	for (size_t i = 0; i < G_N_ELEMENTS(tools); i++) {
		g_autofree char *name = name_of(&tools[i]);
		g_auto(GStrv) lines = comment_of(&tools[i]);

		printf("%-20s %s\n", name, lines[0]);
	}
}
