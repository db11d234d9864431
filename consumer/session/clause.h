/* SPDX-License-Identifier: GPL-2.0 */
/* Carrying out the actions that a clause's record leaves to the consumer. */
#ifndef CONSUMER_SESSION_CLAUSE_H
#define CONSUMER_SESSION_CLAUSE_H

#include "consumer/session/collect.h"

struct clause_runner;

struct clause_runner *clause_runner_new(struct session_context *context,
					struct collector *collector);
void clause_runner_free(struct clause_runner *runner);

/*
 * Carries out the actions of enabling @epid, whose DATA part is @data. The context's stacks must
 * have @record selected. On failure, a negative errno, with the message in the context.
 */
int clause_run(struct clause_runner *runner, const struct session_host *host,
	       const struct fbt_record *record, uint32_t epid, const void *data, size_t size);
/* Shows each aggregation that has rows and that printa() has not shown. */
void clause_show_remaining(struct clause_runner *runner);

#endif
