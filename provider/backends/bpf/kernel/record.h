/* SPDX-License-Identifier: GPL-2.0 */
/* Beginning a record, and sending it. */
#ifndef PROVIDER_BACKENDS_BPF_KERNEL_RECORD_H
#define PROVIDER_BACKENDS_BPF_KERNEL_RECORD_H

#include "provider/backends/bpf/kernel/context.h"

/* A wake-up is work queued on this CPU. One that is going offline would never run it. */
__noinline int cpu_can_wake(void)
{
	__u64 cpu = bpf_get_smp_processor_id(), mask;

	if (!settings.active_cpus)
		return true;
	return peek(&mask, settings.active_cpus + cpu / 64 * sizeof(mask)) && mask >> cpu % 64 & 1;
}

static __always_inline void record_begin(struct work *work, enum fbt_record_type type, __u32 id)
{
	work->record = (struct fbt_record){
		.size = sizeof(work->record),
		.type = type,
		.timestamp = firing_time(&work->machine),
		.id = id,
		.cpu = bpf_get_smp_processor_id(),
		.pid = current_id(false),
		.tid = current_id(true),
	};
}

/*
 * Unless it is @urgent, wakes the backend only with the record that takes the ring past its mark.
 * Returns whether there was room.
 */
__noinline int record_send(bool urgent)
{
	struct work *work = this_cpu(&works);
	void *ring = this_cpu(&rings);
	__u64 to_mark, size;
	bool wake;

	if (!work || !ring)
		return false;
	to_mark = settings.wakeup_size - bpf_ringbuf_query(ring, BPF_RB_AVAIL_DATA);
	wake = (urgent || to_mark - 1 < work->record.size + BPF_RINGBUF_HDR_SZ) && cpu_can_wake();
	/* Loaded anew: 6.12's verifier loses the bounds of a register that went into that test. */
	size = AT_MOST(*(volatile __u32 *)&work->record.size,
		       sizeof(work->bytes) + USER_ROOM(settings.user_stack_limit));
	return !bpf_ringbuf_output(ring, work->bytes, size,
				   wake ? BPF_RB_FORCE_WAKEUP : BPF_RB_NO_WAKEUP);
}

#endif
