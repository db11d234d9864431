/* SPDX-License-Identifier: GPL-2.0 */
/* What a clause asks about its firing, and the records and faults that it makes. */
#ifndef PROVIDER_BACKENDS_BPF_KERNEL_RUNTIME_SERVICES_H
#define PROVIDER_BACKENDS_BPF_KERNEL_RUNTIME_SERVICES_H

#include "provider/backends/bpf/kernel/record.h"
#include "provider/backends/bpf/kernel/runtime/known.h"
#include "provider/backends/bpf/kernel/runtime/text.h"
#include "provider/backends/bpf/kernel/user_snapshot.h"

#define MAX_GENERATIONS 1024
#define PF_EXITING 0x4
#define INTERRUPTS_ON 0x200
/* SIGSTOP, SIGTSTP, SIGTTIN and SIGTTOU */
#define STOPS(signal) ((signal) >= 19 && (signal) <= 22)

/* Returns the 32 bits at @offset of the probe's struct script_probe. */
__noinline long probe_field(struct machine *machine, __u32 offset)
{
	void *start = shared_start();

	return machine && start ? *(__u32 *)shared_at(start, machine->probe + offset) : 0;
}

__noinline long probe_epid(struct machine *machine)
{
	return machine ? probe_field(machine, sizeof(struct script_probe) + 4 * machine->ordinal) :
			 0;
}

__noinline int probe_name(struct machine *machine, struct span *to, __u32 field)
{
	void *start = shared_start(), *name;

	if (!start)
		return 0;
	name = shared_at(
		start,
		probe_field(machine, __builtin_offsetof(struct script_probe, names) + 4 * field));
	return text_put(to, name, 0, text_length(name));
}

/* Gives up, with machine->cursor.same clear, at a task that has been reaped. */
LOOP_STEP(ancestor_step, struct loop *loop)
{
	struct cursor *cursor = &loop->machine->cursor;
	struct task_struct *task = (void *)cursor->at;

	loop->machine->word = (__u32)task_id(cursor->at, false) == cursor->number;
	cursor->same = loop->machine->word || !BPF_CORE_READ(task, pid);
	cursor->at = parent_of(cursor->at);
	return cursor->same || !BPF_CORE_READ(task, thread_pid);
}

/* Leaves the answer in machine->word. */
__noinline int is_progeny_of(struct machine *machine, __u64 pid)
{
	if (!machine)
		return FBT_FAULT_UNAVAILABLE;
	machine->cursor.at = bpf_get_current_task();
	machine->cursor.number = pid;
	bpf_loop(MAX_GENERATIONS, ancestor_step, &(struct loop){ machine }, 0);
	return machine->cursor.same ? FBT_FAULT_NONE :
				      fault_at(machine, FBT_FAULT_UNAVAILABLE, FBT_VAR_PPID);
}

/* Leaves it in machine->word. */
__noinline int user_register(struct machine *machine, __u32 word)
{
	const struct work *work = this_cpu(&works);

	if (!machine || !work)
		return FBT_FAULT_UNAVAILABLE;
	if (user_regs_load() != USER_REGS_KNOWN)
		return fault_at(machine, FBT_FAULT_UNAVAILABLE, FBT_VAR_COUNT);
	machine->word = ((const __u64 *)&work->user.regs)[AT_MOST(word, FBT_REGS_WORDS - 1)];
	return FBT_FAULT_NONE;
}

/* A CLAUSE record is this, its snapshots, and then clause_send(). */
__noinline int clause_begin(struct machine *machine, struct span *data, __u32 size)
{
	struct work *work = this_cpu(&works);

	if (!work || !data)
		return 0;
	record_begin(work, FBT_RECORD_CLAUSE, probe_epid(machine));
	span_copy(part_next(work) + 1, data, size);
	part_commit(work, FBT_PART_DATA, 0, size);
	work->repeat_slot = FBT_REPEAT_SLOTS;
	return 0;
}

