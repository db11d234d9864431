/* SPDX-License-Identifier: GPL-2.0 */
/* Running a plan's steps, which copy into the record the memory that the clauses will read. */
#ifndef PROVIDER_BACKENDS_BPF_KERNEL_STEPS_H
#define PROVIDER_BACKENDS_BPF_KERNEL_STEPS_H

#include "provider/backends/bpf/kernel/pages.h"
#include "provider/backends/bpf/kernel/user_snapshot.h"
#include "provider/vm/arithmetic.h"

static __always_inline bool step_read(struct work *work, const struct plan_step *step, __u64 addr,
				      __u64 size, __u64 *value)
{
	__u64 *data = (__u64 *)(part_next(work) + 1);
	long copied;

	addr += step->words[0];
	size = size < step->words[1] ? size : step->words[1];
	if (!size)
		return true;
	if (work->record.size > MEMORY_LIMIT || addr + size < addr)
		return false;
	copied = copy_memory(data, addr, size, step->user, step->op == PLAN_READ_STRING);
	if (copied < 0) {
		part_commit(work, step->user ? FBT_PART_BAD_USER_MEMORY : FBT_PART_BAD_MEMORY, addr,
			    0);
		return false;
	}
	part_commit(work, step->user ? FBT_PART_USER_MEMORY : FBT_PART_MEMORY, addr, copied);
	/* The commit has put zeros after the bytes. */
	*value = *data;
	return true;
}

/* Adds a word, which it also leaves in work->fetched, or a name. */
__noinline int path_fetch(__u64 addr, bool is_name)
{
	const struct plan_step step = { is_name ? PLAN_READ_STRING : PLAN_READ,
					.words = { 0,
						   is_name ? VM_PATH_NAME_MAX : sizeof(__u64) } };
	struct work *work = this_cpu(&works);

	return work && step_read(work, &step, addr, step.words[1], &work->fetched);
}

static __always_inline int path_peek(struct vm_path_walk *walk, __u64 addr, __u64 *word)
{
	int done = path_fetch(addr, false);

	*word = container_of(walk, struct work, walk)->fetched;
	return done;
}

LOOP_STEP(path_go_up, void *unused)
{
	struct work *work = this_cpu(&works);
	enum vm_path_step step = work ? vm_path_step(&work->walk, path_peek) : VM_PATH_FAULT;

	if (work && step == VM_PATH_NAME)
		return !path_fetch(work->walk.name, true);
	return step != VM_PATH_MOUNT;
}

static __always_inline __s64 compare_name(const struct work *work, const struct plan_step *step)
{
	const __u64 *name = (const __u64 *)work->machine.context.execname;
	bool same_start = name[0] == step->words[0];
	__u64 ours = __builtin_bswap64(same_start ? name[1] : name[0]);
	__u64 theirs = __builtin_bswap64(same_start ? step->words[1] : step->words[0]);

	return (ours > theirs) - (ours < theirs);
}

static __always_inline bool step_value(struct work *work, const struct plan_step *step,
				       __u64 *value)
{
	__u64 left = step->left % PLAN_MAX_STEPS, right = step->right % PLAN_MAX_STEPS;
	__u64 word = step->words[0];

	if (step->op == PLAN_ONLY_IF && !work->failed[left] && !work->values[left])
		return true;
	if (work->failed[left] || work->failed[right])
		return false;
	switch (step->op) {
	case PLAN_CONSTANT:
		*value = word;
		return true;
	case PLAN_VAR:
		*value = work->machine.context.vars[word % FBT_VAR_SLOTS];
		return work->machine.context.known >> word % FBT_VAR_SLOTS & 1;
	case PLAN_USER_REG:
		if (user_regs_load() != USER_REGS_KNOWN)
			return false;
		*value = ((const __u64 *)&work->user.regs)[AT_MOST(word, FBT_REGS_WORDS - 1)];
		return true;
	case PLAN_COMPUTE:
		/* BPF has no signed division. */
		if (!vm_is_binary(word) || vm_divides(word))
			return false;
		*value = vm_calculate(word, work->values[left], work->values[right]);
		return true;
	case PLAN_ONLY_IF:
		*value = work->values[right];
		return true;
	case PLAN_READ_PATH:
		__builtin_memcpy(&work->walk.layout, step->words, sizeof(work->walk.layout));
		work->walk.mount = work->values[left];
		work->walk.dentry = work->values[right];
		bpf_loop(VM_PATH_MAX_STEPS, path_go_up, NULL, 0);
		return true;
	case PLAN_COMPARE_NAME:
		*value = compare_name(work, step);
		return true;
	default:
		return step_read(work, step, work->values[left], work->values[right], value);
	}
}

/* Returns whether the step failed. */
__noinline int step_run(__u32 plan_index, __u32 index)
{
	const struct plan *plan = bpf_map_lookup_elem(&plans, &plan_index);
	__u64 at = AT_MOST(index, PLAN_MAX_STEPS - 1), value = 0;
	struct work *work = this_cpu(&works);
	bool failed;

	if (!plan || !work)
		return true;
	failed = !step_value(work, &plan->steps[at], &value);
	work->values[at] = value;
	work->failed[at] = failed;
	return failed;
}

/* Returns whether the consumer needs this firing. */
static __always_inline bool steps_run(struct work *work, const struct plan *plan, __u32 plan_index)
{
	int failed = 0;

	for (__u32 i = 0; i < PLAN_MAX_STEPS && i < plan->step_count; i++)
		failed |= step_run(plan_index, i);
	return failed || work->values[plan->guard % PLAN_MAX_STEPS];
}

#endif
