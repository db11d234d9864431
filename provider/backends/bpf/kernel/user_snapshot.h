/* SPDX-License-Identifier: GPL-2.0 */
/* Adding the thread's user registers, and the used part of its user stack, to the record. */
#ifndef PROVIDER_BACKENDS_BPF_KERNEL_USER_SNAPSHOT_H
#define PROVIDER_BACKENDS_BPF_KERNEL_USER_SNAPSHOT_H

#include "provider/backends/bpf/kernel/pages.h"
#include "provider/backends/bpf/kernel/snapshot.h"

#define PF_KTHREAD 0x00200000

enum user_regs_state {
	USER_REGS_NONE,
	USER_REGS_UNKNOWN,
	USER_REGS_KNOWN,
};

__noinline int user_word_read(__u64 *word, __u64 addr)
{
	return word && page_look_up(addr) == PAGE_RAM &&
	       !bpf_probe_read_user(word, sizeof(*word), (void *)addr);
}

static __always_inline bool user_peek(__u64 *word, __u64 addr)
{
	return user_word_read(word, addr);
}

/*
 * Whether the user's registers are all at @regs. An NMI can come while the entry code is still
 * pushing them, or has yet to reach the task's stack.
 */
static __always_inline bool user_regs_are_settled(struct work *work, __u64 regs)
{
	__u64 bottom = task_stack_bottom(), sp = work->regs.sp;

	if (!work->has_regs || work->regs.cs & 3)
		return true;
	if (work->origin != FBT_ORIGIN_INTERRUPT && sp >= bottom && sp <= regs)
		return true;
	for (int i = 0; i < MAX_STACKS && is_kernel_address(sp); i++) {
		if (sp >= bottom && sp < regs + sizeof(struct fbt_regs))
			return sp <= regs && !user_regs_may_be_mixed(&work->user.regs);
		sp = stack_previous_sp(work, stack_find_top(work, sp));
	}
	return false;
}

/* Sets work->user.regs, and returns an enum user_regs_state. */
__noinline int user_regs_load(void)
{
	struct task_struct *task = bpf_get_current_task_btf();
	struct work *work = this_cpu(&works);
	__u64 regs;

	if (!work || task->flags & PF_KTHREAD)
		return USER_REGS_NONE;
	regs = task_regs_address(work);
	if (bpf_probe_read_kernel(&work->user.regs, sizeof(work->user.regs), (void *)regs) ||
	    !user_regs_are_settled(work, regs)) {
		work->user.regs = (struct fbt_regs){ 0 };
		return USER_REGS_UNKNOWN;
	}
	return user_regs_exist(&work->user.regs) ? USER_REGS_KNOWN : USER_REGS_NONE;
}

/* Sets work->user's spans. Returns FBT_USER_WHOLE, or why there is nothing to copy. */
__noinline int user_spans_find(void)
{
	struct task_struct *task = (void *)bpf_get_current_task();
	struct work *work = this_cpu(&works);
	struct user_thread thread;
	struct user_work *user;

	if (!work)
		return FBT_USER_UNREACHABLE;
	user = &work->user;
	if (!user_is_64_bit(&user->regs))
		return FBT_USER_32_BIT;
	if (!BPF_CORE_READ(task, mm))
		return FBT_USER_NO_MEMORY;
	thread.main_sp = BPF_CORE_READ(task, mm, start_stack);
	thread.thread_pointer = BPF_CORE_READ(task, thread.fsbase);
	thread.alt_start = BPF_CORE_READ(task, sas_ss_sp);
	thread.alt_size = BPF_CORE_READ(task, sas_ss_size);
	if (BPF_CORE_READ_BITFIELD_PROBED(task, in_execve) &&
	    user_is_between_programs(&user->regs, &thread))
		return FBT_USER_NO_MEMORY;
	user->span_count =
		user_find_spans(&thread, &user->regs, settings.user_stack_limit, user->spans);
	return user->span_count ? FBT_USER_WHOLE : FBT_USER_NOT_RESIDENT;
}

