// SPDX-License-Identifier: GPL-2.0
/* A recording that has lost any one of its programs' items says so, and names nothing wrongly. */
#include "provider/recording/source.h"
#include "provider/recording/writer.h"

#include <setjmp.h>
#include <stdarg.h>
#include <stddef.h>
#include <unistd.h>

#include <cmocka.h>

#define KEPT "tests/recordings/format-2.fbt"

/* Copies all but the item numbered @lost. False if there are not that many. */
static bool copy_without(const char *path, int lost)
{
	GQueue notices = G_QUEUE_INIT;
	struct recording_reader *reader;
	struct recording_writer *writer;
	struct reader_entry entry;

	assert_int_equal(reader_open(KEPT, &notices, &reader, NULL), 0);
	assert_int_equal(writer_open(path, &writer, NULL), 0);
	while (reader_next(reader, &entry)) {
		if (entry.type != RECORDING_PROGRAM_ITEM || lost-- != 0)
			writer_add(writer, entry.type, entry.data, entry.size);
	}
	writer_flush(writer);
	assert_int_equal(writer_commit(writer, NULL), 0);
	writer_close(writer);
	reader_close(reader);
	return lost < 0;
}

/* For each frame, adds "TIME DEPTH ADDRESS" to @facts, and that with the name if it has one. */
static void add_frames(struct recording_source *source, const struct fbt_record *record,
		       GHashTable *facts)
{
	const char *why;
	struct fbu_process *process =
		mapping_reader_find(source->mappings, record, source->programs, &why);
	struct record_user_snapshot user;
	struct fbu_walker *walker;
	struct fbu_stack stack;

	if (!process || !record_get_user_snapshot(record, &user))
		return;
	assert_int_equal(fbu_walker_open(source->programs, FBU_METHOD_BB, &walker, NULL), 0);
	fbu_walk_process(walker, process, &user.snapshot, FBU_MAX_FRAMES, FBU_WALK_ARGS, &stack);
	for (size_t i = 0; i < stack.count; i++) {
		char *frame = g_strdup_printf("%llu %zu %lx", record->timestamp, i,
					      fbu_walk_address(walker, i));
		struct fbu_symbol symbol;

		if (fbu_frame_symbol(source->programs, &stack.frames[i], &symbol))
			g_hash_table_add(facts,
					 g_strjoin(" ", frame, symbol.module, symbol.name, NULL));
		g_hash_table_add(facts, frame);
	}
	fbu_walker_close(walker);
}

static GHashTable *read_facts(const char *path, bool *told)
{
	GHashTable *facts = g_hash_table_new_full(g_str_hash, g_str_equal, g_free, NULL);
	struct recording_source source = { 0 };
	GQueue notices = G_QUEUE_INIT;
	const struct fbt_record *record;

	assert_int_equal(source_open(&source, path, &notices, NULL), 0);
	while ((record = source_next(&source, NULL)))
		add_frames(&source, record, facts);
	*told = notices.length;
	source_close(&source);
	g_queue_clear_full(&notices, g_free);
	return facts;
}

static void expect_among(void *fact, void *value G_GNUC_UNUSED, void *truth)
{
	if (!g_hash_table_contains(truth, fact))
		fail_msg("a wrong frame: %s", (char *)fact);
}

static void what_is_left_is_true(void **state G_GNUC_UNUSED)
{
	g_autofree char *path = NULL;
	bool told;
	g_autoptr(GHashTable) truth = read_facts(KEPT, &told);
	unsigned int poorer = 0;

	assert_false(told);
	close(g_file_open_tmp(NULL, &path, NULL));
	for (int lost = 0; copy_without(path, lost); lost++) {
		g_autoptr(GHashTable) facts = read_facts(path, &told);

		g_hash_table_foreach(facts, expect_among, truth);
		if (g_hash_table_size(facts) < g_hash_table_size(truth)) {
			assert_true(told);
			poorer++;
		}
	}
	unlink(path);
	assert_true(poorer >= 5);
}

int main(void)
{
	const struct CMUnitTest tests[] = { cmocka_unit_test(what_is_left_is_true) };

	return cmocka_run_group_tests(tests, NULL, NULL);
}
