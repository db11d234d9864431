// SPDX-License-Identifier: GPL-2.0
/* Writes records, with their snapshots, into the ring. */
#include "kmod/trap/env.h"
#include "kmod/trap/frames.h"
#include "kmod/trap/repeat.h"
#include "kmod/trap/stack.h"
#include "kmod/trap/user_snapshot.h"

struct snapshot {
	unsigned int count;
	u32 size; /* of its parts */
	struct stack_span stacks[STACK_MAX_IN_PLAY];
};

static void snapshot_measure(const struct firing *firing, struct snapshot *snapshot)
{
	BUILD_BUG_ON(sizeof(struct pt_regs) != sizeof(struct fbt_regs));
	snapshot->count = snapshot->size = 0;
	if (!firing->regs)
		return;
	snapshot->size = sizeof(struct fbt_part) + sizeof(struct fbt_regs);
	if (firing_in_user_mode(firing))
		return;
	snapshot->count = stack_in_play(firing->regs->sp, snapshot->stacks);
	for (unsigned int i = 0; i < snapshot->count; i++)
		snapshot->size += sizeof(struct fbt_part) + snapshot->stacks[i].end -
				  snapshot->stacks[i].start;
}

static void mend_returns(u64 *copy, const struct stack_span *stack)
{
	for (unsigned long slot = stack->start; slot < stack->end; slot += 8, copy++)
		*copy = stack_true_return(slot, *copy);
}

static void *snapshot_write(void *to, const struct firing *firing, const struct snapshot *snapshot)
{
	if (!snapshot->size)
		return to;
	to = record_put_part(to, FBT_PART_REGS, firing->origin, firing->regs,
			     sizeof(struct fbt_regs));
	for (unsigned int i = 0; i < snapshot->count; i++) {
		const struct stack_span *stack = &snapshot->stacks[i];
		u32 size = stack->end - stack->start;

		to = record_put_part(to, FBT_PART_STACK, stack->start, (void *)stack->start, size);
		if (unlikely(stack_is_hijacked()))
			mend_returns(to - size, stack);
	}
	return to;
}

/* At most. */
static u32 arguments_size(const struct vm_env *env)
{
	return (env->has_frames ? env->cpu->frames->argument_count : 0) *
	       (sizeof(struct fbt_part) + sizeof(struct fbt_argument));
}

static void *arguments_write(void *to, const struct vm_env *env)
{
	for (u32 i = 0; env->has_frames && i < env->cpu->frames->argument_count; i++) {
		const struct found_argument *found = &env->cpu->frames->arguments[i];

		to = record_put_part(to, FBT_PART_ARGUMENT, found->function, &found->argument,
				     found->size);
	}
	return to;
}

static u64 variable(struct vm_env *env, enum fbt_var var)
{
	u64 value = 0;

	vm_env_var(env, var, &value);
	return value;
}

/* Where the record's parts go, which take at most @size bytes; or NULL if it is lost. */
static void *record_open(struct vm_env *env, enum fbt_record_type type, u32 id, u32 size)
{
	struct fbt_record *record = ring_reserve(&env->cpu->ring, sizeof(*record) + size);

	if (unlikely(!record)) {
		if (type != FBT_RECORD_LESSON)
			session_drop(env->session, FBT_DROP_RING);
		session_wake(env->session);
		return NULL;
	}
	*record = (struct fbt_record){
		.type = type,
		.timestamp = variable(env, FBT_VAR_TIMESTAMP),
		.id = id,
		.cpu = raw_smp_processor_id(),
		.pid = variable(env, FBT_VAR_PID),
		.tid = variable(env, FBT_VAR_TID),
	};
	return record + 1;
}

/* Publishes the open record, whose parts finish at @end. */
static void record_close(struct vm_env *env, const void *end)
{
	struct ring *ring = &env->cpu->ring;
	struct fbt_record *record = (void *)(ring->data + ring->offset);
	u32 size = end - (void *)record;

	record->size = size;
	ring_advance(ring, size);
	if (ring_used(ring) > ring->size / 16)
		session_wake(env->session);
}

static bool may_repeat(const struct vm_env *env)
{
	const struct ring *ring = &env->cpu->ring;
	u64 used = ring_used(ring);

	return env->frames_suffice && firing_has_stack(env->firing) && used > ring->size / 16 &&
	       used < ring->size - ring->size / 256;
}

