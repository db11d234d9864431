/* SPDX-License-Identifier: GPL-2.0 */
/*
 * Chooses which part of a thread's user memory to copy as its stack. The module and the BPF
 * programs both include this, so that they make the same records.
 *
 * All that it reads is the traced program's to forge. That is harmless: a wrong choice makes a copy
 * too short or too long, within the limit, and it is the unwinder that proves frames.
 */
#ifndef PROVIDER_VM_USER_STACK_H
#define PROVIDER_VM_USER_STACK_H

#include <fbtrace/bytecode.h>

#ifndef __KERNEL__
#include <stdbool.h>
#endif

#define USER_INLINE static inline __attribute__((always_inline))

#define USER_ADDRESS_LIMIT (1ULL << 56)
#define USER_RED_ZONE 128 /* the bytes below sp that a function may use */
#define USER_CS_64 0x33
#define USER_CS_64_XEN 0xe033
#define USER_RT_SIGRETURN 15
#define USER_SYSCALL_LAST_BYTE 0x05
#define USER_GO_MIN_STACK 2048

/* The kernel's signal frame lies at a fixed distance below the floating-point state. */
#define USER_FPSTATE_ALIGN 64
#define USER_FPSTATE_MIN 512
#define USER_FPSTATE_MAX (16 << 10)
#define USER_FRAME_BELOW_FPSTATE 456
#define USER_FRAME_ALT_START 24
#define USER_FRAME_R14 96
#define USER_FRAME_SP 168
#define USER_FRAME_FPSTATE 232

/* What the kernel knows of where a thread's stacks are. */
struct user_thread {
	__u64 main_sp; /* where the process's first thread started */
	__u64 thread_pointer;
	__u64 alt_start, alt_size; /* its alternate signal stack */
};

/* Memory to copy. The bounds are multiples of 8. */
struct user_span {
	__u64 start, end;
	__u64 sp; /* it is no loss if a page wholly below this is missing */
	/*
	 * The stack's top is known. A page that is missing is then a hole, such as a large buffer
	 * leaves until it is used, and the copy goes on after it. Otherwise it ends there.
	 */
	bool has_top;
	bool is_cut; /* by the limit */
};

#define USER_MAX_SPANS 2 /* an alternate signal stack, then the thread's own */

/* The includer defines this. It reads the word at @addr, a multiple of 8, if that is in memory. */
static bool user_peek(__u64 *word, __u64 addr);

/* A thread that the kernel made for its own work has neither ip nor sp. */
USER_INLINE bool user_regs_exist(const struct fbt_regs *regs)
{
	return regs->cs & 3 && (regs->ip || regs->sp);
}

/* rt_sigreturn sets the registers one by one, so an interrupt may find half of each set. */
USER_INLINE bool user_regs_may_be_mixed(const struct fbt_regs *regs)
{
	return regs->orig_ax == USER_RT_SIGRETURN;
}

USER_INLINE __u64 user_regs_flags(const struct fbt_regs *regs)
{
	return (__s32)regs->orig_ax >= 0 ? FBT_USER_IN_SYSCALL : 0;
}

USER_INLINE bool user_is_64_bit(const struct fbt_regs *regs)
{
	return (__u16)regs->cs == USER_CS_64 || (__u16)regs->cs == USER_CS_64_XEN;
}

/*
 * For a thread in execve(): whether it has the new program's memory and still the old one's
 * registers. The system call that those stand after is then no longer in memory.
 */
USER_INLINE bool user_is_between_programs(const struct fbt_regs *regs,
					  const struct user_thread *thread)
{
	__u64 last = regs->ip - 1, word = 0;

	if (regs->sp == thread->main_sp)
		return false;
	return !user_peek(&word, last & ~7ULL) ||
	       (__u8)(word >> last % 8 * 8) != USER_SYSCALL_LAST_BYTE;
}

