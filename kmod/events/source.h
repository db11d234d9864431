/* SPDX-License-Identifier: GPL-2.0 */
/* What the event sources share: a session's attachments, and the ways to hook the kernel. */
#ifndef KMOD_EVENTS_SOURCE_H
#define KMOD_EVENTS_SOURCE_H

#include "kmod/events/events.h"

#include <fbtrace_abi.h>

#include <linux/list.h>

struct syscalls;
struct tracepoint;

struct events {
	bool started;
	struct list_head timers;
	u64 timer_rate; /* firings a second on the busiest CPU */
	struct list_head hooks;
	u32 hook_count;
	struct list_head entries;
	struct syscalls *syscalls;
	struct user_probes *user;
};

/* From a tracepoint's callback. @regs is in this frame, so the call cannot become a jump. */
static __always_inline void fire_from_callback(struct probe *probe, const u64 *args, u32 count,
					       u32 error)
{
	struct pt_regs regs __uninitialized, *hidden = &regs;
	struct firing firing = {
		.origin = FBT_ORIGIN_CALLBACK,
		.regs = &regs,
		.args = args,
		.arg_count = count,
		.error = error,
	};

	/* objtool takes a store of a preserved register relative to sp for a prologue's save. */
	OPTIMIZER_HIDE_VAR(hidden);
	fire_capture_regs(hidden);
	probe_fire(probe, &firing);
}

/* timer.c */

int timers_attach(struct events *events, struct probe *probe, u64 period, bool every_cpu);
void timers_start(struct events *events);
void timers_free(struct events *events);
int timer_source_init(void);
void timer_source_exit(void);

/* hook.c */

/* A callback on a tracepoint. It is given the hook as its first argument. */
struct tracepoint_hook {
	void *callback;
	int priority; /* of one tracepoint's callbacks, the higher runs first */
	union {
		struct probe *probe;
		struct syscalls *syscalls;
	};
	u64 layout; /* of the arguments, for the sdt provider */

	/* The rest is hook.c's. */
	struct list_head in_session;
	struct list_head in_module;
	struct tracepoint *tracepoint; /* NULL once its module has gone */
};

/*
 * @callback, which the compiler must find to have the type that the kernel's tracepoint @name
 * calls. Under kCFI, a callback of any other type stops the kernel.
 */
#define HOOK_CALLBACK(name, callback) \
	(sizeof(check_trace_callback_type_##name(callback), 0) ? (callback) : NULL)

/* Attaches a copy of @like to the tracepoint @name of @module, or of the kernel if that is NULL. */
int hooks_attach(struct events *events, const char *module, const char *name,
		 const struct tracepoint_hook *like);
void hooks_free(struct events *events);
int hooks_init(void);
void hooks_exit(void);

/* entry.c */

/* @regs are as at the function's first byte. */
typedef void entry_callback(struct probe *probe, const struct pt_regs *regs);

/* Calls back at each entry to the function at @addr, which must have one of @names (up to NULL). */
int entries_attach(struct events *events, struct probe *probe, u64 addr, const char *const *names,
		   entry_callback *callback);
void entries_free(struct events *events);

/* user.c. Accepts NULL. */
void user_probes_free(struct user_probes *all);

/* syscall.c, sdt.c and named.c */

int syscalls_attach(struct events *events, struct probe *probe, u64 number, bool at_return);
/* Whether the current task's system call is an execve or execveat, of any ABI. */
bool syscall_is_exec(const struct pt_regs *regs);
int sdt_attach(struct events *events, struct probe *probe, const struct fbt_event *event);
int named_attach(struct events *events, struct probe *probe, const struct fbt_event *event);

#endif