void vm_env_emit(struct vm_env *env, u32 epid, const void *data, u32 size, u32 snapshots)
{
	bool with_snapshot = snapshots & FBT_EMIT_KERNEL;
	struct snapshot snapshot __uninitialized;
	bool sent = false;
	int slot = -1;
	u32 total, user_size;
	void *to;

	if (env->session->captures) {
		env->wanted |= snapshots;
		return;
	}
	if (with_snapshot && may_repeat(env))
		slot = repeat_find(env->cpu->repeats, env->firing,
				   READ_ONCE(env->session->generation), &sent);
	env->frames_suffice = false;
	snapshot.size = 0;
	if (with_snapshot && !sent)
		snapshot_measure(env->firing, &snapshot);
	user_size = snapshots & FBT_EMIT_USER ? user_snapshot_measure(env, true) : 0;
	total = (slot < 0 ? 1 : 2) * sizeof(struct fbt_part) + size + user_size + snapshot.size;
	if (with_snapshot)
		total += arguments_size(env);
	to = record_open(env, FBT_RECORD_CLAUSE, epid, total);
	if (!to)
		return;
	to = record_put_part(to, FBT_PART_DATA, 0, data, size);
	if (user_size)
		to = user_snapshot_write(env, to);
	if (with_snapshot)
		to = arguments_write(to, env);
	to = snapshot_write(to, env->firing, &snapshot);
	if (slot >= 0) {
		to = record_put_part(to, FBT_PART_REPEAT, slot, NULL, 0);
		if (!sent)
			repeat_mark_sent(env->cpu->repeats, slot);
	}
	record_close(env, to);
}

void vm_env_error(struct vm_env *env, u32 epid, const struct fbt_error *error)
{
	u32 total = sizeof(struct fbt_part) + sizeof(*error);
	void *to = env->session->captures ? NULL : record_open(env, FBT_RECORD_ERROR, epid, total);

	env->frames_suffice = false;
	/* The consumer may get further. */
	env->wanted = FBT_EMIT_KERNEL | FBT_EMIT_USER;
	if (to)
		record_close(env, record_put_part(to, FBT_PART_ERROR, 0, error, sizeof(*error)));
}

void record_lesson(struct vm_env *env, enum fbt_lesson lesson)
{
	struct snapshot snapshot __uninitialized;
	void *to;

	snapshot_measure(env->firing, &snapshot);
	to = record_open(env, FBT_RECORD_LESSON, lesson, snapshot.size);
	if (!to)
		return;
	record_close(env, snapshot_write(to, env->firing, &snapshot));
	session_wake(env->session);
}

/* Memory that does not fit in the capture is left out; reading it on replay is a reported error. */
void record_memory(struct vm_env *env, enum fbt_part_type type, u64 addr, const void *bytes,
		   u32 size)
{
	struct fbt_part *part = (void *)env->cpu->capture + env->captured;
	u64 span = sizeof(*part) + ALIGN((u64)size, 8);

	if (span > CAPTURE_SIZE - env->captured)
		return;
	*(u64 *)((u8 *)part + span - 8) = 0;
	*part = (struct fbt_part){ type, size, addr };
	memcpy(part + 1, bytes, size);
	env->captured += span;
}

static void *put_context(void *to, struct vm_env *env)
{
	struct fbt_part *part = to;
	struct fbt_context *context = (void *)(part + 1);
	u64 known = 0;

	*part = (struct fbt_part){ FBT_PART_CONTEXT, sizeof(*context), 0 };
	for (unsigned int var = 0; var < FBT_VAR_SLOTS; var++) {
		/* The depth is costly, and the consumer can work it out: keep it only if read. */
		bool wanted = var != FBT_VAR_STACKDEPTH || env->known & BIT(var);
		u64 value;
		bool ok = wanted && !vm_env_var(env, var, &value);

		context->vars[var] = ok ? value : 0;
		known |= (u64)ok << var;
	}
	context->known = known;
	vm_env_execname(env, context->execname);
	return context + 1;
}

void record_firing(struct vm_env *env, u32 probe)
{
	u32 flags = ((const struct fbt_image *)env->session->image)->flags & FBT_IMAGE_USER;
	u32 wanted = env->session->is_lean ? env->wanted : FBT_EMIT_KERNEL | FBT_EMIT_USER;
	bool user_stacks = flags & FBT_IMAGE_USER_STACKS && wanted & FBT_EMIT_USER;
	u32 total, user_size = flags ? user_snapshot_measure(env, user_stacks) : 0;
	struct snapshot snapshot __uninitialized;
	void *to;

	snapshot.size = 0;
	if (wanted & FBT_EMIT_KERNEL)
		snapshot_measure(env->firing, &snapshot);
	total = sizeof(struct fbt_part) + sizeof(struct fbt_context) + snapshot.size + user_size +
		arguments_size(env) + env->captured;
	to = record_open(env, FBT_RECORD_FIRING, probe, total);
	if (!to)
		return;
	to = snapshot_write(put_context(to, env), env->firing, &snapshot);
	if (user_size)
		to = user_snapshot_write(env, to);
	to = arguments_write(to, env);
	record_close(env, record_copy_words(to, env->cpu->capture, env->captured));
}
