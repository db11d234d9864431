/* SPDX-License-Identifier: GPL-2.0 */
/* For a script that runs in the consumer: each firing that it needs becomes a FIRING record. */
#ifndef PROVIDER_BACKENDS_BPF_KERNEL_CAPTURE_H
#define PROVIDER_BACKENDS_BPF_KERNEL_CAPTURE_H

#include "provider/backends/bpf/kernel/record.h"
#include "provider/backends/bpf/kernel/steps.h"

__noinline int context_add(void)
{
	struct work *work = this_cpu(&works);
	struct fbt_context *context;

	if (!work)
		return 0;
	context = &work->machine.context;
#pragma unroll
	for (int var = REGISTER_ARGS; var < FBT_VAR_COUNT; var++)
		var_need(&work->machine, var);
	bpf_get_current_comm(context->execname, FBT_EXECNAME_SIZE);
	record_begin(work, FBT_RECORD_FIRING, work->machine.probe);
	*(struct fbt_context *)(part_next(work) + 1) = *context;
	part_commit(work, FBT_PART_CONTEXT, 0, sizeof(*context));
	return 0;
}

/* Stands for script_run(). */
__noinline int capture_run(struct machine *machine, __u32 plan_index)
{
	const struct plan *plan = bpf_map_lookup_elem(&plans, &plan_index);
	struct work *work = this_cpu(&works);

	if (!plan || !work)
		return 0;
	context_add();
	if (!steps_run(work, plan, plan_index))
		return 0;
	if (plan->ancestors)
		ancestors_add();
	if (plan->snapshot && work->has_regs)
		snapshot_add(work);
	if (plan->user)
		user_snapshot_add(work, plan->user & FBT_IMAGE_USER_STACKS);
	if (!record_send(false))
		count_drops(FBT_DROP_RING, 1);
	return 0;
}

#endif