/* Go keeps its goroutine in r14, and that starts with the bounds of its stack. 0 if it is none. */
USER_INLINE __u64 user_goroutine_top(__u64 sp, __u64 r14)
{
	__u64 low = 0, high = 0;

	if (r14 % 8 || !user_peek(&low, r14) || low > sp || low % USER_GO_MIN_STACK ||
	    !user_peek(&high, r14 + 8))
		return 0;
	return high - low >= USER_GO_MIN_STACK && !((high - low) & (high - low - 1)) ? high : 0;
}

/* The lower of @top and @other, leaving out one that is below @sp or too far above it. */
USER_INLINE __u64 user_nearer_top(__u64 sp, __u64 top, __u64 other)
{
	return other - sp <= FBT_MAX_USER_STACK_SIZE && (!top || other < top) ? other : top;
}

/* The top of the stack that @sp is in, or 0. A C library puts it below the thread pointer. */
USER_INLINE __u64 user_find_top(const struct user_thread *thread, __u64 sp, __u64 r14)
{
	/* A program's first instructions take argc off the stack. */
	__u64 top = user_nearer_top(sp, 0, thread->main_sp + 16);

	if (!top)
		top = user_nearer_top(sp, 0, user_goroutine_top(sp, r14));
	return user_nearer_top(sp, top, thread->thread_pointer);
}

/* The frame of the signal that took the thread to its alternate stack, or 0. */
USER_INLINE __u64 user_find_signal_frame(const struct user_thread *thread, __u64 sp)
{
	__u64 top = (thread->alt_start + thread->alt_size) & -(__u64)USER_FPSTATE_ALIGN;

	for (__u32 size = USER_FPSTATE_MIN; size <= USER_FPSTATE_MAX; size += USER_FPSTATE_ALIGN) {
		__u64 frame = top - size - USER_FRAME_BELOW_FPSTATE, word = 0;

		/* The handler's return takes the frame's first word. */
		if (frame + 8 < sp)
			break;
		if (user_peek(&word, frame + USER_FRAME_FPSTATE) && word == top - size &&
		    user_peek(&word, frame + USER_FRAME_ALT_START) && word == thread->alt_start)
			return frame;
	}
	return 0;
}

/* At most @limit bytes, from the red zone below @sp to @top, which is 0 if it is not known. */
USER_INLINE void user_span_set(struct user_span *span, __u64 sp, __u64 top, __u64 limit)
{
	span->sp = sp;
	span->start = sp > USER_RED_ZONE ? (sp - USER_RED_ZONE) & ~7ULL : 0;
	span->has_top = top;
	span->is_cut = !top || (top & ~7ULL) - span->start > limit;
	span->end = span->is_cut ? span->start + limit : top & ~7ULL;
}

/* Fills in up to USER_MAX_SPANS, of at most @limit bytes in all. Returns how many. */
USER_INLINE __u32 user_find_spans(const struct user_thread *thread, const struct fbt_regs *regs,
				  __u64 limit, struct user_span *spans)
{
	__u64 sp = regs->sp, r14 = 0, frame;

	if (sp >= USER_ADDRESS_LIMIT)
		return 0;
	if (sp - thread->alt_start - 1 >= thread->alt_size) {
		user_span_set(&spans[0], sp, user_find_top(thread, sp, regs->r14), limit);
		return 1;
	}
	user_span_set(&spans[0], sp, thread->alt_start + thread->alt_size, limit);
	frame = spans[0].is_cut ? 0 : user_find_signal_frame(thread, sp);
	if (!frame || !user_peek(&sp, frame + USER_FRAME_SP) || sp >= USER_ADDRESS_LIMIT ||
	    !user_peek(&r14, frame + USER_FRAME_R14))
		return 1;
	user_span_set(&spans[1], sp, user_find_top(thread, sp, r14),
		      limit - (spans[0].end - spans[0].start));
	return 2;
}

#endif
