/* SPDX-License-Identifier: GPL-2.0 */
/* Keeps a session's tree of known stacks. Under control_lock. */
#ifndef KMOD_LEARN_H
#define KMOD_LEARN_H

#include "kmod/session.h"

int learn_stack(struct session *session, const struct fbt_learn *learn,
		const struct fbt_step *steps);
/* Code is going away, and other code may take its addresses. */
void learn_forget(struct session *session);

#endif
