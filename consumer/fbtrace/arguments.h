/* SPDX-License-Identifier: GPL-2.0 */
/* The command line. */
#ifndef CONSUMER_FBTRACE_ARGUMENTS_H
#define CONSUMER_FBTRACE_ARGUMENTS_H

#include "consumer/session/options.h"

/* A flag that may be given many times, and its argument. */
struct flag {
	char letter;
	const char *value;
	const char *text; /* of a tool, which is an -s with its name as the value; else NULL */
};

struct arguments {
	struct options options;
	GArray *scripts; /* struct flag: -s -n -f -m -P -i */
	GArray *targets; /* struct flag: -c -p */
	GPtrArray *macro_args; /* $0, $1, ... */
	GPtrArray *replays; /* NULL-terminated */
	const char *record;
	const char *output;
	const char *type; /* --type */
	const char *name; /* --name */
	const struct tool *tool;
	bool help;
	bool list;
	bool compile_only;
	bool verbose;
	GPtrArray *words; /* the command line, with a #! line's flags taken apart */
};

#define ARGUMENTS_GO_ON (-1)

/* Returns ARGUMENTS_GO_ON, or an exit status once it has printed what there was to say. */
int arguments_parse(struct arguments *arguments, int argc, char **argv);
void arguments_release(struct arguments *arguments);

#endif
