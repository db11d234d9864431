/* SPDX-License-Identifier: GPL-2.0 */
/* Carrying out the actions that a clause's record leaves to the consumer. */
#ifndef CONSUMER_SESSION_CLAUSE_H
#define CONSUMER_SESSION_CLAUSE_H

#include "consumer/session/collect.h"
#include "consumer/session/kept.h"

struct clause_runner;

struct clause_runner *clause_runner_new(struct session_context *context,
					struct collector *collector);
void clause_runner_free(struct clause_runner *runner);

/* Carries out the actions. On failure, a negative errno, with the message in the context. */
int clause_show(struct clause_runner *runner, const struct clause_record *record);
/* The same for a record that is not shown: only those that change aggregations or options. */
int clause_pass_over(struct clause_runner *runner, const struct clause_record *record);
/* For a layout that is_update. */
void clause_update(struct clause_runner *runner, const struct clause_record *record);
/* Shows each aggregation that has rows and that printa() has not shown. */
void clause_show_remaining(struct clause_runner *runner);

#endif
