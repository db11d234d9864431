// SPDX-License-Identifier: GPL-2.0
/* Takes a probe's int3 or ftrace call, and runs the site's hooks. */
#include "kmod/trap/trap.h"

#include "kmod/kernel/load.h"
#include "kmod/trap/ahead.h"
#include "kmod/trap/emulate.h"
#include "kmod/trap/env.h"
#include "kmod/trap/notes.h"
#include "kmod/trap/site.h"
#include "kmod/trap/tail.h"

#include <asm/text-patching.h>
#include <linux/kdebug.h>

/* Written under the guard. Most of it never changes, so it is not made afresh for each firing. */
static DEFINE_PER_CPU(struct firing, entry_firing) = { .origin = FBT_ORIGIN_SITE };

static noinline void run_other_hook(const struct site_hook *hook, const struct pt_regs *regs,
				    bool trapped)
{
	static const u64 no_args[1];
	const struct firing firing = {
		.origin = FBT_ORIGIN_SITE, .regs = regs, .args = no_args, .trapped = trapped
	};

	/* A call that begins before the session does may last into it. */
	if (hook->kind == HOOK_NOTE)
		notes_on_entry(hook, regs);
	else if (!READ_ONCE(hook->session->running))
		return;
	else if (hook->kind == HOOK_INSN)
		fire_guarded(hook->probe, &firing);
	else if (hook->exit == FBT_EXIT_AHEAD)
		tail_on_approach(hook, regs);
	else if (emulate_is_taken(&hook->site->insn, regs))
		tail_on_exit(hook, regs);
}

static bool would_fire(const struct site_hook *hook, const struct pt_regs *regs)
{
	if (hook->kind != HOOK_RETURN)
		return hook->probe;
	if (hook->exit == FBT_EXIT_AHEAD)
		return ahead_look(hook, regs).kind != AHEAD_NONE;
	return emulate_is_taken(&hook->site->insn, regs);
}

static noinline void count_nested(const struct site *site, const struct pt_regs *regs)
{
	const struct site_hook *hook;

	for_each_hook(hook, site) {
		if (READ_ONCE(hook->session->running) && would_fire(hook, regs))
			session_drop(hook->session, FBT_DROP_NESTED);
	}
}

/* Interrupts are off. Until the guard is up, nothing here may call a function of the kernel's. */
static __always_inline void run_hooks(const struct site *site, const struct pt_regs *regs,
				      bool trapped)
{
	struct firing *entry = raw_cpu_ptr(&entry_firing);
	const struct site_hook *hook;

	if (unlikely(!fire_guard_enter())) {
		count_nested(site, regs);
		return;
	}
	entry->regs = regs;
	entry->trapped = trapped;
	for_each_hook(hook, site) {
		if (unlikely(hook->kind != HOOK_ENTRY))
			run_other_hook(hook, regs, trapped);
		else if (READ_ONCE(hook->session->running))
			fire_guarded(hook->probe, entry);
	}
	fire_guard_leave();
}

/*
 * A CPU on its way offline answers no interrupt, so its site can be gone before it gets here. The
 * int3 is then gone too, and the instruction that is back in its place must run.
 */
static noinline int pass_on(struct pt_regs *regs)
{
	u8 before[2];

	if (cpu_online(raw_smp_processor_id()) || !memory_load(before, regs->ip - 2, 2) ||
	    before[1] == INT3_INSN_OPCODE || (before[0] == 0xcd && before[1] == 3))
		return NOTIFY_DONE;
	regs->ip -= INT3_INSN_SIZE;
	return NOTIFY_STOP;
}

int trap_on_int3(struct notifier_block *block, unsigned long event, void *data)
{
	const struct site *site;
	struct pt_regs *regs;

	if (event != DIE_INT3)
		return NOTIFY_DONE;
	regs = ((struct die_args *)data)->regs;
	if (user_mode(regs))
		return NOTIFY_DONE;
	site = site_find(regs->ip - INT3_INSN_SIZE, SITE_INT3);
	if (unlikely(!site))
		return pass_on(regs);
	regs->ip = site->addr;
	run_hooks(site, regs, true);
	emulate_displaced(site, regs);
	return NOTIFY_STOP;
}

/* An interrupt that has waited for the hooks arrives inside this, and so can tell that they ran. */
noinline void trap_resume_interrupts(void)
{
	asm volatile("sti; nop" : : : "memory");
}

/* The registers are those after the call, which is where an int3 would have been. */
void trap_on_ftrace(unsigned long ip, unsigned long parent_ip, struct ftrace_ops *ops,
		    struct ftrace_regs *regs)
{
	unsigned long flags = fire_interrupts_off();
	const struct pt_regs *all = ftrace_get_regs(regs);
	const struct site *site = likely(all) ? site_find(ip, SITE_FTRACE) : NULL;

	if (likely(site))
		run_hooks(site, all, false);
	if (flags & X86_EFLAGS_IF)
		trap_resume_interrupts();
}
