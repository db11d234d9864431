// SPDX-License-Identifier: GPL-2.0
/* Copying a clause's record, and pinning its stacks and symbols. */
#include "consumer/session/kept.h"

#include "consumer/session/values.h"

#include <string.h>

struct kept_block {
	struct kept_record kept;
	struct fbt_record header;
	size_t size;
	uint32_t value_count;
	struct datum values[]; /* and then the data */
};

/* What is at an address may change before the text is made. */
static void name_addresses(struct stacks *stacks, const struct format *format, struct datum *value)
{
	for (uint32_t i = 0; i + 1 < format->count; i++, value++) {
		const struct format_item *item = &format->items[i];

		value += format_star_count(item);
		if (item->conversion == 'a' && value->kind <= DATUM_UNSIGNED)
			*value = (struct datum){ DATUM_SYMBOL,
						 .symbol = stacks_symbol(stacks, value->integer,
									 SYMBOL_OFFSET) };
	}
}

static void keep_values(struct stacks *stacks, struct kept_block *block,
			const struct action *action)
{
	struct datum *values = block->values + block->value_count;

	for (uint32_t i = 0; i < action->value_count; i++)
		value_decode(stacks, &action->values[i], block->kept.record.data, &values[i]);
	if (action->format && action->kind != ACTION_PRINTA)
		name_addresses(stacks, action->format, values);
	for (uint32_t i = 0; i < action->value_count; i++) {
		stacks_pin(&values[i]);
		block->size += values[i].kind == DATUM_STACK ?
				       sizeof(uint64_t) * values[i].stack->count :
				       0;
	}
	block->value_count += action->value_count;
}

struct kept_record *kept_new(struct session_context *context, const struct clause_record *record)
{
	const struct record_layout *layout = record->layout;
	struct kept_block *block;
	size_t count = 0;

	for (uint32_t i = 0; i < layout->action_count; i++)
		count += layout->actions[i].value_count;
	block = g_malloc(sizeof(*block) + count * sizeof(struct datum) + layout->size);
	*block = (struct kept_block){ .kept.record = *record,
				      .header = *record->header,
				      .size = sizeof(block->header) + layout->size };
	block->kept.record.header = &block->header;
	block->kept.record.data = memcpy(block->values + count, record->data, layout->size);
	block->kept.record.values = block->values;
	for (uint32_t i = 0; i < layout->action_count; i++) {
		if (action_ran(&layout->actions[i], record->data))
			keep_values(context->stacks, block, &layout->actions[i]);
	}
	return &block->kept;
}

void kept_free(struct kept_record *kept)
{
	struct kept_block *block = (struct kept_block *)kept;

	for (uint32_t i = 0; i < block->value_count; i++)
		stacks_unpin(&block->values[i]);
	g_free(block);
}

size_t kept_size(const struct kept_record *kept)
{
	return ((const struct kept_block *)kept)->size;
}

void kept_push(struct kept_queue *queue, struct kept_record *kept)
{
	kept->next = NULL;
	*(queue->first ? &queue->last->next : &queue->first) = kept;
	queue->last = kept;
	queue->size += kept_size(kept);
	queue->count++;
}

struct kept_record *kept_pop(struct kept_queue *queue)
{
	struct kept_record *kept = queue->first;

	if (!kept)
		return NULL;
	queue->first = kept->next;
	queue->size -= kept_size(kept);
	queue->count--;
	return kept;
}

void kept_clear(struct kept_queue *queue)
{
	while (queue->first)
		kept_free(kept_pop(queue));
}
