/* SPDX-License-Identifier: GPL-2.0 */
/*
 * The probes of the proc and sched providers, which an FBT_EVENT_NAMED asks for as "provider:name".
 * The module and the providers each expand this one list, with two macros of their own:
 *
 *   TRACEPOINT(provider, name, handler, tracepoint, priority, types...)
 *   ENTRY(provider, name, handler, function, types...)
 *
 * @handler is the module's function that decides whether the probe fires, and gives its arguments.
 * @types are those of args[], as D spells them. @priority orders the handlers of one tracepoint,
 * the highest first. Probes are listed to the user in this order.
 */
#ifndef FBTRACE_NAMED_H
#define FBTRACE_NAMED_H

#define FBT_NAMED_MAX_ARGS 3

/* The raw value of both is a task_struct's address. */
#define FBT_THREAD "lwpsinfo_t *"
#define FBT_PROCESS "psinfo_t *"

/*
 * on-cpu is at the incoming thread's first function, since sched_switch fires in the outgoing one.
 * wakeup is at sched_waking, which unlike sched_wakeup always fires in the thread that wakes.
 */
/* clang-format off */
#define FBT_NAMED_PROBES(TRACEPOINT, ENTRY)                                                     \
	TRACEPOINT(proc, "create", proc_create, sched_process_fork, 0, FBT_PROCESS)             \
	ENTRY(proc, "exec", proc_exec, alloc_bprm, "char *")                                    \
	TRACEPOINT(proc, "exec-failure", proc_exec_failure, sys_exit, 1, "int")                 \
	TRACEPOINT(proc, "exec-success", proc_exec_success, sched_process_exec, 0)              \
	ENTRY(proc, "exit", proc_exit, exit_itimers, "int")                                     \
	TRACEPOINT(proc, "lwp-create", proc_lwp_create, task_newtask, 0,                        \
		   FBT_THREAD, FBT_PROCESS)                                                     \
	TRACEPOINT(proc, "lwp-exit", proc_lwp_exit, sched_process_exit, 0)                      \
	ENTRY(proc, "lwp-start", entered, schedule_tail)                                        \
	TRACEPOINT(proc, "signal-discard", proc_signal_discard, signal_generate, 0,             \
		   FBT_THREAD, FBT_PROCESS, "int")                                              \
	TRACEPOINT(proc, "signal-handle", proc_signal_handle, signal_deliver, 0,                \
		   "int", "struct kernel_siginfo *", "void *")                                  \
	TRACEPOINT(proc, "signal-send", proc_signal_send, signal_generate, 1,                   \
		   FBT_THREAD, FBT_PROCESS, "int")                                              \
	ENTRY(proc, "start", proc_start, schedule_tail)                                         \
	TRACEPOINT(sched, "off-cpu", sched_off_cpu, sched_switch, 0, FBT_THREAD, FBT_PROCESS)   \
	ENTRY(sched, "on-cpu", entered, finish_task_switch)                                     \
	TRACEPOINT(sched, "wakeup", sched_wakeup, sched_waking, 0, FBT_THREAD, FBT_PROCESS)
/* clang-format on */

#endif
