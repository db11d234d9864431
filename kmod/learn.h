/* SPDX-License-Identifier: GPL-2.0 */
/* Keeps a session's tree of known stacks. Under control_lock. */
#ifndef KMOD_LEARN_H
#define KMOD_LEARN_H

#include "kmod/session.h"

/* Adds a stack, and keeps no pointer to @steps or @inputs. They are untrusted, and checked here. */
int learn_stack(struct session *session, const struct fbt_learn *learn,
		const struct fbt_step *steps, const struct fbt_input *inputs);
/* No firing may be following the tree. Accepts NULL. */
void learn_free(struct known_stacks *known);
/* Forgets every stack. Called when code goes away, since other code may take its addresses. */
void learn_forget(struct session *session);

#endif
