// SPDX-License-Identifier: GPL-2.0
/*
 * The syscall provider: a session has one callback on sys_enter and one on sys_exit, which find the
 * probe by the call's number. Only the 64-bit ABI is served; the others number their calls apart.
 */
#include "kmod/events/source.h"

#include <asm/syscall.h>
#include <asm/unistd.h>
#include <linux/compat.h>
#include <linux/hash.h>
#include <linux/nospec.h>
#include <linux/slab.h>
#include <trace/events/syscalls.h>

#define IA32_EXECVE 11
#define IA32_EXECVEAT 358
#define X32_EXECVE (__X32_SYSCALL_BIT | 520)
#define X32_EXECVEAT (__X32_SYSCALL_BIT | 545)

#define NOTE_BITS 12
#define NOTE_TRIES 32

/*
 * Three calls overwrite their own number before they return: rt_sigreturn with -1, and the two
 * execs with that of execve in the new program's ABI. So their entry leaves a note. Every call
 * passes sys_exit, even in a task that is being killed, so no note outlives its task.
 */
struct note {
	struct task_struct *task;
	int number;
};

struct syscalls {
	struct probe *entries[NR_syscalls];
	struct probe *returns[NR_syscalls];
	bool enter_hooked;
	bool exit_hooked;
	struct note notes[1 << NOTE_BITS];
};

static __always_inline bool loses_number(u64 number)
{
	return number == __NR_execve || number == __NR_execveat || number == __NR_rt_sigreturn;
}

bool syscall_is_exec(const struct pt_regs *regs)
{
	int number = regs->orig_ax;

	if (in_ia32_syscall())
		return number == IA32_EXECVE || number == IA32_EXECVEAT;
	return number == __NR_execve || number == __NR_execveat || number == X32_EXECVE ||
	       number == X32_EXECVEAT;
}

static struct note *note_slot(struct syscalls *syscalls, u32 try)
{
	return &syscalls->notes[(hash_ptr(current, NOTE_BITS) + try) % ARRAY_SIZE(syscalls->notes)];
}

static bool note_leave(struct syscalls *syscalls, int number)
{
	for (u32 try = 0; try < NOTE_TRIES; try++) {
		struct note *note = note_slot(syscalls, try);

		if (!cmpxchg(&note->task, NULL, current)) {
			note->number = number;
			return true;
		}
	}
	return false;
}

/* The number in the current task's note, or -1. */
static int note_take(struct syscalls *syscalls)
{
	for (u32 try = 0; try < NOTE_TRIES; try++) {
		struct note *note = note_slot(syscalls, try);

		if (READ_ONCE(note->task) == current) {
			int number = note->number;

			/* Pairs with the cmpxchg() of the slot's next user. */
			smp_store_release(&note->task, NULL);
			return number;
		}
	}
	return -1;
}

static void syscall_entered(void *data, struct pt_regs *regs, long id)
{
	struct syscalls *syscalls = ((struct tracepoint_hook *)data)->syscalls;
	u32 number = id;
	struct probe *probe;

	if (number >= NR_syscalls || in_ia32_syscall())
		return;
	number = array_index_nospec(number, NR_syscalls);
	if (unlikely(loses_number(number))) {
		probe = smp_load_acquire(&syscalls->returns[number]);
		if (probe && !note_leave(syscalls, number))
			probe_drop(probe, FBT_DROP_MISSED_RETURN);
	}
	probe = smp_load_acquire(&syscalls->entries[number]);
	if (probe) {
		u64 args[] = { regs->di, regs->si, regs->dx, regs->r10, regs->r8, regs->r9 };

		fire_from_callback(probe, args, ARRAY_SIZE(args), 0);
	}
}

static void syscall_returned(void *data, struct pt_regs *regs, long value)
{
	struct syscalls *syscalls = ((struct tracepoint_hook *)data)->syscalls;
	u32 number = regs->orig_ax;
	struct probe *probe;

	if (unlikely(number == -1U || number == __NR_rt_sigreturn || syscall_is_exec(regs)))
		number = note_take(syscalls);
	else if (in_ia32_syscall())
		return;
	if (number >= NR_syscalls)
		return;
	probe = smp_load_acquire(&syscalls->returns[array_index_nospec(number, NR_syscalls)]);
	if (probe) {
		/* rt_sigreturn's value is whatever the interrupted code had in its register. */
		bool failed = IS_ERR_VALUE(value) && number != __NR_rt_sigreturn;
		u64 args[] = { failed ? -1 : value, failed ? -1 : value };

		fire_from_callback(probe, args, ARRAY_SIZE(args), failed ? -value : 0);
	}
}

static int hook_once(struct events *events, bool *hooked, const char *tracepoint, void *callback)
{
	struct tracepoint_hook hook = { .callback = callback, .syscalls = events->syscalls };
	int ret = *hooked ? 0 : hooks_attach(events, NULL, tracepoint, &hook);

	*hooked = !ret;
	return ret;
}

int syscalls_attach(struct events *events, struct probe *probe, u64 number, bool at_return)
{
	struct syscalls *syscalls;
	struct probe **slot;
	int ret = 0;

	if (number >= NR_syscalls)
		return -EINVAL;
	number = array_index_nospec(number, NR_syscalls);
	if (!events->syscalls)
		events->syscalls = kvzalloc(sizeof(*events->syscalls), GFP_KERNEL);
	syscalls = events->syscalls;
	if (!syscalls)
		return -ENOMEM;
	slot = at_return ? &syscalls->returns[number] : &syscalls->entries[number];
	if (*slot)
		return -EEXIST;
	if (at_return)
		ret = hook_once(events, &syscalls->exit_hooked, "sys_exit",
				HOOK_CALLBACK(sys_exit, syscall_returned));
	if (!ret && (!at_return || loses_number(number)))
		ret = hook_once(events, &syscalls->enter_hooked, "sys_enter",
				HOOK_CALLBACK(sys_enter, syscall_entered));
	/* Pairs with the callbacks' acquire: they see the probe whole. */
	if (!ret)
		smp_store_release(slot, probe);
	return ret;
}