/* If it @is_last, a stack that is only to be counted may refer to an earlier snapshot. */
__noinline int clause_add_stack(bool is_last)
{
	struct work *work = this_cpu(&works);
	void *ring = this_cpu(&rings);
	__u64 slot;

	if (!work || !ring || !work->has_regs)
		return 0;
	if (!is_last || !work->machine.frames_suffice) {
		snapshot_add(work);
		return 0;
	}
	work->wants_listing = bpf_ringbuf_query(ring, BPF_RB_AVAIL_DATA) > settings.wakeup_size / 2;
	slot = work->listed.size ? repeat_find() : FBT_REPEAT_SLOTS;
	if (slot >= FBT_REPEAT_SLOTS || !work->machine.word) {
		snapshot_add(work);
		work->repeat_slot = slot;
	}
	if (slot < FBT_REPEAT_SLOTS)
		part_commit(work, FBT_PART_REPEAT, slot, 0);
	return 0;
}

__noinline int clause_add_user_stack(void)
{
	struct work *work = this_cpu(&works);

	if (work)
		user_snapshot_add(work, true);
	return 0;
}

/* A new stack wakes the backend, once between two of its looks. */
__noinline int clause_send(void)
{
	struct work *work = this_cpu(&works);
	bool urgent;
	__u64 slot;

	if (!work)
		return 0;
	urgent = work->machine.frames_suffice && !controls.hurried;
	if (urgent)
		controls.hurried = true;
	work->machine.frames_suffice = false;
	slot = work->repeat_slot;
	if (!record_send(urgent))
		count_drops(FBT_DROP_RING, 1);
	else if (slot < FBT_REPEAT_SLOTS)
		span_copy(&work->sent[slot], &work->listed, sizeof(work->listed));
	return 0;
}

/* Reports what ended a clause. Returns whether it was a fault, after which ERROR fires. */
__noinline int fault_report(struct machine *machine, __u32 fault)
{
	struct work *work = this_cpu(&works);

	if (!machine || !work)
		return false;
	machine->frames_suffice = false;
	if (fault == FAULT_CONTENDED) {
		count_drops(FBT_DROP_DYNVAR, 1);
		return false;
	}
	machine->error.fault = fault;
	record_begin(work, FBT_RECORD_ERROR, probe_epid(machine));
	*(struct fbt_error *)(part_next(work) + 1) = machine->error;
	part_commit(work, FBT_PART_ERROR, 0, sizeof(machine->error));
	if (!record_send(false))
		count_drops(FBT_DROP_RING, 1);
	return true;
}

/* Makes ERROR the probe, with its arguments. */
__noinline int error_begin(struct machine *machine)
{
	if (!machine)
		return 0;
	machine->error_args[1] = probe_epid(machine);
	machine->error_args[2] = machine->error.action;
	machine->error_args[3] = machine->error.offset;
	machine->error_args[4] = machine->error.fault;
	machine->error_args[5] = machine->error.value;
	machine->faulted_probe = machine->probe;
	machine->probe = script.error_probe;
	return 0;
}

/* The first status stands, unless END gives another. An empty record wakes the backend. */
__noinline int script_exit(struct machine *machine, __u32 status)
{
	struct work *work = this_cpu(&works);

	controls.running = false;
	if (probe_field(machine, 0) == FBT_PROBE_END)
		controls.exit = EXITED | status;
	else
		__sync_val_compare_and_swap(&controls.exit, 0, EXITED | status);
	if (work) {
		record_begin(work, FBT_RECORD_PAD, 0);
		record_send(true);
	}
	return 0;
}

/*
 * The machine cannot go on without init, nor the session without its consumer. Where interrupts are
 * off a signal is sent from one, and a probe on the way back from that could keep the CPU there.
 */
__noinline int script_signal(struct machine *machine, __u64 signal)
{
	const struct task_struct *task = bpf_get_current_task_btf();
	const struct work *work = this_cpu(&works);

	if (!machine || !work)
		return FBT_FAULT_ILLOP;
	if (signal - 1 >= FBT_MAX_SIGNAL)
		return fault_at(machine, FBT_FAULT_ILLOP, signal);
	if (task->flags & (PF_KTHREAD | PF_EXITING) || task->tgid <= 1 ||
	    (work->has_regs && !(work->regs.flags & INTERRUPTS_ON)) ||
	    (STOPS(signal) && current_id(false) == settings.consumer) || bpf_send_signal(signal))
		count_drops(FBT_DROP_SIGNAL, 1);
	return FBT_FAULT_NONE;
}

#endif
