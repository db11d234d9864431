/* SPDX-License-Identifier: GPL-2.0 */
/* Starting a record: the built-in variables that describe the current task. */
#ifndef PROVIDER_BACKENDS_BPF_KERNEL_CONTEXT_H
#define PROVIDER_BACKENDS_BPF_KERNEL_CONTEXT_H

#include "provider/backends/bpf/kernel/state.h"

#define VAR_BIT(var) (1ULL << (var))
#define MAX_ANCESTORS 128

/* The consumer's PID namespace. */
__u64 pid_namespace;
__u64 pid_level;

static __always_inline struct upid *pid_at_level(struct pid *pid, __u64 level)
{
	return (void *)pid + OFFSET_OF(struct pid, numbers) +
	       level * bpf_core_type_size(struct upid);
}

/* As the consumer's namespace numbers the thread or its process; 0 if it is outside that. */
__noinline int task_id(__u64 address, bool thread)
{
	struct task_struct *task = (void *)address;
	struct upid *upid;
	struct pid *pid;

	if (!pid_level)
		return thread ? BPF_CORE_READ(task, pid) : BPF_CORE_READ(task, tgid);
	pid = thread ? BPF_CORE_READ(task, thread_pid) :
		       BPF_CORE_READ(task, group_leader, thread_pid);
	upid = pid_at_level(pid, pid_level);
	if (BPF_CORE_READ(pid, level) < pid_level ||
	    (__u64)BPF_CORE_READ(upid, ns) != pid_namespace)
		return 0;
	return BPF_CORE_READ(upid, nr);
}

static __always_inline void set_var(struct work *work, enum fbt_var var, __u64 value)
{
	work->head.context.vars[var] = value;
	work->head.context.known |= VAR_BIT(var);
}

/*
 * Tells a task from earlier ones at its address. The canary is random and lasts for life, while a
 * thread that calls execve() takes its leader's id and start time.
 */
static __always_inline __u64 task_birthmark(const struct task_struct *task)
{
	if (bpf_core_field_exists(task->stack_canary))
		return task->stack_canary;
	return task->start_time * 0x9e3779b97f4a7c15ULL;
}

static __always_inline void context_begin(struct work *work, __u64 timestamp)
{
	struct task_struct *task = bpf_get_current_task_btf();
	__u64 address = bpf_get_current_task();
	__u32 cpu = bpf_get_smp_processor_id();
	__u32 pid = pid_level ? task_id(address, false) : task->tgid;
	__u32 tid = pid_level ? task_id(address, true) : task->pid;

	work->head = (struct record_head){
		.record = { 0, FBT_RECORD_FIRING, timestamp, 0, cpu, pid, tid },
		.part = { FBT_PART_CONTEXT, sizeof(struct fbt_context) },
		.context.known = (VAR_BIT(FBT_ARG_COUNT) - 1) | VAR_BIT(FBT_VAR_ERRNO),
	};
	bpf_get_current_comm(work->head.context.execname, FBT_EXECNAME_SIZE);
	set_var(work, FBT_VAR_TIMESTAMP, timestamp);
	set_var(work, FBT_VAR_WALLTIMESTAMP, timestamp + wall_offset);
	set_var(work, FBT_VAR_CPU, cpu);
	set_var(work, FBT_VAR_PID, pid);
	set_var(work, FBT_VAR_TID, tid);
	set_var(work, FBT_VAR_PPID, task_id((__u64)BPF_CORE_READ(task, real_parent), false));
	set_var(work, FBT_VAR_PID_NAMESPACE, pid_level ? pid_namespace : 0);
	set_var(work, FBT_VAR_UID, task->real_cred->uid.val);
	set_var(work, FBT_VAR_GID, task->real_cred->gid.val);
	set_var(work, FBT_VAR_CURTHREAD, address);
	set_var(work, FBT_VAR_THREAD_KEY, address ^ task_birthmark(task));
	set_var(work, FBT_VAR_RANDOM, timestamp << 32 | bpf_get_prandom_u32());
}

/* For registers whose sp is at a return address. */
static __always_inline void context_set_caller(struct work *work)
{
	__u64 caller;

	if (peek(&caller, work->regs.sp) && caller != settings.trampolines[0] &&
	    caller != settings.trampolines[1])
		set_var(work, FBT_VAR_CALLER, caller);
}

/* For progenyof(). A list that is cut short would give wrong answers, so then there is none. */
__noinline int ancestors_add(void)
{
	struct task_struct *task = (void *)bpf_get_current_task();
	struct work *work = this_cpu(&works);
	__u32 *pids;

	if (!work)
		return 0;
	pids = (__u32 *)(part_next(work) + 1);
	for (__u32 count = 0; count < MAX_ANCESTORS; count++) {
		if (!BPF_CORE_READ(task, pid)) {
			part_commit(work, FBT_PART_ANCESTORS, 0, count * sizeof(*pids));
			break;
		}
		task = BPF_CORE_READ(task, real_parent);
		pids[count] = task_id((__u64)task, false);
	}
	return 0;
}

#endif
