/* SPDX-License-Identifier: GPL-2.0 */
/* Keeps what a session's framearg() and onstack() are answered from. Under control_lock. */
#ifndef KMOD_WATCH_H
#define KMOD_WATCH_H

#include "kmod/session.h"

/* Replaces the session's watches with a copy of @wanted, which are untrusted and checked here. */
int watch_replace(struct session *session, const struct fbt_watch *wanted, size_t count);
int watch_add_note(struct session *session, const struct fbt_note *note);
/* @text is being freed, and other code may take its addresses. */
void watch_forget(const struct fbt_range *text);

#endif
