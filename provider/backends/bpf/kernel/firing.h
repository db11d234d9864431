/* SPDX-License-Identifier: GPL-2.0 */
/* Taking a CPU's work space for a hit, and firing a site's probes. */
#ifndef PROVIDER_BACKENDS_BPF_KERNEL_FIRING_H
#define PROVIDER_BACKENDS_BPF_KERNEL_FIRING_H

#include "provider/backends/bpf/kernel/context.h"

/* A function that is never run: the backend puts something in its place as it links a program. */
#define LINKED(type, name, ...)                            \
	__noinline type name(__VA_ARGS__)                  \
	{                                                  \
		type result = 0;                           \
		asm volatile("" : "+r"(result)::"memory"); \
		return result;                             \
	}

/* Where the kernel allows it; else they do nothing. */
LINKED(int, preemption_off, void)
LINKED(int, preemption_on, void)

/* Runs the clauses of machine->probe. Here it only keeps the compiler from dropping arguments. */
__noinline int script_run(struct machine *machine, __u32 routine)
{
	asm volatile("" : "+r"(routine) : "r"(machine) : "memory");
	return routine;
}

static __always_inline bool is_running(void)
{
	return controls.running && !controls.module_changes_lost;
}

/*
 * Returns false if the hit is inside another, and else hit_end() must follow. The exchange pairs
 * with the backend's barriers: either it sees this CPU busy, or this sees what it stored before.
 */
static __always_inline bool hit_begin(volatile struct cpu_status *status, struct work *work,
				      bool is_alone)
{
	if (__sync_lock_test_and_set(&status->busy, true) && !is_alone)
		return false;
	status->turn = work->machine.turn = controls.turn;
	work->machine.module_changes = controls.module_changes;
	work->machine.context.known = 0;
	work->listed.size = 0;
	return true;
}

static __always_inline void hit_end(volatile struct cpu_status *status)
{
	status->is_timed = false;
	status->busy = false;
}

static __always_inline void site_fire(struct work *work, const struct capture_site *site)
{
#pragma nounroll
	for (int i = 0; i < SITE_MAX_PROBES && i < site->probe_count; i++) {
		work->machine.probe = site->probes[i].probe;
		script_run(&work->machine, site->probes[i].routine);
	}
}

#endif
