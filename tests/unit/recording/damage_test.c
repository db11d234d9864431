// SPDX-License-Identifier: GPL-2.0
/* The reader against every cut and every flipped byte of a small recording, and worse. */
#include "provider/recording/record.h"
#include "provider/recording/reader.h"
#include "provider/recording/writer.h"

#include <zlib.h>

#include <errno.h>
#include <setjmp.h>
#include <string.h>
#include <sys/mman.h>
#include <unistd.h>

#include <cmocka.h>

#define CHUNKS 5
#define PER_CHUNK 3
#define ALL ((1U << CHUNKS * PER_CHUNK) - 1)
#define OF_CHUNK(chunk) (((1U << PER_CHUNK) - 1) << (chunk)*PER_CHUNK)

struct sample {
	char *bytes;
	gsize size;
	size_t ends[CHUNKS]; /* a last chunk follows, with only RECORDING_END */
};

struct outcome {
	int error;
	uint32_t seen; /* a bit for each firing */
	struct reader_state state;
	char message[2048];
};

/* Each chunk has an item, and code goes away in chunk @unload. */
static void make_sample(struct sample *sample, int unload)
{
	g_autofree char *folder = g_dir_make_tmp(NULL, NULL);
	g_autofree char *path = g_build_filename(folder, "sample", NULL);
	g_autoptr(GByteArray) record = g_byte_array_new();
	struct recording_writer *writer;

	assert_int_equal(writer_open(path, &writer, NULL), 0);
	assert_int_equal(writer_commit(writer, NULL), 0);
	for (int chunk = 0; chunk < CHUNKS; chunk++) {
		g_autofree char *so_far = NULL;

		writer_add(writer, RECORDING_ITEM, "item", 4);
		writer_set_generation(writer, chunk >= unload);
		for (int i = 0; i < PER_CHUNK; i++) {
			record_begin(record, &(struct fbt_record){ .type = FBT_RECORD_FIRING,
								   .id = chunk * PER_CHUNK + i });
			record_add_part(record, FBT_PART_CONTEXT, 0, &(struct fbt_context){ 0 },
					sizeof(struct fbt_context));
			writer_add(writer, RECORDING_FIRING, record->data, record->len);
		}
		writer_flush(writer);
		assert_true(g_file_get_contents(path, &so_far, &sample->ends[chunk], NULL));
	}
	writer_add(writer, RECORDING_END, NULL, 0);
	writer_flush(writer);
	writer_close(writer);
	assert_true(g_file_get_contents(path, &sample->bytes, &sample->size, NULL));
	unlink(path);
	rmdir(folder);
}

static struct outcome read_bytes(const void *bytes, size_t size)
{
	int fd = memfd_create("recording", 0);
	g_autofree char *path = g_strdup_printf("/proc/self/fd/%d", fd);
	struct outcome outcome = { 0 };
	GQueue notices = G_QUEUE_INIT;
	struct reader_entry entry;
	struct recording_reader *reader;
	struct fbu_error err;

	assert_int_equal(write(fd, bytes, size), size);
	outcome.error = reader_open(path, &notices, &reader, &err);
	close(fd);
	if (outcome.error) {
		g_strlcpy(outcome.message, err.message, sizeof(outcome.message));
		return outcome;
	}
	while (reader_next(reader, &entry)) {
		if (entry.type == RECORDING_FIRING) {
			uint32_t bit = 1U << ((struct fbt_record *)entry.data)->id;

			assert_true(bit > outcome.seen);
			outcome.seen |= bit;
		}
	}
	for (GList *notice = notices.head; notice; notice = notice->next)
		g_strlcat(outcome.message, notice->data, sizeof(outcome.message));
	g_queue_clear_full(&notices, g_free);
	outcome.state = *reader_state(reader);
	reader_close(reader);
	return outcome;
}

static int set_up(void **state)
{
	make_sample(*state = g_new0(struct sample, 1), CHUNKS);
	return 0;
}

static int tear_down(void **state)
{
	g_free(((struct sample *)*state)->bytes);
	g_free(*state);
	return 0;
}

static void whole_file_has_no_notice(void **state)
{
	const struct sample *sample = *state;
	struct outcome outcome = read_bytes(sample->bytes, sample->size);

	assert_int_equal(outcome.seen, ALL);
	assert_string_equal(outcome.message, "");
}

static void every_cut_gives_the_whole_chunks(void **state)
{
	const struct sample *sample = *state;

	for (size_t size = 0; size < sample->size; size++) {
		struct outcome outcome = read_bytes(sample->bytes, size);
		uint32_t expected = 0;

		for (int chunk = 0; chunk < CHUNKS && sample->ends[chunk] <= size; chunk++)
			expected |= OF_CHUNK(chunk);
		assert_int_equal(outcome.seen, expected);
		assert_int_equal(outcome.error,
				 size < sizeof(struct recording_header) ? -EINVAL : 0);
		assert_non_null(strstr(outcome.message, size ? "cut short" : "is empty"));
	}
}

