/* SPDX-License-Identifier: GPL-2.0 */
/* Sites in programs: their arguments, and their frames among the tail calls. */
#ifndef PROVIDER_BACKENDS_BPF_KERNEL_USER_SITES_H
#define PROVIDER_BACKENDS_BPF_KERNEL_USER_SITES_H

#include "provider/backends/bpf/kernel/pages.h"
#include "provider/backends/bpf/kernel/returns.h"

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
	work->machine.context.vars[at] = fbt_widen(value, arg->form);
	work->machine.context.known = (work->machine.context.known & ~VAR_BIT(at)) | (__u64)is_known
											     << at;
	return 0;
}

/* Processes have stacks at the same addresses. */
static __always_inline __u64 user_frame_key(const struct work *work)
{
	return (work->regs.sp ^ thread_key() * 0x9e3779b97f4a7c15ULL) | 1;
}

static __always_inline bool user_put_off_return(struct work *work, __u32 index, __s32 distance)
{
	__u64 key = user_frame_key(work), count = 0;
	struct pending_chain *entry = pending_find(key, false);

	if (entry)
		count = entry->chain.count;
	else
		entry = pending_find(key, true);
	if (!entry || count >= MAX_CHAIN)
		return false;
	entry->chain.sites[AT_MOST(count, MAX_CHAIN - 1)] = index;
	entry->chain.offsets[AT_MOST(count, MAX_CHAIN - 1)] = distance;
	entry->chain.count = count + 1;
	entry->chain.target = true;
	return true;
}

/* For a site of @kind that has no probe. The chain's target says that a jump is under way. */
__noinline int user_follow_frame(__u32 kind)
{
	struct work *work = this_cpu(&works);
	struct pending_chain *entry = work ? pending_find(user_frame_key(work), false) : NULL;

	if (!work || !entry)
		return 0;
	if (kind == FBT_USER_TAIL || (kind == FBT_USER_ARRIVAL && entry->chain.target)) {
		entry->chain.target = kind == FBT_USER_TAIL;
		return 0;
	}
	work->chain = entry->chain;
	__sync_lock_test_and_set(&entry->sp, 0);
	for (int i = MAX_CHAIN - 1; i >= 0 && kind != FBT_USER_ARRIVAL; i--) {
		if (i < work->chain.count)
			fire_return(work->chain.sites[i], work->chain.offsets[i],
				    kind == FBT_USER_LEAVE);
	}
	return 0;
}

static __always_inline bool user_site_is_ours(const struct capture_site *site)
{
	__u32 pid = current_id(false);

	return site->user.pid ? site->user.pid == pid : settings.consumer != pid;
}

/* Returns the site's kind if it has no probe and is to be followed, and else 0. */
__noinline int user_site_run(__u32 index)
{
	const struct capture_site *site = bpf_map_lookup_elem(&sites, &index);
	struct work *work = this_cpu(&works);

	if (!site || !work || !fbt_jump_is_taken(site->user.condition, work->regs.flags) ||
	    !user_site_is_ours(site))
		return 0;
	if (!site->probe_count)
		return site->user.kind;
	for (__u32 i = 0; i < FBT_ARG_COUNT; i++)
		user_arg_take(index, i);
	if (site->user.kind <= FBT_USER_POINT)
		site_fire(work, site);
	else if (site->user.kind != FBT_USER_TAIL ||
		 !user_put_off_return(work, index, site->user.distance))
		fire_return(index, site->user.distance, site->user.kind != FBT_USER_RETURN);
	return 0;
}

static __always_inline void fire_uprobe(struct work *work, __u32 index)
{
	int followed = 0;

	work->has_regs = false;
	set_var(&work->machine, FBT_VAR_CALLER, 0);
	for (int i = 0; i < SITE_MAX_CHAINED && index; i++) {
		const struct capture_site *site = bpf_map_lookup_elem(&sites, &index);
		int kind = user_site_run(index);

		/* Two sites may ask for the same, and are then next to each other. */
		if (kind && kind != followed)
			user_follow_frame(followed = kind);
		index = site ? site->then : 0;
	}
}

#endif
