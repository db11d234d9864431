/* SPDX-License-Identifier: GPL-2.0 */
/* The ENABLE ioctl. */
#ifndef KMOD_ENABLE_H
#define KMOD_ENABLE_H

#include "kmod/session.h"

/* Takes control_lock. */
int enable_probes(struct session *session, const struct fbt_enable *request);
/* Frees the probes of a session that has stopped. */
void enable_free(struct session *session);

#endif