static void every_flip_costs_one_chunk_at_most(void **state)
{
	struct sample *sample = *state;

	for (size_t at = 0; at < sample->size; at++) {
		struct outcome outcome;
		uint32_t lost = 0;
		int chunk = 0;

		while (chunk < CHUNKS && sample->ends[chunk] <= at)
			chunk++;
		if (at >= sizeof(struct recording_header) && chunk < CHUNKS)
			lost = OF_CHUNK(chunk);
		sample->bytes[at] ^= 1 << at % 8;
		outcome = read_bytes(sample->bytes, sample->size);
		assert_int_equal(outcome.seen, ALL & ~lost);
		assert_int_equal(outcome.state.lost_firings, __builtin_popcount(lost));
		assert_non_null(strstr(outcome.message, "damaged"));
		sample->bytes[at] ^= 1 << at % 8;
	}
}

static struct outcome read_spliced(const struct sample *sample, size_t until, const char *middle,
				   size_t middle_size, size_t from)
{
	g_autoptr(GString) file = g_string_new_len(sample->bytes, until);

	g_string_append_len(file, middle, middle_size);
	g_string_append_len(file, sample->bytes + from, sample->size - from);
	return read_bytes(file->str, file->len);
}

static void missing_chunk_is_counted(void **state)
{
	const struct sample *sample = *state;
	struct outcome outcome = read_spliced(sample, sample->ends[0], "", 0, sample->ends[1]);

	assert_int_equal(outcome.seen, ALL & ~OF_CHUNK(1));
	assert_non_null(strstr(outcome.message, "3 firings are lost"));
}

static void repeated_chunk_is_read_once(void **state)
{
	const struct sample *sample = *state;
	struct outcome outcome = read_spliced(sample, sample->ends[1], "", 0, sample->ends[0]);

	assert_int_equal(outcome.seen, ALL);
	assert_non_null(strstr(outcome.message, "0 firings are lost"));
}

static void chunk_of_another_file_is_passed_over(void **state)
{
	const struct sample *sample = *state;
	struct sample other;

	make_sample(&other, CHUNKS);
	assert_int_equal(read_spliced(sample, sample->ends[0], other.bytes + other.ends[0],
				      other.ends[1] - other.ends[0], sample->ends[1])
				 .seen,
			 ALL & ~OF_CHUNK(1));
	g_free(other.bytes);
}

static void joined_files_are_reported(void **state)
{
	const struct sample *sample = *state;
	struct outcome outcome = read_spliced(sample, sample->size, "", 0, 0);

	assert_int_equal(outcome.seen, ALL);
	assert_non_null(strstr(outcome.message, "name each"));
}

static void image_is_stale_only_if_code_went_after_the_loss(void **state G_GNUC_UNUSED)
{
	for (int unload = 0; unload <= CHUNKS; unload++) {
		struct outcome outcome;
		struct sample sample;

		make_sample(&sample, unload);
		outcome = read_spliced(&sample, sample.ends[1], "", 0, sample.ends[2]);
		assert_int_equal(outcome.state.lost_items, 1);
		assert_int_equal(outcome.state.image_is_stale, unload >= 2 && unload < CHUNKS);
		g_free(sample.bytes);
	}
}

static struct outcome read_as(const struct sample *sample, uint32_t format, uint32_t oldest_reader)
{
	struct recording_header header;

	memcpy(&header, sample->bytes, sizeof(header));
	header.format = format;
	header.oldest_reader = oldest_reader;
	header.crc = crc32(0, (const Bytef *)&header, offsetof(struct recording_header, crc));
	return read_spliced(sample, 0, (const char *)&header, sizeof(header), sizeof(header));
}

static void newer_format_is_read_if_it_says_so(void **state)
{
	struct outcome outcome = read_as(*state, RECORDING_FORMAT + 1, 1);

	assert_int_equal(outcome.seen, ALL);
	assert_non_null(strstr(outcome.message, "is newer than this fbtrace"));
	outcome = read_as(*state, RECORDING_FORMAT + 1, RECORDING_FORMAT + 1);
	assert_int_equal(outcome.error, -EPROTONOSUPPORT);
	assert_non_null(strstr(outcome.message, "replay it with a newer fbtrace"));
}

int main(void)
{
	const struct CMUnitTest tests[] = {
		cmocka_unit_test(whole_file_has_no_notice),
		cmocka_unit_test(every_cut_gives_the_whole_chunks),
		cmocka_unit_test(every_flip_costs_one_chunk_at_most),
		cmocka_unit_test(missing_chunk_is_counted),
		cmocka_unit_test(repeated_chunk_is_read_once),
		cmocka_unit_test(chunk_of_another_file_is_passed_over),
		cmocka_unit_test(joined_files_are_reported),
		cmocka_unit_test(image_is_stale_only_if_code_went_after_the_loss),
		cmocka_unit_test(newer_format_is_read_if_it_says_so),
	};

	return cmocka_run_group_tests(tests, set_up, tear_down);
}