/* A place in the record, which goes on past work->bytes where it has user stacks. */
static __always_inline void *user_record_at(struct work *work, __u64 offset)
{
	return (void *)&work->record +
	       AT_MOST(offset,
		       sizeof(work->bytes) + USER_ROOM(settings.user_stack_limit) - PAGE_SIZE);
}

/*
 * Adds @size bytes at @addr, which lie in one page. Returns FBT_USER_WHOLE, or why they were left
 * out.
 */
static __always_inline int user_piece_add(__u64 addr, __u64 size)
{
	struct work *work = this_cpu(&works);
	struct fbt_part *last;
	__u64 header;

	if (!work || page_look_up(addr) != PAGE_RAM)
		return FBT_USER_NOT_RESIDENT;
	last = user_record_at(work, work->user.last_piece);
	header = work->user.piece_count && last->addr + last->size == addr ? 0 : sizeof(*last);
	if (header && work->user.piece_count == FBT_USER_MAX_PIECES)
		return FBT_USER_NOT_RESIDENT;
	if (bpf_probe_read_user(user_record_at(work, work->record.size + header),
				AT_MOST(size, PAGE_SIZE), (void *)addr))
		return FBT_USER_UNREACHABLE;
	if (header) {
		work->user.last_piece = work->record.size;
		work->user.piece_count++;
		last = user_record_at(work, work->user.last_piece);
		*last = (struct fbt_part){ FBT_PART_USER_STACK, 0, addr };
	}
	last->size += size;
	work->record.size += header + size;
	return FBT_USER_WHOLE;
}

/* How far the copy of a span has come. */
struct user_cursor {
	struct user_span span; /* what is left of it */
	__u64 end; /* an enum fbt_user_end */
};

/* Returns whether the span is done. */
LOOP_STEP(user_page_copy, struct user_cursor *cursor)
{
	struct user_span *span = &cursor->span;
	__u64 addr = span->start, next = (addr | (PAGE_SIZE - 1)) + 1;
	int missing;

	if (addr >= span->end)
		return true;
	span->start = next < span->end ? next : span->end;
	missing = user_piece_add(addr, span->start - addr);
	if (!missing || span->start <= span->sp)
		return false;
	cursor->end = missing;
	if (span->has_top && missing == FBT_USER_NOT_RESIDENT)
		return false;
	span->is_cut = false;
	return true;
}

/* Returns an enum fbt_user_end. */
__noinline int user_span_copy(__u32 index)
{
	struct work *work = this_cpu(&works);
	struct user_cursor cursor = { .end = FBT_USER_WHOLE };

	if (!work)
		return FBT_USER_UNREACHABLE;
	cursor.span = work->user.spans[AT_MOST(index, USER_MAX_SPANS - 1)];
	bpf_loop(FBT_MAX_USER_STACK_SIZE / PAGE_SIZE + 1, user_page_copy, &cursor, 0);
	if (cursor.end == FBT_USER_UNREACHABLE && work->user.piece_count)
		return FBT_USER_NOT_RESIDENT;
	return cursor.span.is_cut ? FBT_USER_LIMIT : cursor.end;
}

/* These parts must be the record's last. */
static __always_inline void user_snapshot_add(struct work *work, bool with_stack)
{
	int state = user_regs_load(), end = FBT_USER_NOT_COPIED;
	struct fbt_part *part;

	if (state == USER_REGS_NONE)
		return;
	part = user_record_at(work, work->record.size);
	*(struct fbt_regs *)(part + 1) = work->user.regs;
	work->record.size += sizeof(*part) + sizeof(struct fbt_regs);
	work->user.span_count = work->user.piece_count = 0;
	if (state == USER_REGS_UNKNOWN)
		end = FBT_USER_UNREACHABLE;
	else if (with_stack)
		end = user_spans_find();
	for (__u32 i = 0; i < USER_MAX_SPANS && i < work->user.span_count; i++)
		end = user_span_copy(i) ?: end;
	*part = (struct fbt_part){ FBT_PART_USER_REGS, sizeof(struct fbt_regs),
				   end | user_regs_flags(&work->user.regs) };
}

#endif
