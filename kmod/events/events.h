/* SPDX-License-Identifier: GPL-2.0 */
/*
 * Event sources: timers, system calls, tracepoints and uprobes. Each calls probe_fire(). The calls
 * here are made in process context, one at a time for a session but at any time for different
 * sessions.
 */
#ifndef KMOD_EVENTS_EVENTS_H
#define KMOD_EVENTS_EVENTS_H

#include "kmod/fire.h"

struct module;
struct session;

/* One session's attachments. */
struct events;

/* NULL if there is no memory. Free it with events_free(). */
struct events *events_new(void);
/* @event is untrusted, but its name is terminated. @probe outlives @events. */
int events_attach(struct events *events, struct probe *probe, const struct fbt_event *event);
/* @sites are valid, and their probes count among @probes. Sets the error of each. */
void events_attach_user(struct session *session, struct probe *probes, struct fbt_user_site *sites,
			size_t count);
/* The session has begun to run: periods count from now, or from a later attachment. */
void events_start(struct events *events);
/* Returns when no CPU is in a callback of these attachments. Accepts NULL. */
void events_free(struct events *events);

int events_init(void);
void events_exit(void);

#endif
