// SPDX-License-Identifier: GPL-2.0
/* Adds to the tree that trap/known.c follows. */
#include "kmod/learn.h"

#include "kmod/text/region.h"
#include "kmod/trap/known.h"

static bool step_is_valid(const struct fbt_step *step)
{
	return step->kind < FBT_STEP_KIND_COUNT && !memchr_inv(step->pad, 0, sizeof(step->pad)) &&
	       !(step->flags & ~(FBT_STEP_FROM_BP | FBT_STEP_INDIRECT | FBT_STEP_REALIGNED));
}

static u32 add_frame(struct known_stacks *known, u32 parent, const struct fbt_step *step)
{
	u32 index = known_place(known, parent, step->pc);
	struct known_frame *frame = &known->frames[index];

	if (frame->pc)
		return index;
	frame->parent = parent;
	frame->offset = step->offset;
	frame->load_offset = step->load_offset;
	frame->bp_offset = step->bp_offset;
	frame->kind = step->kind;
	frame->flags = step->flags;
	smp_store_release(&frame->pc, step->pc);
	known->count++;
	if (parent < KNOWN_SIZE && !known->frames[parent].first_child)
		WRITE_ONCE(known->frames[parent].first_child, index);
	return index;
}

int learn_stack(struct session *session, const struct fbt_learn *learn,
		const struct fbt_step *steps)
{
	u32 index = KNOWN_ROOT(learn->origin);

	if (!learn->id || !learn->steps.count || learn->origin > FBT_ORIGIN_CALLBACK)
		return -EINVAL;
	if (!list_empty(&session->module_events))
		return -EAGAIN;
	for (size_t i = 0; i < learn->steps.count; i++) {
		if (!step_is_valid(&steps[i]))
			return -EINVAL;
		/* Generated code is not learned, since nothing reports when it is freed. */
		if (!region_at(steps[i].pc))
			return -ENXIO;
	}
	if (!session->known)
		smp_store_release(&session->known, vzalloc(sizeof(*session->known)));
	if (!session->known)
		return -ENOMEM;
	if (session->known->count + learn->steps.count > KNOWN_SIZE / 2)
		return -ENOSPC;
	for (size_t i = 0; i < learn->steps.count; i++)
		index = add_frame(session->known, index, &steps[i]);
	WRITE_ONCE(session->known->frames[index].id, learn->id);
	return 0;
}

void learn_forget(struct session *session)
{
	struct known_stacks *known = session->known;

	WRITE_ONCE(session->generation, session->generation + 1);
	if (!known)
		return;
	WRITE_ONCE(session->known, NULL);
	session_wait_for_firings();
	vfree(known);
}
