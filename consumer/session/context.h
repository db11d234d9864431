/* SPDX-License-Identifier: GPL-2.0 */
/*
 * What the parts of a session share, for the files of this folder. Each part keeps its own state,
 * and is given the context and the parts that it calls, all of which outlive it.
 */
#ifndef CONSUMER_SESSION_CONTEXT_H
#define CONSUMER_SESSION_CONTEXT_H

#include "consumer/session/options.h"

/* A host that has taken part in the session. It stays at its address until the session closes. */
struct session_host {
	struct output_source source; /* first, so that a list of hosts is a list of sources */
	const struct host *host;
	uint32_t index; /* from 0, in order of appearance */
};

/* What a program asks of the session. */
struct program_needs {
	uint32_t values; /* of one action, at most */
	uint32_t keys; /* of one aggregation, at most */
	bool stacks; /* of the kernel */
	bool args; /* of the kernel's frames */
	bool traces_stacks, traces_user_stacks; /* stack() or ustack() is an action */
	bool named_keys; /* a key is func(), sym() or mod() of an address */
};

struct session_context {
	struct backend *backend;
	struct program *program;
	struct program_needs needs;
	struct options *options;
	struct output *output; /* NULL until the probes have been enabled */
	struct stacks *stacks;
	struct store *store;
	void (*notice)(void *arg, const char *message);
	int (*redirect)(void *arg, const char *path, struct fbu_error *err);
	void *arg;
	struct fbu_error failure; /* why a part failed while the backend was calling it */
};

struct program_needs context_survey(const struct program *program);
/* A line for standard error. */
void context_notice(const struct session_context *context, const char *format, ...)
	G_GNUC_PRINTF(2, 3);

/* What keeps @host's rows of an aggregation apart from others'; NULL if the format merges them. */
static inline const struct output_source *context_row_source(const struct session_context *context,
							     const struct session_host *host)
{
	return context->output->ops->by_source ? &host->source : NULL;
}

#endif
