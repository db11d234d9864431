/* SPDX-License-Identifier: GPL-2.0 */
/* One run of the command. Each step returns 0, or a negative errno with its message in @err. */
#ifndef CONSUMER_FBTRACE_COMMAND_H
#define CONSUMER_FBTRACE_COMMAND_H

#include "consumer/fbtrace/arguments.h"
#include "consumer/fbtrace/destination.h"
#include "consumer/session/session.h"

struct command {
	struct arguments arguments;
	GArray *sources; /* struct script_source, one for each of the arguments' scripts */
	GArray *libraries; /* the same, for the files in the folders of -L */
	GPtrArray *targets;
	struct backend *backend; /* NULL under -e, which has an image and a catalog of its own */
	struct fbu_image *image;
	struct catalog *catalog;
	struct recorder *recorder;
	struct program *program;
	struct destination destination;
	struct trace_session *session;
	struct fbu_error err; /* empty if the step has printed its message itself */
};

/* A line for standard error, after the output so far. @command is a struct command. */
void command_notice(void *command, const char *message);

/* connect.c: opens the backend, or what stands in for it. */
int command_connect(struct command *command);
/* compile.c */
int command_load_scripts(struct command *command);
int command_compile(struct command *command);
/* "script 'x.d'" or "description 'BEGIN '". The caller frees it. */
char *command_source_title(const struct command *command, size_t index);
/* trace.c: runs the session to its end. */
int command_trace(struct command *command);

#endif
