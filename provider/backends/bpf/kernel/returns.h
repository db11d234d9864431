/* SPDX-License-Identifier: GPL-2.0 */
/* Firing return probes at a function's exits, and putting them off across tail calls. */
#ifndef PROVIDER_BACKENDS_BPF_KERNEL_RETURNS_H
#define PROVIDER_BACKENDS_BPF_KERNEL_RETURNS_H

#include "provider/backends/bpf/kernel/ahead.h"
#include "provider/backends/bpf/kernel/firing.h"

/* Fires the probes of site @index for the exit at @offset. @early: the value is not known yet. */
__noinline int fire_return(__u32 index, __s32 offset, bool early)
{
	const struct capture_site *site = bpf_map_lookup_elem(&sites, &index);
	struct work *work = this_cpu(&works);

	if (!site || !work || !site->probe_count)
		return 0;
	set_var(&work->machine, FBT_VAR_ARG0, offset);
	set_var(&work->machine, FBT_VAR_ARG0 + 1, early ? 0 : work->regs.ax);
	if (early) {
		work->machine.context.known &= ~VAR_BIT(FBT_VAR_ARG0 + 1);
		count_drops(FBT_DROP_EARLY_RETURN, site->probe_count);
	}
	if (work->has_regs) {
		set_var(&work->machine, FBT_VAR_STACK_ARGS, work->regs.sp + 8);
		work->machine.return_slot = work->regs.sp;
	}
	site_fire(work, site);
	return 0;
}

#define PENDING_WAYS 8

/* The entry that @sp has, or with @claim a free one. Only the thread on that stack uses it. */
static __noinline struct pending_chain *pending_find(__u64 sp, bool claim)
{
	__u32 first = sp * 0x9e3779b97f4a7c15ULL >> 40;

	for (__u32 i = 0; i < PENDING_WAYS; i++) {
		__u32 index = (first + i) % MAX_PENDING;
		struct pending_chain *entry = bpf_map_lookup_elem(&pending, &index);

		if (entry &&
		    (claim ? !__sync_val_compare_and_swap(&entry->sp, 0, sp) : entry->sp == sp))
			return entry;
	}
	return NULL;
}

/* Moves the tail calls that led to this frame out of the map, and into the work space. */
static __always_inline void chain_take(struct work *work, const struct capture_site *site)
{
	struct pending_chain *entry = pending_find(work->regs.sp, false);
	const struct chain *found;
	struct chain *chain = &work->chain;
	__u64 thread = thread_key();

	*chain = (struct chain){ .thread = thread };
	if (!entry)
		return;
	found = &entry->chain;
	/* Another task's was left by a function that never returned, on a stack now reused. */
	if (found->thread == thread && found->target == site->function)
		*chain = *found;
	else if (found->thread == thread)
		count_drops(FBT_DROP_MISSED_RETURN, found->count);
	__sync_lock_test_and_set(&entry->sp, 0);
}

/* Where a tail call goes, unless it is a static call. */
static __always_inline __u64 tail_target(const struct work *work, const struct capture_site *site)
{
	__u64 word = AT_MOST(site->target_word, sizeof(work->regs) / sizeof(__u64) - 1);

	return site->kind == SITE_TAIL_REGISTER ? ((const __u64 *)&work->regs)[word] : site->target;
}

/* Puts the returns off until @target leaves, if its exits are sites. */
static __always_inline bool chain_extend(struct work *work, const struct capture_site *site,
					 __u32 index, __u64 target)
{
	struct chain *chain = &work->chain;
	__u32 count = chain->count;
	struct pending_chain *entry;

	if (!bpf_map_lookup_elem(&watched, &target) || (site->probe_count && count >= MAX_CHAIN))
		return false;
	if (site->probe_count) {
		chain->sites[AT_MOST(count, MAX_CHAIN - 1)] = index;
		chain->offsets[AT_MOST(count, MAX_CHAIN - 1)] = work->regs.ip - site->function;
		chain->count++;
	}
	chain->target = target;
	if (!chain->count)
		return true;
	entry = pending_find(work->regs.sp, true);
	if (entry)
		entry->chain = *chain;
	else
		chain->count = count;
	return entry;
}

/* It is not known whether the function is about to leave, so its return may never be seen. */
static __always_inline void give_up_returns(struct work *work, const struct capture_site *site)
{
	chain_take(work, site);
	count_drops(FBT_DROP_MISSED_RETURN, site->probe_count + work->chain.count);
}

/* The function leaves at work->regs.ip. If @unfinished, it goes on in @target, or 0 if unknown. */
__noinline int leave(__u32 index, bool unfinished, __u64 target)
{
	const struct capture_site *site = bpf_map_lookup_elem(&sites, &index);
	struct work *work = this_cpu(&works);

	if (!site || !work)
		return 0;
	work->origin = FBT_ORIGIN_EXIT;
	chain_take(work, site);
	if (unfinished && chain_extend(work, site, index, target))
		return 0;
	fire_return(index, work->regs.ip - site->function, unfinished);
	for (int i = MAX_CHAIN - 1; i >= 0; i--) {
		if (i < work->chain.count)
			fire_return(work->chain.sites[i], work->chain.offsets[i], unfinished);
	}
	return 0;
}

static __always_inline void fire_exit(struct work *work, const struct capture_site *site,
				      __u32 index)
{
	bool taken = fbt_jump_is_taken(site->condition, work->regs.flags), jumps;
	enum way_step end;
	__u64 target;

	if (site->kind != SITE_AHEAD) {
		work->regs.ip = site->addr;
		if (taken)
			leave(index, site->kind != SITE_RETURN, tail_target(work, site));
		return;
	}
	end = way_follow(work, site, taken);
	if (end == WAY_ELSEWHERE)
		return;
	advance_to_exit(work, site);
	if (end == WAY_UNSURE) {
		give_up_returns(work, site);
		return;
	}
	work->regs.ip = work->way.at;
	jumps = static_call_jumps(work, site, &target);
	leave(index, jumps || work->way.after_call, target);
}

#endif
