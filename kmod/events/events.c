// SPDX-License-Identifier: GPL-2.0
/* The life of a session's attachments, and the choice of a source for each. */
#include "kmod/events/source.h"

#include <linux/slab.h>

struct events *events_new(void)
{
	struct events *events = kzalloc(sizeof(*events), GFP_KERNEL);

	if (!events)
		return NULL;
	INIT_LIST_HEAD(&events->timers);
	INIT_LIST_HEAD(&events->hooks);
	INIT_LIST_HEAD(&events->entries);
	return events;
}

int events_attach(struct events *events, struct probe *probe, const struct fbt_event *event)
{
	switch (event->kind) {
	case FBT_EVENT_TICK:
	case FBT_EVENT_PROFILE:
		return timers_attach(events, probe, event->value, event->kind == FBT_EVENT_PROFILE);
	case FBT_EVENT_SYSCALL_ENTRY:
	case FBT_EVENT_SYSCALL_RETURN:
		return syscalls_attach(events, probe, event->value,
				       event->kind == FBT_EVENT_SYSCALL_RETURN);
	case FBT_EVENT_TRACEPOINT:
		return sdt_attach(events, probe, event);
	case FBT_EVENT_NAMED:
		return named_attach(events, probe, event);
	default:
		return -EINVAL;
	}
}

void events_start(struct events *events)
{
	events->started = true;
	timers_start(events);
}

void events_free(struct events *events)
{
	if (!events)
		return;
	user_probes_free(events->user);
	timers_free(events);
	entries_free(events);
	hooks_free(events);
	kvfree(events->syscalls);
	kfree(events);
}

int events_init(void)
{
	int ret = timer_source_init();

	if (ret)
		return ret;
	ret = hooks_init();
	if (ret)
		timer_source_exit();
	return ret;
}

void events_exit(void)
{
	hooks_exit();
	timer_source_exit();
}
