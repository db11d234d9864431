// SPDX-License-Identifier: GPL-2.0
/* Keeps the snapshots that later records may refer to, and puts them back. */
#include "provider/backends/repeats.h"

#include "provider/recording/record.h"

const struct fbt_record *repeats_expand(struct repeats *repeats, const struct fbt_record *record,
					GByteArray *buffer)
{
	const struct fbt_part *repeat = record_find_part(record, FBT_PART_REPEAT), *snapshot;
	GByteArray **kept;

	if (!repeat)
		return record;
	kept = &repeats->slots[repeat->addr % FBT_REPEAT_SLOTS];
	if (!*kept)
		*kept = g_byte_array_new();
	snapshot = record_find_part(record, FBT_PART_REGS);
	if (snapshot) {
		g_byte_array_set_size(*kept, 0);
		g_byte_array_append(*kept, (const guint8 *)snapshot,
				    (const char *)repeat - (const char *)snapshot);
		return record;
	}
	g_byte_array_set_size(buffer, 0);
	g_byte_array_append(buffer, (const guint8 *)record, record->size - sizeof(*repeat));
	g_byte_array_append(buffer, (*kept)->data, (*kept)->len);
	((struct fbt_record *)buffer->data)->size = buffer->len;
	return (const struct fbt_record *)buffer->data;
}

void repeats_clear(struct repeats *repeats)
{
	for (size_t slot = 0; slot < FBT_REPEAT_SLOTS; slot++)
		g_clear_pointer(&repeats->slots[slot], g_byte_array_unref);
}
