// SPDX-License-Identifier: GPL-2.0
/* The built-in variables of a firing. */
#include "kmod/kernel/load.h"
#include "kmod/trap/env.h"
#include "kmod/trap/stack.h"
#include "kmod/trap/vtime.h"

#include <linux/cred.h>
#include <linux/pid_namespace.h>
#include <linux/sched/signal.h>

#define REGISTER_ARGS 6
#define MAX_ANCESTORS 1024
#define MAX_RECORDED_ANCESTORS 48

/*
 * Reads a word of the stack. One in the next page is looked up first: that page may be the guard
 * above the stack, and a fault there would run kernel code that may be probed.
 */
static bool read_above_sp(unsigned long sp, unsigned int offset, u64 *value)
{
	if (offset_in_page(sp) + offset + sizeof(*value) > PAGE_SIZE)
		return memory_peek(value, sp + offset, sizeof(*value));
	return memory_load(value, sp + offset, sizeof(*value));
}

static __always_inline bool argument_word(const struct pt_regs *regs, unsigned int n, u64 *value)
{
	static const u8 offsets[REGISTER_ARGS] = {
		offsetof(struct pt_regs, di), offsetof(struct pt_regs, si),
		offsetof(struct pt_regs, dx), offsetof(struct pt_regs, cx),
		offsetof(struct pt_regs, r8), offsetof(struct pt_regs, r9),
	};

	if (n >= REGISTER_ARGS)
		return read_above_sp(regs->sp, (n - REGISTER_ARGS + 1) * 8, value);
	*value = *(const u64 *)((const u8 *)regs + offsets[n]);
	return true;
}

bool entry_argument(const struct pt_regs *regs, unsigned int n, u64 *value)
{
	return argument_word(regs, n, value);
}

static bool get_argument(const struct firing *firing, unsigned int n, u64 *value)
{
	if (!firing->args)
		return argument_word(firing->regs, n, value);
	*value = n < firing->arg_count ? firing->args[n] : 0;
	return !(firing->unavailable & BIT(n));
}

/* As the consumer's PID namespace numbers it; 0 for a task outside that. */
static u64 id_of(const struct vm_env *env, const struct task_struct *task, bool thread)
{
	const struct pid_namespace *ns = env->session->pid_ns;
	const struct pid *pid;

	if (likely(!ns->level))
		return thread ? task->pid : task->tgid;
	pid = READ_ONCE(task->thread_pid);
	if (pid && !thread)
		pid = READ_ONCE(task->signal->pids[PIDTYPE_TGID]);
	if (!pid || pid->level < ns->level || pid->numbers[ns->level].ns != ns)
		return 0;
	return pid->numbers[ns->level].nr;
}

/* A task that has been reaped still runs for a moment, and its parent may be gone by then. */
static const struct task_struct *parent_of(const struct task_struct *task)
{
	return READ_ONCE(task->thread_pid) || !task->pid ? rcu_dereference_raw(task->real_parent) :
							   NULL;
}

static u64 interrupt_level(const struct firing *firing)
{
	/* An int3 counts as an NMI. */
	unsigned int count = preempt_count() - (firing->trapped ? NMI_OFFSET + HARDIRQ_OFFSET : 0);

	return count & NMI_MASK ? 3 : count & HARDIRQ_MASK ? 2 : !!in_serving_softirq();
}

static u64 next_random(struct session_cpu *cpu)
{
	cpu->random ^= cpu->random << 13;
	cpu->random ^= cpu->random >> 7;
	cpu->random ^= cpu->random << 17;
	return cpu->random;
}

