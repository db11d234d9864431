// SPDX-License-Identifier: GPL-2.0
/*
 * The proc and sched providers: each probe is a tracepoint or a function's entry, with a condition
 * and arguments of its own. A task stands for both its lwpsinfo_t and its psinfo_t.
 */
#include "kmod/events/source.h"

#include <fbtrace/named.h>

#include <linux/binfmts.h>
#include <linux/fs.h>
#include <linux/sched/signal.h>
#include <trace/events/sched.h>
#include <trace/events/signal.h>
#include <trace/events/syscalls.h>
#include <trace/events/task.h>

/* Never NULL, which would ask for the arguments of the function at the registers. */
#define ARGS(...) ((const u64[]){ __VA_ARGS__ }), sizeof((const u64[]){ __VA_ARGS__ }) / sizeof(u64)
#define NO_ARGS ((const u64[]){ 0 }), 0

#ifdef HAVE_CLONE_FLAGS_U64
typedef u64 clone_flags_t;
#else
typedef unsigned long clone_flags_t;
#endif

static __always_inline void fire(void *hook, const u64 *args, u32 count)
{
	fire_from_callback(((struct tracepoint_hook *)hook)->probe, args, count, 0);
}

static void fire_at_entry(struct probe *probe, const struct pt_regs *regs, const u64 *args,
			  u32 count)
{
	struct firing firing = {
		.origin = FBT_ORIGIN_ENTRY,
		.regs = regs,
		.args = args,
		.arg_count = count,
	};

	probe_fire(probe, &firing);
}

/* Processes and threads */

static void proc_create(void *hook, struct task_struct *parent, struct task_struct *child)
{
	if (thread_group_leader(child))
		fire(hook, ARGS((u64)child));
}

static void proc_lwp_create(void *hook, struct task_struct *task, clone_flags_t clone_flags)
{
	fire(hook, ARGS((u64)task, (u64)task));
}

static void entered(struct probe *probe, const struct pt_regs *regs)
{
	fire_at_entry(probe, regs, NO_ARGS);
}

static void proc_start(struct probe *probe, const struct pt_regs *regs)
{
	if (thread_group_leader(current))
		fire_at_entry(probe, regs, NO_ARGS);
}

/* Here the path is in the kernel; at the system call's entry its page may not even be mapped. */
static void proc_exec(struct probe *probe, const struct pt_regs *regs)
{
	u64 path;

	if (memory_peek(&path, regs->si + offsetof(struct filename, name), sizeof(path)))
		fire_at_entry(probe, regs, ARGS(path));
	else
		probe_drop(probe, FBT_DROP_MISSED_FIRING);
}

static void proc_exec_success(void *hook, struct task_struct *task, pid_t old_pid,
			      struct linux_binprm *program)
{
	fire(hook, NO_ARGS);
}

static void proc_exec_failure(void *hook, struct pt_regs *regs, long value)
{
	if (IS_ERR_VALUE(value) && syscall_is_exec(regs))
		fire(hook, ARGS(-value));
}

/*
 * At the tracepoint in do_exit(), several threads can each find that none is left alive. Only the
 * last one calls exit_itimers(), which an exec calls too.
 */
static void proc_exit(struct probe *probe, const struct pt_regs *regs)
{
	int status = current->signal->group_exit_code;

	if (!(current->flags & PF_EXITING))
		return;
	fire_at_entry(probe, regs,
		      ARGS(status & 0x80 ? CLD_DUMPED :
			   status & 0x7f ? CLD_KILLED :
					   CLD_EXITED));
}

#ifdef HAVE_EXIT_GROUP_DEAD
static void proc_lwp_exit(void *hook, struct task_struct *task, bool group_dead)
#else
static void proc_lwp_exit(void *hook, struct task_struct *task)
#endif
{
	fire(hook, NO_ARGS);
}

/* Signals */

static void proc_signal_send(void *hook, int signal, struct kernel_siginfo *info,
			     struct task_struct *task, int group, int result)
{
	if (result != TRACE_SIGNAL_OVERFLOW_FAIL)
		fire(hook, ARGS((u64)task, (u64)task, signal));
}

static void proc_signal_discard(void *hook, int signal, struct kernel_siginfo *info,
				struct task_struct *task, int group, int result)
{
	if (result == TRACE_SIGNAL_IGNORED)
		fire(hook, ARGS((u64)task, (u64)task, signal));
}

static void proc_signal_handle(void *hook, int signal, struct kernel_siginfo *info,
			       struct k_sigaction *action)
{
	__sighandler_t handler = action->sa.sa_handler;

	if (handler != SIG_DFL && handler != SIG_IGN)
		fire(hook, ARGS(signal, (u64)info, (unsigned long)handler));
}

/* Scheduling */

static void sched_off_cpu(void *hook, bool preempted, struct task_struct *prev,
			  struct task_struct *next, unsigned int prev_state)
{
	fire(hook, ARGS((u64)next, (u64)next));
}

static void sched_wakeup(void *hook, struct task_struct *task)
{
	fire(hook, ARGS((u64)task, (u64)task));
}

struct named_source {
	const char *name;
	/* One of these pairs. */
	const char *tracepoint;
	void *callback;
	const char *functions[2]; /* one, and NULL */
	entry_callback *entered;
	int priority;
};

#define NAMED_TRACEPOINT(provider, name, handler, event, rank, ...) \
	{ #provider ":" name, #event, HOOK_CALLBACK(event, handler), .priority = (rank) },
#define NAMED_ENTRY(provider, name, handler, function, ...) \
	{ #provider ":" name, .functions = { #function }, .entered = (handler) },

static const struct named_source probes[] = { FBT_NAMED_PROBES(NAMED_TRACEPOINT, NAMED_ENTRY) };

int named_attach(struct events *events, struct probe *probe, const struct fbt_event *event)
{
	for (const struct named_source *named = probes; named < probes + ARRAY_SIZE(probes);
	     named++) {
		struct tracepoint_hook hook = {
			.callback = named->callback,
			.priority = named->priority,
			.probe = probe,
		};

		if (strcmp(named->name, event->name))
			continue;
		if (named->tracepoint)
			return hooks_attach(events, NULL, named->tracepoint, &hook);
		return entries_attach(events, probe, event->value, named->functions,
				      named->entered);
	}
	return -ENOENT;
}
