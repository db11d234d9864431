/* SPDX-License-Identifier: GPL-2.0 */
/*
 * The soft engine: the consumer's own copy of the bytecode machine. It runs the program on the
 * FIRING records of a backend that captures.
 */
#ifndef CONSUMER_SESSION_SOFT_H
#define CONSUMER_SESSION_SOFT_H

#include "consumer/session/buffer.h"

struct soft;

/* The parts of the session that the engine calls. */
struct soft_config {
	struct session_context *context;
	struct trace_buffer *buffer;
	struct collector *collector;
	struct losses *losses;
};

/* Verifies and loads the program. *@soft needs closing even if this fails. */
int soft_open(const struct soft_config *config, struct soft **soft, struct fbu_error *err);
/* Accepts NULL. */
void soft_close(struct soft *soft);
/* Takes up the program's enablings from index @first on. */
void soft_enable(struct soft *soft, size_t first);
/*
 * Runs the clauses of @record's probe. The context's stacks must have @record selected. Returns
 * whether any clause matched, or a negative errno with the message in the context.
 */
int soft_fire(struct soft *soft, const struct session_host *host, const struct fbt_record *record);
/* Whether the program has called exit(). If so, *@status is that of the first call, or of END's. */
bool soft_exited(const struct soft *soft, int *status);

#endif