static noinline bool compute(struct vm_env *env, enum fbt_var var, u64 *value)
{
	const struct firing *firing = env->firing;
	const struct task_struct *parent;

	switch (var) {
	case FBT_VAR_WALLTIMESTAMP:
		*value = ktime_get_real_fast_ns();
		return true;
	case FBT_VAR_VTIMESTAMP:
		*value = vtime_now(env);
		return true;
	case FBT_VAR_CPU:
		*value = raw_smp_processor_id();
		return true;
	case FBT_VAR_PPID:
		parent = parent_of(current);
		*value = parent ? id_of(env, parent, false) : 0;
		return parent;
	case FBT_VAR_UID:
		*value = __kuid_val(rcu_dereference_raw(current->real_cred)->uid);
		return true;
	case FBT_VAR_GID:
		*value = __kgid_val(rcu_dereference_raw(current->real_cred)->gid);
		return true;
	case FBT_VAR_ERRNO:
		*value = firing->error;
		return true;
	case FBT_VAR_CALLER:
		return stack_caller(firing, value);
	case FBT_VAR_CURTHREAD:
		*value = (unsigned long)current;
		return true;
	case FBT_VAR_STACK_ARGS:
		*value = !firing->args || firing->origin == FBT_ORIGIN_EXIT ? firing->regs->sp + 8 :
									      0;
		return *value;
	case FBT_VAR_STACKDEPTH:
		return stack_depth(firing, value);
	case FBT_VAR_RANDOM:
		*value = next_random(env->cpu);
		return true;
	case FBT_VAR_IPL:
		*value = interrupt_level(firing);
		return true;
	case FBT_VAR_PID_NAMESPACE:
		*value = env->session->pid_ns->level ? (unsigned long)env->session->pid_ns : 0;
		return true;
	default:
		return false;
	}
}

enum fbt_fault vm_env_var(struct vm_env *env, enum fbt_var var, u64 *value)
{
	BUILD_BUG_ON(FBT_VAR_COUNT > 32);
	if (var == FBT_VAR_THREAD_KEY) {
		*value = env_thread_key();
		return FBT_FAULT_NONE;
	}
	if (var == FBT_VAR_PID || var == FBT_VAR_TID) {
		*value = id_of(env, current, var == FBT_VAR_TID);
		return FBT_FAULT_NONE;
	}
	if (var < FBT_ARG_COUNT)
		return get_argument(env->firing, var, value) ? FBT_FAULT_NONE :
							       FBT_FAULT_UNAVAILABLE;
	if (var >= FBT_VAR_COUNT)
		return FBT_FAULT_UNAVAILABLE;
	if (!(env->known & BIT(var))) {
		if (var == FBT_VAR_TIMESTAMP)
			env->vars[var] = ktime_get_mono_fast_ns();
		else if (!compute(env, var, &env->vars[var]))
			return FBT_FAULT_UNAVAILABLE;
		env->known |= BIT(var);
	}
	*value = env->vars[var];
	return FBT_FAULT_NONE;
}

/* A mask of the bytes that come before the first NUL in @word; all of them, if it has none. */
static __always_inline u64 before_nul(u64 word)
{
	u64 nuls = (word - REPEAT_BYTE(0x01)) & ~word & REPEAT_BYTE(0x80);

	return ((nuls & -nuls) >> 7) - 1;
}

void vm_env_execname(struct vm_env *env, char *name)
{
	u64 words[2], kept;

	BUILD_BUG_ON(sizeof(words) != FBT_EXECNAME_SIZE || sizeof(words) > TASK_COMM_LEN);
	__builtin_memcpy(words, current->comm, sizeof(words));
	/* The task may be renamed meanwhile, so each word is read only once. */
	OPTIMIZER_HIDE_VAR(words[0]);
	OPTIMIZER_HIDE_VAR(words[1]);
	kept = before_nul(words[0]);
	words[0] &= kept;
	words[1] &= kept == U64_MAX ? before_nul(words[1]) & U64_MAX >> 8 : 0;
	__builtin_memcpy(name, words, sizeof(words));
}

static void record_ancestors(struct vm_env *env)
{
	const struct task_struct *task = current;
	u32 pids[MAX_RECORDED_ANCESTORS];
	size_t count = 0;

	while (task->pid) {
		task = parent_of(task);
		/* All or none: on a part of the list, progenyof() could be wrongly false. */
		if (!task || count == ARRAY_SIZE(pids))
			return;
		pids[count++] = id_of(env, task, false);
	}
	record_memory(env, FBT_PART_ANCESTORS, 0, pids, count * sizeof(*pids));
}

enum fbt_fault vm_env_progenyof(struct vm_env *env, u64 pid, u64 *result)
{
	const struct task_struct *task = current;

	if (env->session->captures)
		record_ancestors(env);
	for (int i = 0; task && i < MAX_ANCESTORS; i++) {
		*result = id_of(env, task, false) == pid;
		if (*result || !task->pid)
			return FBT_FAULT_NONE;
		task = parent_of(task);
	}
	return FBT_FAULT_UNAVAILABLE;
}
