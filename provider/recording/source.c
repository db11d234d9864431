// SPDX-License-Identifier: GPL-2.0
/* One recording as a stream of firings, with the state that the entries between them build up. */
#include "provider/recording/source.h"

#include <inttypes.h>
#include <string.h>

int source_open(struct recording_source *source, const char *path, GQueue *notices,
		struct fbu_error *err)
{
	source->info = g_hash_table_new(g_str_hash, g_str_equal);
	source->strings = g_string_chunk_new(4096);
	source->probes = g_array_new(FALSE, FALSE, sizeof(struct source_probe));
	source->drops = g_array_new(FALSE, TRUE, sizeof(uint64_t[FBT_DROP_SLOTS]));
	source->mappings = mapping_reader_new();
	return reader_open(path, notices, &source->reader, err);
}

void source_close(struct recording_source *source)
{
	if (!source->info)
		return;
	reader_close(source->reader);
	g_clear_pointer(&source->image, fbu_image_close);
	g_clear_pointer(&source->blank, fbu_image_close);
	g_clear_pointer(&source->programs, fbu_image_close);
	mapping_reader_free(source->mappings);
	g_clear_pointer(&source->info, g_hash_table_unref);
	g_string_chunk_free(source->strings);
	g_array_unref(source->probes);
	g_array_unref(source->drops);
}

/* Copies @count terminated strings out of the entry, from @at on. */
static bool take_strings(struct recording_source *source, const struct reader_entry *entry,
			 size_t at, const char **strings, size_t count)
{
	for (size_t i = 0; i < count; i++) {
		const char *text = (const char *)entry->data + at;

		if (at >= entry->size || !memchr(text, 0, entry->size - at))
			return false;
		strings[i] = g_string_chunk_insert_const(source->strings, text);
		at += strlen(text) + 1;
	}
	return true;
}

static bool take_info(struct recording_source *source, const struct reader_entry *entry)
{
	const char *pair[2];

	if (!take_strings(source, entry, 0, pair, 2))
		return false;
	g_hash_table_insert(source->info, (gpointer)pair[0], (gpointer)pair[1]);
	source->has_processes |= !strcmp(pair[0], RECORDING_HAS_PROCESSES);
	return true;
}

static bool take_probe(struct recording_source *source, const struct reader_entry *entry)
{
	const struct recording_probe *head = entry->data;
	struct source_probe probe;
	const char *names[4];

	if (entry->size < sizeof(*head) || !head->id || head->id > RECORDING_MAX_PROBES ||
	    !take_strings(source, entry, sizeof(*head), names, 4))
		return false;
	probe = (struct source_probe){
		head->id, head->value, names[0], names[1], names[2], names[3]
	};
	g_array_append_val(source->probes, probe);
	return true;
}

static bool take_drops(struct recording_source *source, const struct reader_entry *entry)
{
	const struct recording_drops *drops = entry->data;

	if (entry->size < sizeof(*drops) || drops->cpu >= RECORDING_MAX_CPUS)
		return false;
	if (source->drops->len <= drops->cpu)
		g_array_set_size(source->drops, drops->cpu + 1);
	memcpy(source->drops->data + drops->cpu * sizeof(drops->totals), drops->totals,
	       sizeof(drops->totals));
	return true;
}

static void apply_item(struct recording_source *source, struct fbu_image **image,
		       const struct reader_entry *entry)
{
	struct fbu_error err;

	if (!*image)
		*image = fbu_pool_open_image(source->pool);
	if (fbu_image_apply(*image, entry->data, entry->size, &err))
		reader_notice(source->reader, "%s", err.message);
	else if (source->item_applied)
		source->item_applied(source->arg, entry);
}

/* An image of programs gives no address out twice, so what is left of it can still be trusted. */
static void check_programs(struct recording_source *source, const struct fbt_record *firing)
{
	const struct fbt_part *part = record_find_part(firing, FBT_PART_MAPPINGS);

	source->has_processes |= part || record_find_part(firing, FBT_PART_USER_REGS);
	if (!part || part->addr <= source->program_items || source->told_of_programs)
		return;
	reader_notice(source->reader, "some of the programs' code or symbols are lost, so user "
				      "stacks may end early or lack names");
	source->told_of_programs = true;
}

static void check_image(struct recording_source *source)
{
	const struct reader_state *state = reader_state(source->reader);

	if (!state->lost_items)
		return;
	if (!source->told_of_items)
		reader_notice(source->reader, "some of the kernel's code, symbols or types are "
					      "lost, so stacks may end early or lack names");
	source->told_of_items = true;
	if (!source->image)
		source->image = fbu_pool_open_image(source->pool);
	if (state->image_is_stale && !source->blank && !fbu_image_open_saved(&source->blank, NULL))
		reader_notice(source->reader, "a module was unloaded after the damage began, so "
					      "later stacks cannot be unwound with certainty");
}

struct fbt_record *source_next(struct recording_source *source, struct reader_place *place)
{
	struct reader_entry entry;

	while (reader_next(source->reader, &entry)) {
		bool understood = true;

		check_image(source);
		switch (entry.type) {
		case RECORDING_FIRING:
			check_programs(source, entry.data);
			if (place)
				*place = entry.place;
			return entry.data;
		case RECORDING_INFO:
			understood = take_info(source, &entry);
			break;
		case RECORDING_PROBE:
			understood = take_probe(source, &entry);
			break;
		case RECORDING_DROPS:
			understood = take_drops(source, &entry);
			break;
		case RECORDING_ITEM:
			if (!source->blank)
				apply_item(source, &source->image, &entry);
			break;
		case RECORDING_PROGRAM_ITEM:
			source->program_items++;
			apply_item(source, &source->programs, &entry);
			break;
		default:
			break;
		}
		if (!understood)
			reader_notice(source->reader,
				      "skipping a malformed entry in the chunk at byte %" PRIu64,
				      entry.place.chunk);
	}
	return NULL;
}

const char *source_info(const struct recording_source *source, const char *key,
			const char *fallback)
{
	const char *value = g_hash_table_lookup(source->info, key);

	return value ? value : fallback;
}

bool source_number(const struct recording_source *source, const char *key, int64_t *value)
{
	return g_ascii_string_to_signed(source_info(source, key, ""), 10, INT64_MIN, INT64_MAX,
					value, NULL);
}
