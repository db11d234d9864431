// SPDX-License-Identifier: GPL-2.0
/*
 * Records come in the order in which firings began. So one use of a speculation may overlap the
 * next by a little, and a few are kept apart; one that a later use pushes out has lost its last
 * record.
 */
#include "consumer/session/speculations.h"

#define USES 4

struct speculation_use {
	uint64_t number;
	enum {
		USE_OPEN,
		USE_COMMITTED,
		USE_DISCARDED
	} state;
	struct kept_queue records;
};

struct speculations {
	struct losses *losses;
	size_t limit;
	GArray *uses; /* USES for each id */
};

static void use_clear(void *use)
{
	kept_clear(&((struct speculation_use *)use)->records);
}

struct speculations *speculations_new(struct losses *losses, size_t limit)
{
	struct speculations *speculations = g_new(struct speculations, 1);

	*speculations =
		(struct speculations){ losses, limit,
				       g_array_new(false, true, sizeof(struct speculation_use)) };
	g_array_set_clear_func(speculations->uses, use_clear);
	return speculations;
}

void speculations_free(struct speculations *speculations)
{
	g_array_unref(speculations->uses);
	g_free(speculations);
}

static void drop(struct speculations *speculations, struct kept_record *kept)
{
	losses_drop(speculations->losses, kept->record.header->cpu, FBT_DROP_SPECULATIVE);
	kept_free(kept);
}

/* NULL if that use is long past. */
static struct speculation_use *find(struct speculations *speculations, uint64_t ticket)
{
	uint64_t number = FBT_TICKET_USE(ticket);
	guint index = FBT_TICKET_ID(ticket) * USES + number / 2 % USES;
	struct speculation_use *use;

	if (index >= speculations->uses->len)
		g_array_set_size(speculations->uses, index + 1);
	use = &g_array_index(speculations->uses, struct speculation_use, index);
	if (use->number >= number)
		return use->number == number ? use : NULL;
	while (use->records.first)
		drop(speculations, kept_pop(&use->records));
	*use = (struct speculation_use){ .number = number };
	return use;
}

void speculations_add(struct speculations *speculations, uint64_t ticket, struct kept_record *kept)
{
	struct speculation_use *use = find(speculations, ticket);

	if (use && use->state == USE_DISCARDED)
		kept_free(kept);
	else if (!use || use->state == USE_COMMITTED ||
		 use->records.size + kept_size(kept) > speculations->limit)
		drop(speculations, kept);
	else
		kept_push(&use->records, kept);
}

struct kept_queue speculations_end(struct speculations *speculations, uint64_t ticket, bool commits)
{
	struct speculation_use *use = find(speculations, ticket);
	struct kept_queue records = { 0 };

	if (use) {
		records = use->records;
		*use = (struct speculation_use){ use->number,
						 commits ? USE_COMMITTED : USE_DISCARDED,
						 { 0 } };
	}
	return records;
}
