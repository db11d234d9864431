/* SPDX-License-Identifier: GPL-2.0 */
/* The arguments at a site in a program, and the key of its frame among the tail calls. */
#ifndef PROVIDER_BACKENDS_BPF_KERNEL_USER_SITES_H
#define PROVIDER_BACKENDS_BPF_KERNEL_USER_SITES_H

#include "provider/backends/bpf/kernel/context.h"
#include "provider/backends/bpf/kernel/pages.h"

/* Unlike the module, a program cannot page an argument in. */
__noinline int user_arg_take(__u32 index, __u32 number)
{
	const struct capture_site *site = bpf_map_lookup_elem(&sites, &index);
	__u64 at = AT_MOST(number, FBT_ARG_COUNT - 1), value = 0;
	struct work *work = this_cpu(&works);
	const struct fbt_user_arg *arg;
	bool is_known = true;

	if (!site || !work)
		return 0;
	arg = &site->user.args[at];
	if (at < site->user.arg_count) {
		value = fbt_user_sum(arg, (const __u64 *)&work->regs);
		is_known = arg->source != FBT_USER_UNKNOWN &&
			   (arg->source != FBT_USER_LOAD ||
			    (page_look_up(value) == PAGE_RAM &&
			     !bpf_probe_read_user(&value,
						  AT_MOST(1 << (arg->form & FBT_FORM_LOG_SIZE), 8),
						  (void *)value)));
	}
	work->head.context.vars[at] = fbt_widen(value, arg->form);
	work->head.context.known = (work->head.context.known & ~VAR_BIT(at)) | (__u64)is_known
										       << at;
	return 0;
}

/* Processes have stacks at the same addresses. */
static __always_inline __u64 user_frame_key(const struct work *work)
{
	return (work->regs.sp ^
		work->head.context.vars[FBT_VAR_THREAD_KEY] * 0x9e3779b97f4a7c15ULL) |
	       1;
}

#endif
