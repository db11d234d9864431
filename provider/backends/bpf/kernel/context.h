/* SPDX-License-Identifier: GPL-2.0 */
/* A firing's built-in variables, each of which is fetched when it is first needed. */
#ifndef PROVIDER_BACKENDS_BPF_KERNEL_CONTEXT_H
#define PROVIDER_BACKENDS_BPF_KERNEL_CONTEXT_H

#include "provider/backends/bpf/kernel/state.h"

#define VAR_BIT(var) (1ULL << (var))
#define REGISTER_ARGS 6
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

static __always_inline __u64 parent_of(__u64 address)
{
	struct task_struct *task = (void *)address;

	return (__u64)BPF_CORE_READ(task, real_parent);
}

static __always_inline __u32 current_id(bool thread)
{
	struct task_struct *task = bpf_get_current_task_btf();

	if (pid_level)
		return task_id(bpf_get_current_task(), thread);
	return thread ? task->pid : task->tgid;
}

static __always_inline void set_var(struct machine *machine, enum fbt_var var, __u64 value)
{
	machine->context.vars[var] = value;
	machine->context.known |= VAR_BIT(var);
}

static __always_inline void clear_args(struct machine *machine)
{
	__builtin_memset(machine->context.vars, 0, FBT_ARG_COUNT * sizeof(__u64));
	machine->context.known |= VAR_BIT(FBT_ARG_COUNT) - 1;
	machine->has_stack_args = false;
	machine->return_slot = 0;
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

static __always_inline __u64 thread_key(void)
{
	return bpf_get_current_task() ^ task_birthmark(bpf_get_current_task_btf());
}

/* A firing that makes no record and needs no time never reads the clock. */
__noinline long firing_time(struct machine *machine)
{
	volatile struct cpu_status *status = this_cpu(&statuses);

	if (!machine || !status)
		return 0;
	if (!(machine->context.known & VAR_BIT(FBT_VAR_TIMESTAMP))) {
		/* Pairs with the barrier in rings.c: either it sees this, or the time is later. */
		__sync_lock_test_and_set(&status->is_timed, true);
		status->timestamp = bpf_ktime_get_ns();
		set_var(machine, FBT_VAR_TIMESTAMP, status->timestamp);
	}
	return machine->context.vars[FBT_VAR_TIMESTAMP];
}

static __always_inline bool var_compute(struct machine *machine, __u32 var, __u64 *value)
{
	switch (var) {
	case REGISTER_ARGS ... FBT_ARG_COUNT - 1:
		return machine->has_stack_args &&
		       peek(value, machine->return_slot + 8 * (1 + var - REGISTER_ARGS));
	case FBT_VAR_TIMESTAMP:
		*value = firing_time(machine);
		return true;
	case FBT_VAR_WALLTIMESTAMP:
		*value = firing_time(machine) + controls.wall_offset;
		return true;
	case FBT_VAR_CPU:
		*value = bpf_get_smp_processor_id();
		return true;
	case FBT_VAR_PID:
	case FBT_VAR_TID:
		*value = current_id(var == FBT_VAR_TID);
		return true;
	case FBT_VAR_PPID:
		*value = (__u32)task_id(parent_of(bpf_get_current_task()), false);
		return true;
	case FBT_VAR_UID:
		*value = bpf_get_current_task_btf()->real_cred->uid.val;
		return true;
	case FBT_VAR_GID:
		*value = bpf_get_current_task_btf()->real_cred->gid.val;
		return true;
	case FBT_VAR_ERRNO:
		return true;
	case FBT_VAR_CALLER:
		return machine->return_slot && peek(value, machine->return_slot) &&
		       *value != settings.trampolines[0] && *value != settings.trampolines[1];
	case FBT_VAR_CURTHREAD:
		*value = bpf_get_current_task();
		return true;
	case FBT_VAR_THREAD_KEY:
		*value = thread_key();
		return true;
	case FBT_VAR_RANDOM:
		*value = firing_time(machine) << 32 | bpf_get_prandom_u32();
		return true;
	case FBT_VAR_PID_NAMESPACE:
		*value = pid_level ? pid_namespace : 0;
		return true;
	default:
		return false;
	}
}

/* Makes sure of one variable. Returns whether it has a value. */
static __always_inline bool var_need(struct machine *machine, __u32 var)
{
	__u64 *value = &machine->context.vars[AT_MOST(var, FBT_VAR_SLOTS - 1)];

	if (machine->context.known >> var & 1)
		return true;
	*value = 0;
	if (!var_compute(machine, var, value))
		return false;
	machine->context.known |= VAR_BIT(var);
	return true;
}

/* Returns an enum fbt_fault. */
__noinline int var_fetch(struct machine *machine, __u32 var)
{
	if (!machine || var_need(machine, var))
		return FBT_FAULT_NONE;
	machine->error.value = var;
	return FBT_FAULT_UNAVAILABLE;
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
