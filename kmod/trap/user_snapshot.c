// SPDX-License-Identifier: GPL-2.0
/*
 * Copies the current thread's user registers and stack. Each page is looked up in the page tables
 * and read through the kernel's direct map, so nothing is paged in and no user address is touched.
 */
#include "kmod/trap/user_snapshot.h"

#include "kmod/kernel/load.h"
#include "kmod/trap/env.h"
#include "kmod/trap/stack.h"
#include "provider/vm/user_stack.h"

#include <linux/mm.h>

struct user_snapshot {
	const struct fbt_regs *regs;
	enum fbt_user_end end;
	u32 span_count;
	struct user_span spans[USER_MAX_SPANS];
};

/* The USER_STACK parts that are being written. */
struct user_pieces {
	void *to;
	struct fbt_part *last;
	u64 addr; /* where @last ends; not read back from the ring, which user space can write */
	u32 count;
};

static DEFINE_PER_CPU(struct user_snapshot, user_snapshots);
static const struct fbt_regs unknown_regs;

static bool user_peek(u64 *word, u64 addr)
{
	u64 from = memory_user_alias(addr);

	return from && load_word(word, from);
}

/*
 * Whether the user's registers are all where the kernel keeps them. An NMI can come while the entry
 * code is still pushing them, or has yet to reach the task's stack.
 */
static bool regs_are_settled(const struct firing *firing, const struct fbt_regs *regs)
{
	struct stack_span stacks[STACK_MAX_IN_PLAY] __uninitialized;
	unsigned int count;

	if (!firing->regs || firing_in_user_mode(firing))
		return true;
	if (firing->origin != FBT_ORIGIN_INTERRUPT && stack_is_tasks(firing->regs->sp, stacks))
		return true;
	count = stack_in_play(firing->regs->sp, stacks);
	return count && stacks[count - 1].end == (unsigned long)(regs + 1) &&
	       stacks[count - 1].start <= (unsigned long)regs && !user_regs_may_be_mixed(regs);
}

/* NULL if the thread never runs in user mode. */
static const struct fbt_regs *find_regs(const struct firing *firing)
{
	const struct fbt_regs *regs = (const void *)task_pt_regs(current);

	if (current->flags & PF_KTHREAD)
		return NULL;
	if (!regs_are_settled(firing, regs))
		return &unknown_regs;
	return user_regs_exist(regs) ? regs : NULL;
}

enum fbt_fault vm_env_user_reg(struct vm_env *env, u32 word, u64 *value)
{
	const struct fbt_regs *regs = find_regs(env->firing);

	if (!regs || regs == &unknown_regs)
		return FBT_FAULT_UNAVAILABLE;
	*value = ((const u64 *)regs)[word];
	return FBT_FAULT_NONE;
}

/* Returns FBT_USER_WHOLE, or why there is nothing to copy. */
static enum fbt_user_end find_spans(struct user_snapshot *snapshot, u32 limit)
{
	struct user_thread thread;

	if (!user_is_64_bit(snapshot->regs))
		return FBT_USER_32_BIT;
	if (!current->mm)
		return FBT_USER_NO_MEMORY;
	if (!memory_user_is_mapped())
		return FBT_USER_UNREACHABLE;
	thread = (struct user_thread){ current->mm->start_stack, current->thread.fsbase,
				       current->sas_ss_sp, current->sas_ss_size };
	if (current->in_execve && user_is_between_programs(snapshot->regs, &thread))
		return FBT_USER_NO_MEMORY;
	snapshot->span_count = user_find_spans(&thread, snapshot->regs, limit, snapshot->spans);
	return snapshot->span_count ? FBT_USER_WHOLE : FBT_USER_NOT_RESIDENT;
}

