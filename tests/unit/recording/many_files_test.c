// SPDX-License-Identifier: GPL-2.0
/* What each file of a large replay keeps in memory, and that it still gives the same firings. */
#include "provider/backends/replay/fleet.h"
#include "provider/backends/replay/replay.h"
#include "provider/recording/record.h"
#include "provider/recording/writer.h"

#include <setjmp.h>
#include <stdarg.h>
#include <stddef.h>
#include <unistd.h>

#include <cmocka.h>

#define FILES (2 * FLEET_MOST_UNPACKED)
/* Several chunks. */
#define FIRINGS 1500
/* A third of an unpacked chunk. */
#define MOST_BYTES_A_FILE (85U << 10)

/* Of the sanitizers' allocator. */
size_t __sanitizer_get_current_allocated_bytes(void); /* NOLINT */

/* Their sizes vary, so that entries are padded in every way. */
static void make_firing(GByteArray *record, uint32_t number)
{
	const struct fbt_record header = { .type = FBT_RECORD_FIRING,
					   .timestamp = number + 1,
					   .id = FBT_PROBE_BEGIN };
	const struct fbt_context context = { .vars[FBT_VAR_PID] = number };
	uint8_t memory[400];

	memset(memory, (uint8_t)number, sizeof(memory));
	record_begin(record, &header);
	record_add_part(record, FBT_PART_CONTEXT, 0, &context, sizeof(context));
	record_add_part(record, FBT_PART_MEMORY, number, memory, 1 + number % sizeof(memory));
}

static int write_file(void **state)
{
	g_autoptr(GByteArray) record = g_byte_array_new();
	char **files = g_new0(char *, FILES + 1);
	struct recording_writer *writer;

	close(g_file_open_tmp(NULL, &files[0], NULL));
	assert_int_equal(writer_open(files[0], &writer, NULL), 0);
	for (uint32_t i = 0; i < FIRINGS; i++) {
		make_firing(record, i);
		writer_add(writer, RECORDING_FIRING, record->data, record->len);
	}
	writer_add(writer, RECORDING_END, NULL, 0);
	writer_flush(writer);
	assert_int_equal(writer_commit(writer, NULL), 0);
	writer_close(writer);
	for (int i = 1; i < FILES; i++)
		files[i] = g_strdup(files[0]);
	*state = files;
	return 0;
}

static int remove_file(void **state)
{
	g_auto(GStrv) files = *state;

	return unlink(files[0]);
}

static void no_file_holds_a_whole_chunk(void **state)
{
	g_autoptr(GByteArray) expected = g_byte_array_new();
	size_t before = __sanitizer_get_current_allocated_bytes();
	struct fleet fleet = { 0 };

	assert_int_equal(fleet_open(&fleet, *state, NULL), 0);
	for (uint32_t i = 0; i < FIRINGS; i++) {
		assert_in_range(__sanitizer_get_current_allocated_bytes() - before, 0,
				FILES * MOST_BYTES_A_FILE);
		make_firing(expected, i);
		for (int file = 0; file < FILES; file++) {
			struct fleet_member *member = fleet_first(&fleet);

			assert_ptr_equal(member, &fleet.members[file]);
			assert_memory_equal(member->head, expected->data, expected->len);
			fleet_advance(&fleet, member);
		}
	}
	assert_null(fleet_first(&fleet));
	assert_true(g_queue_is_empty(&fleet.notices));
	assert_in_range(__sanitizer_get_current_allocated_bytes() - before, 0, FILES * (16U << 10));
	fleet_close(&fleet);
}

static int ignore_record(void *arg G_GNUC_UNUSED, const struct fbt_record *record G_GNUC_UNUSED,
			 const struct host *host G_GNUC_UNUSED)
{
	return 0;
}

static void note_end(void *ended, const struct host *host)
{
	assert_true(g_hash_table_add(ended, (gpointer)host));
}

static void each_file_is_a_host_that_ends_once(void **state)
{
	g_autoptr(GHashTable) ended = g_hash_table_new(NULL, NULL);
	const struct backend_sink sink = { ended, ignore_record, .host_ended = note_end };
	const struct backend_config config = { .files = *state };
	struct backend_status status = { 0 };
	struct backend *backend;

	assert_int_equal(replay_backend.open(&config, &backend, NULL), 0);
	assert_int_equal(replay_backend.start(backend, NULL), 0);
	while (!status.finished) {
		assert_int_equal(replay_backend.poll(backend, 0, &sink, NULL), 0);
		assert_int_equal(replay_backend.status(backend, &status, NULL), 0);
	}
	assert_int_equal(g_hash_table_size(ended), FILES);
	replay_backend.close(backend);
}

int main(void)
{
	const struct CMUnitTest tests[] = {
		cmocka_unit_test(no_file_holds_a_whole_chunk),
		cmocka_unit_test(each_file_is_a_host_that_ends_once),
	};

	return cmocka_run_group_tests(tests, write_file, remove_file);
}
