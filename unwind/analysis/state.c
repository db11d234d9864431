// SPDX-License-Identifier: GPL-2.0
/* Abstract states: how a function starts, and what is left where two paths meet. */
#include "unwind/analysis/state.h"

#include <string.h>

#define PLACE_BITS 6
_Static_assert(FBU_REG_COUNT + MAX_SLOTS <= 1 << PLACE_BITS, "a joined symbol names its place");

void fbu_state_init(struct state *state, const struct x86_abi *abi)
{
	uint16_t existing = abi->preserved | abi->scratch | X86_BIT(FBU_SP);

	memset(state, 0, offsetof(struct state, slots));
	for (int reg = 0; reg < FBU_REG_COUNT; reg++)
		if (existing & X86_BIT(reg))
			state->regs[reg] = value_of(SYMBOL_REG(reg), 0, abi->word);
	state->escaped = NOT_ESCAPED;
	state->spill_top = INT32_MIN;
	state->intact = UINT32_MAX;
}

void fbu_state_keep_frame(struct state *state, const struct x86_abi *abi)
{
	uint32_t count = 0;

	for (int reg = 0; reg < FBU_REG_COUNT; reg++) {
		uint32_t symbol = state->regs[reg].symbol;

		if (reg == FBU_SP || (reg == FBU_BP && state_on_stack(state, symbol)))
			continue;
		if (!(abi->preserved & X86_BIT(reg)) || symbol != SYMBOL_REG(reg) ||
		    fbu_slot_saving(state, symbol))
			state->regs[reg] = VALUE_UNKNOWN;
	}
	for (uint32_t i = 0; i < state->slot_count; i++)
		if (state->slots[i].flags & SLOT_SAVE)
			state->slots[count++] = state->slots[i];
	state->slot_count = count;
	memset(state->equalities, 0, sizeof(state->equalities));
	state->compared = VALUE_UNKNOWN;
	state->escaped = INT32_MIN;
	state->intact = 0;
}

/*
 * Places that differ between two paths can still be related to each other on both: a register and
 * its copy, say. Each such group gets a symbol of the join's own.
 */
struct group {
	uint32_t ours;
	uint32_t theirs;
	uint64_t difference;
	int64_t offset; /* of the first member, in our state */
	uint32_t symbol;
	struct value *alone; /* the first member, until there is a second */
	struct value was;
};

struct meeting {
	uint32_t first_symbol;
	unsigned int word;
	bool changed;
	unsigned int group_count;
	struct group groups[FBU_REG_COUNT + MAX_SLOTS];
};

static bool is_own_symbol(const struct meeting *meeting, uint32_t symbol)
{
	return ((symbol & ~SYMBOL_ON_STACK) >> PLACE_BITS) == meeting->first_symbol >> PLACE_BITS;
}

static void settle(struct meeting *meeting, struct value *value, struct value was, struct value now)
{
	meeting->changed |= !value_equal(was, now);
	*value = now;
}

static void join_group(struct meeting *meeting, struct value *ours, struct value theirs,
		       unsigned int place)
{
	uint64_t difference = (uint64_t)ours->offset - theirs.offset;
	struct group *group = meeting->groups, *end = group + meeting->group_count;
	struct value was = *ours, now;

	while (group < end && (group->ours != was.symbol || group->theirs != theirs.symbol ||
			       group->difference != difference))
		group++;
	if (group == end) {
		uint32_t symbol = meeting->first_symbol + place;

		if (place == FBU_SP)
			symbol |= SYMBOL_ON_STACK;
		*group = (struct group){ was.symbol, theirs.symbol, difference, was.offset,
					 symbol,     ours,	    was };
		meeting->group_count++;
	} else if (group->alone) {
		settle(meeting, group->alone, group->was, *group->alone);
		group->alone = NULL;
	}

	now = value_of(group->symbol, (int64_t)((uint64_t)was.offset - group->offset),
		       MIN(was.width, theirs.width));
	if (was.width == theirs.width && was.extension == theirs.extension)
		now.extension = was.extension;
	if (group->alone)
		*ours = now;
	else
		settle(meeting, ours, was, now);
}

static inline void meet_value(struct meeting *meeting, struct value *ours, struct value theirs,
			      unsigned int place)
{
	if (!ours->symbol)
		return;
	if (!theirs.symbol)
		settle(meeting, ours, *ours, VALUE_UNKNOWN);
	else if (ours->symbol != theirs.symbol || ours->offset != theirs.offset ||
		 is_own_symbol(meeting, ours->symbol))
		join_group(meeting, ours, theirs, place);
	else if (!value_equal(*ours, theirs))
		settle(meeting, ours, *ours, value_common(*ours, theirs));
}

static void meet_slots(struct meeting *meeting, struct state *state, const struct state *other)
{
	for (uint32_t i = 0; i < state->slot_count; i++) {
		struct slot *ours = &state->slots[i];
		const struct slot *theirs = &other->slots[i];
		unsigned int flags;

		if (i >= other->slot_count || theirs->base != ours->base ||
		    theirs->offset != ours->offset)
			theirs = fbu_slot_at(other,
					     value_of(ours->base, ours->offset, meeting->word));
		if (!theirs || theirs->size != ours->size) {
			settle(meeting, &ours->value, ours->value, VALUE_UNKNOWN);
			continue;
		}
		flags = ours->flags | theirs->flags;
		if (!(ours->flags & theirs->flags & SLOT_SAVE))
			flags &= ~SLOT_SAVE;
		meeting->changed |= flags != ours->flags;
		ours->flags = flags;
		meet_value(meeting, &ours->value, theirs->value, FBU_REG_COUNT + i);
	}
}

static bool meet_summaries(struct state *state, const struct state *other)
{
	bool changed = other->escaped < state->escaped || other->spill_top < state->spill_top ||
		       (state->intact & ~other->intact);

	state->escaped = MIN(state->escaped, other->escaped);
	state->spill_top = MIN(state->spill_top, other->spill_top);
	state->intact &= other->intact;
	for (int i = 0; i < MAX_ARG_REGS; i++) {
		struct equality *ours = &state->equalities[i];

		if (ours->width && memcmp(ours, &other->equalities[i], sizeof(*ours)) != 0) {
			*ours = (struct equality){ 0 };
			changed = true;
		}
	}
	return changed;
}

bool fbu_state_meet(struct state *state, const struct state *other, uint32_t join,
		    unsigned int word)
{
	struct meeting meeting;
	uint32_t count = 0;

	meeting.first_symbol = SYMBOL_JOINED | join << PLACE_BITS;
	meeting.word = word;
	meeting.changed = meet_summaries(state, other);
	meeting.group_count = 0;

	/* First, so that whatever moves with the stack pointer is known to be on the stack. */
	meet_value(&meeting, &state->regs[FBU_SP], other->regs[FBU_SP], FBU_SP);
	for (int reg = 0; reg < FBU_REG_COUNT; reg++)
		if (reg != FBU_SP)
			meet_value(&meeting, &state->regs[reg], other->regs[reg], reg);
	meet_slots(&meeting, state, other);

	for (unsigned int i = 0; i < meeting.group_count; i++) {
		struct group *group = &meeting.groups[i];

		if (group->alone)
			settle(&meeting, group->alone, group->was,
			       group->symbol & SYMBOL_ON_STACK ? *group->alone : VALUE_UNKNOWN);
	}
	for (uint32_t i = 0; i < state->slot_count; i++) {
		if (!state->slots[i].value.symbol)
			continue;
		if (count != i)
			state->slots[count] = state->slots[i];
		count++;
	}
	state->slot_count = count;
	return meeting.changed;
}