u32 user_snapshot_measure(struct vm_env *env, bool with_stack)
{
	struct user_snapshot *snapshot = raw_cpu_ptr(&user_snapshots);
	u32 size = (2 + FBT_USER_MAX_PIECES) * sizeof(struct fbt_part) + sizeof(struct fbt_regs);

	snapshot->regs = find_regs(env->firing);
	if (!snapshot->regs)
		return 0;
	snapshot->span_count = 0;
	if (snapshot->regs == &unknown_regs)
		snapshot->end = FBT_USER_UNREACHABLE;
	else if (!with_stack)
		snapshot->end = FBT_USER_NOT_COPIED;
	else
		snapshot->end = find_spans(
			snapshot, fbt_user_stack_limit(env->session->image, env->cpu->ring.size));
	for (u32 i = 0; i < snapshot->span_count; i++)
		size += snapshot->spans[i].end - snapshot->spans[i].start;
	return size;
}

/* Adds @size bytes at @addr, all in one page. False if they cannot be read, or find no part. */
static bool pieces_add(struct user_pieces *pieces, u64 addr, u32 size)
{
	bool is_new = !pieces->last || pieces->addr != addr;
	void *to = pieces->to + (is_new ? sizeof(struct fbt_part) : 0);
	u64 from = memory_user_alias(addr);

	if (!from || (is_new && pieces->count == FBT_USER_MAX_PIECES) ||
	    !load_words(to, from, size / 8))
		return false;
	if (is_new) {
		pieces->last = pieces->to;
		*pieces->last = (struct fbt_part){ FBT_PART_USER_STACK, 0, addr };
		pieces->count++;
	}
	pieces->addr = addr + size;
	pieces->to = to + size;
	pieces->last->size = pieces->to - (void *)(pieces->last + 1);
	return true;
}

static enum fbt_user_end copy_span(struct user_pieces *pieces, const struct user_span *span)
{
	enum fbt_user_end end = FBT_USER_WHOLE;

	for (u64 addr = span->start, next; addr < span->end; addr = next) {
		next = min((addr | ~PAGE_MASK) + 1, span->end);
		if (pieces_add(pieces, addr, next - addr) || next <= span->sp)
			continue;
		end = FBT_USER_NOT_RESIDENT;
		if (!span->has_top)
			return end;
	}
	return span->is_cut ? FBT_USER_LIMIT : end;
}

/*
 * Takes off the last piece's end as far as that equals the CPU's kept bytes. The outer frames of a
 * busy thread seldom change, so a ring holds several times as many of its records this way.
 */
static void pieces_share_tail(struct user_pieces *pieces, u64 *kept)
{
	u64 *end = pieces->to, *kept_end = kept + FBT_USER_TAIL_SIZE / 8;
	long count = min_t(long, end - (u64 *)(pieces->last + 1), FBT_USER_TAIL_SIZE / 8);
	long same = 0;

	while (same < count && end[-1 - same] == kept_end[-1 - same])
		same++;
	record_copy_words(kept_end - count, end - count, (count - same) * 8);
	pieces->last->size -= same * 8;
	pieces->to = record_put_part(end - same, FBT_PART_USER_TAIL, same * 8, NULL, 0);
}

/* Comparing costs more than copying, so it waits until the consumer is well past being woken. */
static bool may_share_tail(const struct session_cpu *cpu)
{
	return cpu->user_tail && ring_used(&cpu->ring) > cpu->ring.size / 8;
}

void *user_snapshot_write(struct vm_env *env, void *to)
{
	const struct user_snapshot *snapshot = raw_cpu_ptr(&user_snapshots);
	struct fbt_part *part = to;
	struct user_pieces pieces = { record_put_part(to, FBT_PART_USER_REGS, 0, snapshot->regs,
						      sizeof(struct fbt_regs)) };
	enum fbt_user_end end = snapshot->end;

	for (u32 i = 0; i < snapshot->span_count; i++)
		end = copy_span(&pieces, &snapshot->spans[i]) ?: end;
	part->addr = end | user_regs_flags(snapshot->regs);
	if (pieces.last && may_share_tail(env->cpu))
		pieces_share_tail(&pieces, env->cpu->user_tail);
	return pieces.to;
}
