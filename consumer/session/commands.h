/* SPDX-License-Identifier: GPL-2.0 */
/* system() and freopen(), in whose text what was traced can be nothing but text. */
#ifndef CONSUMER_SESSION_COMMANDS_H
#define CONSUMER_SESSION_COMMANDS_H

#include "consumer/session/context.h"

/* Each reports its own failure. This one waits for the command to end. */
void command_run(struct session_context *context, const struct action *action,
		 const struct datum *values);
void command_reopen(struct session_context *context, const struct action *action,
		    const struct datum *values);

#endif
