// SPDX-License-Identifier: GPL-2.0
/* Writes and reads a firing's parts FBT_PART_MAPPINGS and FBT_PART_REFUSAL. */
#include "provider/recording/mappings.h"

#include <string.h>

/* A process with no more than this has all of them kept, for the scripts that will be run later. */
#define FEW_MAPPINGS 32
#define MAX_REASONS 64
#define MAX_REASON_SIZE 200
#define NOT_RECORDED "the recording does not say what was mapped there"
#define CODE_LOST "the recording has lost the code"

_Static_assert(sizeof(struct fbu_mapping) == 24, "recordings hold this layout");

struct mapping_log {
	struct fbt_record header; /* of the firing that the rest is about; its size is 0 if none */
	struct fbu_process *watched, *stand_in;
	const char *why; /* if there is no process */
	GHashTable *refusals; /* a phrase for each address */
	GByteArray *record;
};

struct mapping_reader {
	const struct fbt_record *record;
	struct fbu_image *programs;
	struct fbu_process *process;
	GHashTable *reasons; /* interned */
};

/* The one of @count mappings, in order of address, that holds @addr; or NULL. */
static const struct fbu_mapping *search(const struct fbu_mapping *mappings, size_t count,
					uint64_t addr)
{
	while (count > 1) {
		size_t half = count / 2;
		bool above = mappings[half].start <= addr;

		mappings += above ? half : 0;
		count = above ? count - half : half;
	}
	return count && addr - mappings->start < mappings->size ? mappings : NULL;
}

static const char *pass_on(void *arg, struct fbu_process *stand_in, uint64_t addr)
{
	struct mapping_log *log = arg;
	const struct fbu_mapping *mappings, *found;
	const char *why = NULL;
	size_t count;

	fbu_process_locate(log->watched, addr, &why);
	mappings = fbu_process_mappings(log->watched, &count);
	found = why ? NULL : search(mappings, count, addr);
	if (found)
		fbu_process_map(stand_in, found);
	else if (why)
		g_hash_table_insert(log->refusals, GSIZE_TO_POINTER(addr), (void *)why);
	return why;
}

struct mapping_log *mapping_log_new(void)
{
	struct mapping_log *log = g_new0(struct mapping_log, 1);

	log->stand_in = fbu_process_new(pass_on, log);
	log->refusals = g_hash_table_new(NULL, NULL);
	log->record = g_byte_array_new();
	return log;
}

void mapping_log_free(struct mapping_log *log)
{
	if (!log)
		return;
	fbu_process_free(log->stand_in);
	g_hash_table_unref(log->refusals);
	g_byte_array_unref(log->record);
	g_free(log);
}

static bool is_about(const struct mapping_log *log, const struct fbt_record *record)
{
	return !memcmp(&log->header, record, sizeof(*record));
}

struct fbu_process *mapping_log_watch(struct mapping_log *log, const struct fbt_record *record,
				      struct fbu_process *process, const char *why)
{
	if (!is_about(log, record)) {
		log->header = *record;
		fbu_process_unmap(log->stand_in, 0, FBU_PROGRAMS_START);
		g_hash_table_remove_all(log->refusals);
	}
	log->watched = process;
	log->why = why;
	return process ? log->stand_in : NULL;
}

static void add_refusal(void *addr, void *why, void *record)
{
	record_add_part(record, FBT_PART_REFUSAL, GPOINTER_TO_SIZE(addr), why, strlen(why) + 1);
}

static void add_mappings(struct mapping_log *log, uint64_t items)
{
	size_t count;
	const struct fbu_mapping *mappings = fbu_process_mappings(log->watched, &count);

	if (count > FEW_MAPPINGS)
		mappings = fbu_process_mappings(log->stand_in, &count);
	record_add_part(log->record, FBT_PART_MAPPINGS, items, mappings, count * sizeof(*mappings));
	g_hash_table_foreach(log->refusals, add_refusal, log->record);
}

const struct fbt_record *mapping_log_attach(struct mapping_log *log,
					    const struct fbt_record *record, uint64_t items)
{
	if (!is_about(log, record))
		return record;
	log->header.size = 0;
	g_byte_array_set_size(log->record, 0);
	g_byte_array_append(log->record, (const guint8 *)record, record->size);
	if (log->watched)
		add_mappings(log, items);
	else
		add_refusal(NULL, (void *)log->why, log->record);
	return (const struct fbt_record *)log->record->data;
}

static bool is_phrase(const char *text, size_t size)
{
	if (size < 2 || size > MAX_REASON_SIZE || text[size - 1])
		return false;
	while (g_ascii_isprint(*text))
		text++;
	return !*text;
}

/* Callers keep reasons, so these are never freed; hence a file has only so many. */
static const char *find_reason(struct mapping_reader *reader, uint64_t addr)
{
	const struct fbt_part *part = NULL;

	while ((part = record_next_part(reader->record, part))) {
		const char *text = record_part_data(part);

		if (part->type != FBT_PART_REFUSAL || part->addr != addr ||
		    !is_phrase(text, part->size))
			continue;
		if (g_hash_table_size(reader->reasons) < MAX_REASONS)
			g_hash_table_add(reader->reasons, (void *)g_intern_string(text));
		return g_hash_table_lookup(reader->reasons, text);
	}
	return NULL;
}

static const char *map_recorded(void *arg, struct fbu_process *process, uint64_t addr)
{
	struct mapping_reader *reader = arg;
	const struct fbt_part *part = record_find_part(reader->record, FBT_PART_MAPPINGS);
	const struct fbu_mapping *found =
		search(record_part_data(part), part->size / sizeof(*found), addr);
	struct fbu_symbol generated;

	if (!found)
		return find_reason(reader, addr) ?: NOT_RECORDED;
	if (!fbu_image_object_at(reader->programs, found->addr) &&
	    !fbu_image_symbol_at(reader->programs, found->addr, &generated))
		return CODE_LOST;
	fbu_process_map(process, found);
	return NULL;
}

struct mapping_reader *mapping_reader_new(void)
{
	struct mapping_reader *reader = g_new0(struct mapping_reader, 1);

	reader->process = fbu_process_new(map_recorded, reader);
	reader->reasons = g_hash_table_new(g_str_hash, g_str_equal);
	return reader;
}

void mapping_reader_free(struct mapping_reader *reader)
{
	if (!reader)
		return;
	fbu_process_free(reader->process);
	g_hash_table_unref(reader->reasons);
	g_free(reader);
}

struct fbu_process *mapping_reader_find(struct mapping_reader *reader,
					const struct fbt_record *record, struct fbu_image *programs,
					const char **why)
{
	reader->record = record;
	reader->programs = programs;
	if (!record_find_part(record, FBT_PART_MAPPINGS)) {
		*why = find_reason(reader, 0) ?: "the process's mappings were not recorded";
		return NULL;
	}
	if (!programs || !fbu_image_holds_programs(programs)) {
		*why = CODE_LOST;
		return NULL;
	}
	fbu_process_unmap(reader->process, 0, FBU_PROGRAMS_START);
	return reader->process;
}
