/* SPDX-License-Identifier: GPL-2.0 */
/*
 * A firing in progress. Everything in this folder runs with interrupts off, perhaps in an NMI or
 * under any lock of the kernel's: it does not allocate, sleep or lock.
 */
#ifndef KMOD_TRAP_ENV_H
#define KMOD_TRAP_ENV_H

#include "kmod/fire.h"
#include "kmod/session.h"
#include "kmod/watchdog.h"
#include "provider/vm/env.h"

#include <linux/hash.h>
#include <linux/irqflags.h>
#include <linux/sched.h>

DECLARE_PER_CPU(bool, fire_in_progress);

/* Not local_irq_save(), which may be traced. */
static __always_inline unsigned long fire_interrupts_off(void)
{
	unsigned long flags = native_save_fl();

	native_irq_disable();
	return flags;
}

static __always_inline void fire_interrupts_restore(unsigned long flags)
{
	if (flags & X86_EFLAGS_IF)
		native_irq_enable();
}

/* An NMI between the read and the write is a whole firing, and leaves the flag as it found it. */
static __always_inline bool fire_guard_enter(void)
{
	if (raw_cpu_read(fire_in_progress))
		return false;
	raw_cpu_write(fire_in_progress, true);
	barrier();
	return true;
}

static __always_inline void fire_guard_leave(void)
{
	barrier();
	raw_cpu_write(fire_in_progress, false);
}

/* Whether the CPU is using the page tables of the current thread's own process. */
bool memory_user_is_mapped(void);
/* Where the kernel's direct map has the byte at @addr in those tables; 0 unless it is in RAM. */
u64 memory_user_alias(u64 addr);

/* Inline, so that KASAN's checks of the stack's red zones stay out of it. */
static __always_inline void *record_copy_words(void *to, const void *from, size_t size)
{
	size_t words = size / 8;

	asm volatile("rep movsq" : "+D"(to), "+S"(from), "+c"(words) : : "memory");
	return to;
}

/* @size is a multiple of 8. Returns where the part ends. */
static __always_inline void *record_put_part(void *to, enum fbt_part_type type, u64 addr,
					     const void *bytes, u32 size)
{
	*(struct fbt_part *)to = (struct fbt_part){ type, size, addr };
	return record_copy_words(to + sizeof(struct fbt_part), bytes, size);
}

/* Emits the FIRING record of a session that captures. */
void record_firing(struct vm_env *env, u32 probe);
/* Emits a LESSON record if there is room. Its loss is no loss to the user, and is not counted. */
void record_lesson(struct vm_env *env, enum fbt_lesson lesson);
/* Keeps what the program read, for that record. */
void record_memory(struct vm_env *env, enum fbt_part_type type, u64 addr, const void *bytes,
		   u32 size);

/* Argument word @n, from the registers at a function's entry. */
bool entry_argument(const struct pt_regs *regs, unsigned int n, u64 *value);

/* Until the consumer has seen a stack, each hit on it costs a snapshot. */
static __always_inline void hurry_consumer(struct vm_env *env)
{
	if (!env->session->captures && ring_used(&env->cpu->ring) > 16 * 1024)
		session_wake(env->session);
}

/* The caller holds the guard. */
static __always_inline void fire_guarded(struct probe *probe, const struct firing *firing)
{
	struct session *session = probe->session;
	struct session_cpu *cpu = raw_cpu_ptr(session->cpus);
	bool matched;

	if (unlikely(!cpu->vm)) {
		session_drop(session, FBT_DROP_MISSED_FIRING);
		return;
	}
	cpu->env.firing = firing;
	cpu->env.state = 0;
	matched = vm_fire(cpu->vm, &probe->vm, &cpu->env);
	if (unlikely(session->captures) && matched)
		record_firing(&cpu->env, probe->vm.id);
	if (unlikely(--cpu->until_check < 0))
		watchdog_check(session, cpu);
}

/* For BEGIN and END, which fire while the session is not running. */
void probe_fire_always(struct probe *probe, const struct firing *firing);

/*
 * Names the current thread for its whole life. Its id and start time cannot: a thread that calls
 * execve() takes both from its leader. The task's address lasts, and its canary, which is drawn at
 * random when it is made, tells it from earlier tasks at that address.
 */
static __always_inline u64 env_thread_key(void)
{
#ifdef CONFIG_STACKPROTECTOR
	return (unsigned long)current ^ current->stack_canary;
#else
	return (unsigned long)current ^ current->start_time * GOLDEN_RATIO_64;
#endif
}

#endif
