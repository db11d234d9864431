// SPDX-License-Identifier: GPL-2.0
/*
 * The abstract stack, and which of its slots can be trusted.
 *
 * Code does not say where a variable starts or ends, and container_of() walks down from a pointer
 * as easily as an index walks up. So one pointer into the frame exposes every slot but the saved
 * registers and the spills; see state->spill_top for how those are told from variables.
 */
#include "unwind/analysis/state.h"

#define MAX_FRAME (1 << 28)

static bool is_near(struct value address)
{
	return address.offset > -MAX_FRAME && address.offset < MAX_FRAME;
}

const struct slot *fbu_slot_at(const struct state *state, struct value address)
{
	for (uint32_t i = 0; i < state->slot_count; i++)
		if (state->slots[i].offset == address.offset &&
		    state->slots[i].base == address.symbol)
			return &state->slots[i];
	return NULL;
}

const struct slot *fbu_slot_saving(const struct state *state, uint32_t symbol)
{
	for (uint32_t i = 0; i < state->slot_count; i++)
		if ((state->slots[i].flags & SLOT_SAVE) && state->slots[i].value.symbol == symbol)
			return &state->slots[i];
	return NULL;
}

bool fbu_slot_exposed(const struct state *state, struct value address, unsigned int size)
{
	if (state->escaped == NOT_ESCAPED)
		return false;
	return address.symbol != SYMBOL_ENTRY_SP || !is_near(address) ||
	       address.offset + size > MIN(state->escaped, state->spill_top);
}

/* The bits of state->intact for the words that overlap [@start, @end), from the entry sp. */
static uint32_t arg_words(int64_t start, int64_t end, unsigned int word)
{
	int64_t first = MAX(start / word - 1, 0), last = MIN((end - 1) / word, MAX_STACK_ARGS);

	if (end <= word || first >= last)
		return 0;
	return (uint32_t)((1ULL << last) - (1ULL << first));
}

struct value fbu_stack_load(const struct state *state, struct value address, unsigned int size,
			    unsigned int word, bool as_argument)
{
	const struct slot *slot = fbu_slot_at(state, address);

	if (slot) {
		if ((slot->flags & SLOT_EXPOSED) && !as_argument)
			return VALUE_UNKNOWN;
		return value_extend(slot->value, MIN(size, slot->size), X86_EXT_NONE, word);
	}
	if (address.symbol != SYMBOL_ENTRY_SP || !is_near(address) || address.offset % word ||
	    !(state->intact & arg_words(address.offset, address.offset + 1, word)))
		return VALUE_UNKNOWN;
	return value_of(SYMBOL_STACK_ARG(address.offset / word - 1), 0, MIN(size, word));
}

static void remove_slot(struct state *state, uint32_t index)
{
	state->slot_count--;
	for (uint32_t i = index; i < state->slot_count; i++)
		state->slots[i] = state->slots[i + 1];
}

/* A full frame gives up a slot that holds no entry value for one that does. */
static bool make_room(struct state *state, struct value value, unsigned int flags)
{
	if (state->slot_count < MAX_SLOTS)
		return true;
	if (value.symbol >= SYMBOL_LOCAL && !(flags & SLOT_PUSHED))
		return false;
	for (uint32_t i = 0; i < state->slot_count; i++) {
		uint32_t held = state->slots[i].value.symbol;

		if (held >= SYMBOL_LOCAL || held == SYMBOL_ZERO) {
			remove_slot(state, i);
			return true;
		}
	}
	return false;
}

void fbu_stack_store(struct state *state, struct value address, unsigned int size,
		     struct value value, unsigned int flags, unsigned int word)
{
	int64_t start = address.offset, end;

	if (!is_near(address))
		return;
	end = start + size;
	for (uint32_t i = state->slot_count; i--;) {
		const struct slot *slot = &state->slots[i];

		if (slot->offset < end && slot->offset + slot->size > start &&
		    slot->base == address.symbol)
			remove_slot(state, i);
	}
	if (address.symbol == SYMBOL_ENTRY_SP && end > word) {
		state->intact &= ~arg_words(start, end, word);
		/* Whether a pointer leads here is not kept, so only a tail call may rely on it. */
		flags = SLOT_EXPOSED;
	} else if (!(flags & (SLOT_SAVE | SLOT_PUSHED)) && fbu_slot_exposed(state, address, size)) {
		if (!(flags & SLOT_BY_SP))
			return;
		flags |= SLOT_EXPOSED;
	}
	if (!value.symbol || size > word || !make_room(state, value, flags))
		return;
	state->slots[state->slot_count++] =
		(struct slot){ value_extend(value, size, X86_EXT_NONE, word), address.symbol,
			       (int32_t)start, size, flags };
}

void fbu_stack_escape(struct state *state, struct value address, unsigned int word)
{
	if (address.symbol != SYMBOL_ENTRY_SP || !is_near(address)) {
		state->escaped = INT32_MIN;
	} else if (address.offset >= word) {
		state->intact &= ~arg_words(address.offset, MAX_FRAME, word);
		return;
	} else {
		state->escaped = MIN(state->escaped, (int32_t)address.offset);
	}

	for (uint32_t i = state->slot_count; i--;) {
		struct slot *slot = &state->slots[i];

		if ((slot->flags & SLOT_SAVE) ||
		    !fbu_slot_exposed(state, value_of(slot->base, slot->offset, word), slot->size))
			continue;
		if (slot->flags & (SLOT_PUSHED | SLOT_BY_SP))
			slot->flags |= SLOT_EXPOSED;
		else
			remove_slot(state, i);
	}
}

void fbu_stack_release(struct state *state, unsigned int flags)
{
	struct value sp = state->regs[FBU_SP];
	uint32_t count = 0;

	for (uint32_t i = 0; i < state->slot_count; i++) {
		const struct slot *slot = &state->slots[i];

		if (slot->flags & flags)
			continue;
		if (slot->base == sp.symbol ? slot->offset < sp.offset :
					      sp.symbol == SYMBOL_ENTRY_SP)
			continue;
		if (count != i)
			state->slots[count] = *slot;
		count++;
	}
	state->slot_count = count;
}

void fbu_stack_keep_saves(struct state *state)
{
	state->intact = 0;
	for (uint32_t i = state->slot_count; i--;)
		if (!(state->slots[i].flags & SLOT_SAVE))
			remove_slot(state, i);
}
