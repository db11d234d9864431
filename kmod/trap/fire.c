// SPDX-License-Identifier: GPL-2.0
/* Firings from event sources, and how a firing signals its session. */
#include "kmod/trap/env.h"

DEFINE_PER_CPU(bool, fire_in_progress);

static __always_inline void fire(struct probe *probe, const struct firing *firing, bool always)
{
	unsigned long flags = fire_interrupts_off();

	if (always || READ_ONCE(probe->session->running)) {
		if (fire_guard_enter()) {
			fire_guarded(probe, firing);
			fire_guard_leave();
		} else {
			session_drop(probe->session, FBT_DROP_NESTED);
		}
	}
	fire_interrupts_restore(flags);
}

void probe_fire(struct probe *probe, const struct firing *firing)
{
	fire(probe, firing, false);
}

void probe_fire_always(struct probe *probe, const struct firing *firing)
{
	fire(probe, firing, true);
}

void probe_drop(struct probe *probe, enum fbt_drop cause)
{
	if (READ_ONCE(probe->session->running))
		session_drop(probe->session, cause);
}

/*
 * Wakes the consumer, once between two of its looks, since waking it fires probes too. A CPU that
 * is starting or going offline might never run the work, so it leaves the waking to the watchdog.
 */
void session_wake(struct session *session)
{
	unsigned long flags;

	if (atomic_read(&session->wake_pending) || atomic_xchg(&session->wake_pending, 1))
		return;
	flags = fire_interrupts_off();
	if (cpu_active(raw_smp_processor_id()))
		irq_work_queue(&session->wake_work);
	fire_interrupts_restore(flags);
}

void session_abort(struct session *session, enum fbt_abort cause)
{
	WRITE_ONCE(session->running, false);
	atomic_cmpxchg(&session->abort, FBT_ABORT_NONE, cause);
	session_wake(session);
}

void vm_env_exit(struct vm_env *env, int status, bool at_end)
{
	WRITE_ONCE(env->session->running, false);
	if (at_end)
		atomic64_set(&env->session->exit, SESSION_EXITED | (u32)status);
	else
		atomic64_cmpxchg(&env->session->exit, 0, SESSION_EXITED | (u32)status);
	session_wake(env->session);
}

void vm_env_drop(struct vm_env *env, enum fbt_drop cause)
{
	/* The consumer runs the program again on what is captured, and counts for itself. */
	if (!env->session->captures)
		session_drop(env->session, cause);
	env->wanted = FBT_EMIT_KERNEL | FBT_EMIT_USER;
}

/* Only the consumer can keep a stack, so here it is enough that the handle is not 0. */
bool vm_env_stack_value(struct vm_env *env, u32 frames, u32 flags, u64 *handle)
{
	env->wanted |= flags & FBT_STACK_OF_USER ? FBT_EMIT_USER : FBT_EMIT_KERNEL;
	*handle = 1;
	return true;
}

bool vm_env_defers(struct vm_env *env)
{
	env->wanted = FBT_EMIT_KERNEL | FBT_EMIT_USER;
	return true;
}
