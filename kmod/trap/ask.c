// SPDX-License-Identifier: GPL-2.0
/*
 * Answers framearg() and onstack(). The stack itself says which calls are in progress, by the tree
 * of known stacks or else by the kernel's unwinder, and the notes have their arguments.
 */
#include "kmod/trap/ask.h"

#include "kmod/trap/env.h"
#include "kmod/trap/frames.h"
#include "kmod/trap/known.h"
#include "kmod/trap/notes.h"
#include "kmod/trap/stack.h"
#include "kmod/trap/trap.h"

#include <asm/text-patching.h>

/* A stack that the consumer could not teach is offered again after so many hits. */
#define LESSON_PAUSE 4096

/* Between a function and trap_resume_interrupts(): a trampoline, ftrace's list, and our handler. */
#define MAX_FTRACE_FRAMES 3

/* The frame that answers a question. */
struct answering {
	const struct fbt_watch *watch; /* NULL if none of the frames does */
	const struct found_frame *frame;
	bool is_settled; /* no frame further down could change that */
};

static __always_inline const struct fbt_watch *watch_at(const struct fbt_watch *watch,
							const struct fbt_watch *end, u64 addr)
{
	for (; watch < end; watch++) {
		if (addr - watch->code.start < READ_ONCE(watch->code.size))
			return watch;
	}
	return NULL;
}

static struct answering find_frame(const struct firing_frames *frames,
				   const struct watches *watches, u32 question)
{
	const struct fbt_watch *first = watches->all + watches->first[question];
	const struct fbt_watch *end = watches->all + watches->first[question + 1];
	const struct found_frame *frame = frames->at, *past = frame + frames->count;
	const struct fbt_watch *watch = NULL, *next;

	while (frame < past && !(watch = watch_at(first, end, frame->within)))
		frame++;
	if (!watch)
		return (struct answering){ .is_settled = frames->is_whole };
	while (watch->kind == FBT_WATCH_PART && frame + 1 < past &&
	       (next = watch_at(first, end, frame[1].within))) {
		watch = next;
		frame++;
	}
	/* A note is found by the caller's frame. */
	return (struct answering){ watch, frame,
				   watch->kind == FBT_WATCH_PRESENCE || frame + 1 < past };
}

/* Sends the consumer a snapshot, unless it has just had one like it, or has enough to do. */
static void ask_for_lesson(struct vm_env *env, struct firing_frames *frames, enum fbt_lesson lesson)
{
	const struct ring *ring = &env->cpu->ring;
	u64 hash = READ_ONCE(env->session->generation);
	typeof(&frames->asked[0]) asked;

	if (lesson == FBT_LESSON_ARGUMENTS)
		hash += frames->at[0].bases[FBT_INPUT_SP];
	else if (frames->known && READ_ONCE(frames->known->is_full))
		return;
	for (u32 i = 0; i < frames->count; i++)
		hash = (rol64(hash, 23) ^ frames->at[i].within) * GOLDEN_RATIO_64;
	asked = &frames->asked[hash >> (64 - FRAMES_ASKED_BITS)];
	if ((asked->hash == (u32)hash && asked->pause--) || ring_used(ring) > ring->size / 8)
		return;
	asked->hash = hash;
	asked->pause = LESSON_PAUSE;
	record_lesson(env, lesson);
}

static bool is_at_entry(const struct firing *firing)
{
	return firing->origin == FBT_ORIGIN_ENTRY ||
	       (firing->origin == FBT_ORIGIN_SITE && !firing->args);
}

/* For a frame that is still in its opening: whether an interrupt came just as its note was made. */
static bool is_just_noted(const struct session *session, const struct firing_frames *frames,
			  const struct answering *found)
{
	const struct found_frame *frame = found->frame, *inner = frame;
	const struct site_hook *hook;
	const struct site *site;

	while (!inner->exact && inner > frames->at && frame - inner <= MAX_FTRACE_FRAMES)
		inner--;
	if (inner == frame || !inner->exact ||
	    inner->within - (unsigned long)trap_resume_interrupts >= TRAP_RESUME_SIZE)
		return false;
	site = site_find(frame->within + 1 - CALL_INSN_SIZE, SITE_FTRACE);
	if (!site)
		return false;
	for_each_hook(hook, site) {
		if (hook->session == session && hook->note == found->watch->note)
			return true;
	}
	return false;
}

static bool find_word(struct vm_env *env, struct firing_frames *frames,
		      const struct answering *found, u64 *word)
{
	const struct found_frame *frame = found->frame, *caller = frame + 1;
	const struct fbt_watch *watch = found->watch;
	struct call_note note;

	if (frame == frames->at && is_at_entry(env->firing))
		return entry_argument(env->firing->regs, watch->word, word);
	if (!found->is_settled || caller->exact)
		return false;
	if (unlikely(frame->within + !frame->exact - watch->function <= watch->opening) &&
	    !is_just_noted(env->session, frames, found))
		return false;
	note.sp = caller->bases[FBT_INPUT_SP] - 8;
	note.return_address = caller->within + 1;
	note.number = watch->note;
	if (unlikely(!notes_find(env->session->notes, &note))) {
		ask_for_lesson(env, frames, FBT_LESSON_ARGUMENTS);
		return false;
	}
	*word = note.value;
	return true;
}

/* Keeps it for the firing's records, so that the consumer comes to the same answer. */
static void keep_argument(struct firing_frames *frames, const struct found_argument *found)
{
	struct found_argument *kept = frames->arguments, *end = kept + frames->argument_count;

	while (kept < end && (kept->function != found->function || kept->size != found->size ||
			      kept->argument.parameter != found->argument.parameter))
		kept++;
	if (kept == end && frames->argument_count < ARRAY_SIZE(frames->arguments))
		frames->arguments[frames->argument_count++] = *found;
}

static enum vm_answer answer(struct vm_env *env, struct firing_frames *frames,
			     const struct answering *found, u64 *value)
{
	const struct fbt_watch *watch = found->watch;
	unsigned int spare;
	u64 word;

	*value = 1;
	if (watch ? watch->kind == FBT_WATCH_PRESENCE : found->is_settled)
		return watch ? VM_ANSWERED : VM_ABSENT;
	if (!watch || watch->kind != FBT_WATCH_NOTED || !find_word(env, frames, found, &word)) {
		keep_argument(frames, &(struct found_argument){ watch ? watch->function : 0 });
		return VM_UNPROVEN;
	}
	spare = 64 - 8 * watch->size;
	*value = watch->is_signed ? (u64)((s64)(word << spare) >> spare) : word << spare >> spare;
	keep_argument(frames, &(struct found_argument){ watch->function,
							{ *value, watch->parameter },
							sizeof(struct fbt_argument) });
	return VM_ANSWERED;
}

enum vm_answer vm_env_ask(struct vm_env *env, u32 question, u64 *value)
{
	const struct watches *watches = smp_load_acquire(&env->session->watches);
	struct firing_frames *frames = known_frames(env);
	struct answering found;

	env->wanted |= FBT_EMIT_KERNEL;
	if (unlikely(!frames || !watches))
		return VM_UNPROVEN;
	found = find_frame(frames, watches, question);
	if (unlikely(!found.is_settled && !frames->is_final)) {
		/* That spoils what the tree has said of the frames. */
		frames->leaf = NULL;
		stack_list_frames(env->firing, frames);
		ask_for_lesson(env, frames, FBT_LESSON_STEPS);
		found = find_frame(frames, watches, question);
	}
	return answer(env, frames, &found, value);
}
