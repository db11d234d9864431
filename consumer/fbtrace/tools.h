/* SPDX-License-Identifier: GPL-2.0 */
/* The ready-made tools: the scripts of scripts/tools/, which are built in. */
#ifndef CONSUMER_FBTRACE_TOOLS_H
#define CONSUMER_FBTRACE_TOOLS_H

#include <stdbool.h>
#include <stddef.h>

/* Its text opens with a comment: a summary on the first line, and later a "usage: NAME ARG...". */
struct tool {
	const char *file;
	const char *text;
};

/* NULL, once it has said so, if there is none. */
const struct tool *tool_named(const char *name);
/* Whether it takes that many arguments. If not, it has printed the usage. */
bool tool_takes(const struct tool *tool, size_t count);
/* Prints its comment, and returns the exit status. */
int tool_describe(const struct tool *tool);
void tools_list(void);

#endif
