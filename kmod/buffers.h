/* SPDX-License-Identifier: GPL-2.0 */
/*
 * A session's memory: the program's, and each CPU's ring and tables. A CPU gets its buffers just
 * before it first comes online, and keeps them until the session is freed.
 */
#ifndef KMOD_BUFFERS_H
#define KMOD_BUFFERS_H

#include "kmod/session.h"

int buffers_init(void);
void buffers_exit(void);

/* Zeroed memory for vfree(), or NULL if it would take over half of what is available. */
void *buffers_allocate(size_t size);

/*
 * Gives buffers to the CPUs that are online, and from now on to those that come. Lowers the sizes
 * in @load as far as it must and may. Context: under control_lock, with the program loaded.
 */
int buffers_start(struct session *session, struct fbt_load *load);
/* Accepts a session that has none or only some. No probe of it may be firing. */
void buffers_free(struct session *session);

/* @cpu's state if it has its buffers, else NULL. @cpu may be any number. */
struct session_cpu *buffers_of(struct session *session, unsigned long cpu);

#endif
