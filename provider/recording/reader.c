// SPDX-License-Identifier: GPL-2.0
/* Reading the entries of a recording, and finding the way back to them after damage. */
#include "provider/recording/reader.h"

#include "provider/recording/inflater.h"
#include "provider/recording/record.h"

#include <zlib.h>

#include <errno.h>
#include <fcntl.h>
#include <inttypes.h>
#include <string.h>
#include <sys/stat.h>
#include <unistd.h>

#define LEAST_READ (4U << 10)
#define MOST_READ (64U << 10)
/* An inflater takes about as much as a chunk of this size. */
#define LEAST_INFLATED (48U << 10)
#define KEPT_SIZE (256U << 10)
#define MAX_NOTICES 10
#define DEFLATE_MAX_RATIO 1032

struct recording_reader {
	int fd;
	char *path;
	GQueue *notices;
	unsigned int notice_count;
	struct reader_state state;

	GByteArray *input; /* from @input_start on, the file's bytes at @state.offset */
	size_t input_start;
	int read_error;

	/* The chunk at @place.chunk has @chunk_size bytes of entries, in one of the next two. */
	uint32_t chunk_size;
	GByteArray *entries;
	struct inflater *inflater; /* or NULL */
	struct reader_place place;
	bool saves_memory;

	bool has_file_id;
	uint32_t file_id;
	uint64_t sequence; /* the one expected next */
	uint64_t firings; /* read or lost so far */
	uint32_t items;
	uint32_t generation; /* the last before any item was lost */
	bool ended; /* RECORDING_END has been seen */
	bool finished;
};

static void add_notice(struct recording_reader *reader, const char *message)
{
	g_queue_push_tail(reader->notices, g_strdup_printf("%s: %s", reader->path, message));
}

void reader_notice(struct recording_reader *reader, const char *format, ...)
{
	g_autofree char *message = NULL;
	va_list args;

	if (reader->notice_count > MAX_NOTICES)
		return;
	va_start(args, format);
	message = g_strdup_vprintf(format, args);
	va_end(args);
	add_notice(reader, reader->notice_count++ < MAX_NOTICES ?
				   message :
				   "there is more damage, which is not listed");
}

static size_t available(const struct recording_reader *reader)
{
	return reader->input->len - reader->input_start;
}

/* The next @size bytes, or NULL if the file ends first. Allocates only for bytes that exist. */
static const guint8 *peek(struct recording_reader *reader, size_t size)
{
	GByteArray *input = reader->input;

	while (available(reader) < size && !reader->read_error) {
		size_t have = available(reader), wanted = CLAMP(size - have, LEAST_READ, MOST_READ);
		ssize_t got;

		g_byte_array_remove_range(input, 0, reader->input_start);
		reader->input_start = 0;
		g_byte_array_set_size(input, have + wanted);
		got = read(reader->fd, input->data + have, wanted);
		if (got < 0 && errno != EINTR)
			reader->read_error = errno;
		g_byte_array_set_size(input, have + MAX(got, 0));
		if (!got)
			break;
	}
	return available(reader) < size ? NULL : input->data + reader->input_start;
}

static void consume(struct recording_reader *reader, size_t size)
{
	reader->input_start += size;
	reader->state.offset += size;
}

static bool chunk_is_valid(const guint8 *bytes, struct recording_chunk *chunk)
{
	if (memcmp(bytes, RECORDING_CHUNK_MAGIC, sizeof(chunk->magic)) != 0)
		return false;
	memcpy(chunk, bytes, sizeof(*chunk));
	return chunk->crc == crc32(0, bytes, offsetof(struct recording_chunk, crc)) &&
	       chunk->size && chunk->size % 8 == 0 && chunk->size <= RECORDING_MAX_CHUNK_SIZE &&
	       chunk->stored_size <= RECORDING_MAX_CHUNK_SIZE &&
	       chunk->size / DEFLATE_MAX_RATIO <= chunk->stored_size;
}

static int check_header(struct recording_reader *reader, struct fbu_error *err)
{
	const guint8 *bytes = peek(reader, sizeof(struct recording_header));
	struct recording_header header;
	struct recording_chunk chunk;

	if (reader->read_error)
		return fbu_fail(err, -reader->read_error, "cannot read %s: %s", reader->path,
				strerror(reader->read_error));
	if (!available(reader))
		return fbu_fail(err, -EINVAL, "%s is empty, not an fbtrace recording",
				reader->path);
	if (memcmp(reader->input->data, RECORDING_MAGIC,
		   MIN(available(reader), sizeof(header.magic))) != 0) {
		bytes = peek(reader, sizeof(header) + sizeof(chunk));
		if (!bytes || !chunk_is_valid(bytes + sizeof(header), &chunk))
			return fbu_fail(err, -EINVAL, "%s is not an fbtrace recording",
					reader->path);
	}
	if (!bytes)
		return fbu_fail(err, -EINVAL, "%s: the recording is cut short within its header",
				reader->path);
	memcpy(&header, bytes, sizeof(header));
	if (header.crc != crc32(0, bytes, offsetof(struct recording_header, crc)))
		reader_notice(reader,
			      "the header, which gives format version %u, is damaged; reading what "
			      "is intact as version %d, since this fbtrace knows no newer one",
			      header.format, RECORDING_FORMAT);
	else if (header.oldest_reader > RECORDING_FORMAT)
		return fbu_fail(err, -EPROTONOSUPPORT,
				"%s has format version %u, and this fbtrace reads up to version "
				"%d; replay it with a newer fbtrace",
				reader->path, header.format, RECORDING_FORMAT);
	else if (header.format > RECORDING_FORMAT)
		reader_notice(reader,
			      "format version %u is newer than this fbtrace; reading the parts "
			      "that version %d has",
			      header.format, RECORDING_FORMAT);
	consume(reader, sizeof(header));
	return 0;
}

int reader_open(const char *path, GQueue *notices, struct recording_reader **out,
		struct fbu_error *err)
{
	int fd = open(path, O_RDONLY | O_CLOEXEC | O_NOCTTY), ret;
	struct recording_reader *reader;
	struct stat status;

	if (fd < 0)
		return fbu_fail(err, -errno, "cannot open %s: %s", path, strerror(errno));
	reader = g_new0(struct recording_reader, 1);
	reader->fd = fd;
	reader->path = g_strdup(path);
	reader->notices = notices;
	reader->input = g_byte_array_new();
	reader->entries = g_byte_array_new();
	if (!fstat(fd, &status) && S_ISREG(status.st_mode))
		reader->state.size = status.st_size;
	ret = check_header(reader, err);
	if (ret)
		reader_close(reader);
	else
		*out = reader;
	return ret;
}

void reader_close(struct recording_reader *reader)
{
	if (!reader)
		return;
	close(reader->fd);
	g_clear_pointer(&reader->inflater, inflater_free);
	g_byte_array_unref(reader->input);
	g_byte_array_unref(reader->entries);
	g_free(reader->path);
	g_free(reader);
}

void reader_save_memory(struct recording_reader *reader)
{
	reader->saves_memory = true;
}

static bool entries_are_valid(const guint8 *entries, size_t size)
{
	const struct recording_entry *entry;

	for (size_t at = 0; at < size; at += recording_entry_span(entry->size)) {
		const struct fbt_record *record;

		entry = (const void *)(entries + at);
		record = (const void *)(entry + 1);
		if (recording_entry_span(entry->size) > size - at)
			return false;
		if (entry->type == RECORDING_FIRING &&
		    (!record_is_valid(record, entry->size) || record->type != FBT_RECORD_FIRING ||
		     record->cpu >= RECORDING_MAX_CPUS))
			return false;
	}
	return true;
}

static void shrink_entries(struct recording_reader *reader)
{
	g_byte_array_unref(reader->entries);
	reader->entries = g_byte_array_new();
}

static void shrink_input(struct recording_reader *reader)
{
	GByteArray *input = reader->input;

	reader->input = g_byte_array_append(g_byte_array_new(), input->data + reader->input_start,
					    input->len - reader->input_start);
	reader->input_start = 0;
	g_byte_array_unref(input);
}

/* Keeps the room of an ordinary chunk for the next, but not that of one of symbols or types. */
static void drop_chunk(struct recording_reader *reader)
{
	g_clear_pointer(&reader->inflater, inflater_free);
	if (reader->saves_memory || reader->chunk_size > KEPT_SIZE) {
		shrink_entries(reader);
		shrink_input(reader);
	}
	reader->chunk_size = reader->place.offset = 0;
}

/* Not if it is small, hardly packed, or just one entry, which would have to be held whole. */
static bool is_better_inflated(const struct recording_reader *reader,
			       const struct recording_chunk *chunk)
{
	const struct recording_entry *first = (const void *)reader->entries->data;

	return reader->saves_memory && chunk->size > LEAST_INFLATED + chunk->stored_size &&
	       recording_entry_span(first->size) < chunk->size;
}

/*
 * Consumes the chunk, all of which has been peeked at, and unpacks it if it is intact. It is
 * checked whole even if an inflater is to give its entries, so that damage loses the same firings.
 */
static bool unpack(struct recording_reader *reader, const struct recording_chunk *chunk)
{
	const guint8 *stream = reader->input->data + reader->input_start + sizeof(*chunk);
	uLongf size = chunk->size;
	bool intact;

	reader->place = (struct reader_place){ reader->state.offset, 0 };
	g_byte_array_set_size(reader->entries, chunk->size);
	intact = chunk->stored_crc == crc32(0, stream, chunk->stored_size) &&
		 uncompress(reader->entries->data, &size, stream, chunk->stored_size) == Z_OK &&
		 size == chunk->size && entries_are_valid(reader->entries->data, size);
	reader->chunk_size = intact ? chunk->size : 0;
	if (intact && is_better_inflated(reader, chunk)) {
		reader->inflater = inflater_new(stream, chunk->stored_size);
		shrink_entries(reader);
	}
	consume(reader, sizeof(*chunk) + chunk->stored_size);
	if (reader->saves_memory)
		shrink_input(reader);
	return intact;
}

static bool chunk_follows(const struct recording_reader *reader,
			  const struct recording_chunk *chunk)
{
	return (!reader->has_file_id || chunk->file_id == reader->file_id) &&
	       chunk->sequence >= reader->sequence && chunk->firings_before >= reader->firings &&
	       chunk->items_before >= reader->items;
}

/* Takes up the counts of @chunk, before which the file is unusable from @gap on. */
static void account_for(struct recording_reader *reader, const struct recording_chunk *chunk,
			uint64_t gap)
{
	uint64_t firings = chunk->firings_before - reader->firings;

	if (gap != reader->place.chunk || chunk->sequence != reader->sequence)
		reader_notice(reader,
			      "damaged between bytes %" PRIu64 " and %" PRIu64 ": %" PRIu64
			      " %s lost there",
			      gap, reader->place.chunk, firings,
			      firings == 1 ? "firing is" : "firings are");
	reader->state.lost_firings += firings;
	reader->state.lost_items += chunk->items_before - reader->items;
	if (!reader->state.lost_items)
		reader->generation = chunk->generation;
	reader->state.image_is_stale |= chunk->generation != reader->generation;
	reader->firings = chunk->firings_before;
	reader->items = chunk->items_before;
	reader->sequence = chunk->sequence + 1;
}

static void report_end(struct recording_reader *reader, uint64_t gap, bool damaged)
{
	g_autofree char *message = NULL;

	if (reader->read_error)
		message = g_strdup_printf("cannot read past byte %" PRIu64 ": %s", gap,
					  strerror(reader->read_error));
	else if (damaged)
		message = g_strdup_printf("damaged from byte %" PRIu64 " to the end; all that "
					  "follows the first %" PRIu64 " firings is lost",
					  gap, reader->firings);
	else
		message = g_strdup_printf("cut short after %" PRIu64 " firings (the recorder was "
					  "killed, its disk was full or the copy is incomplete); "
					  "read up to its last whole chunk, at byte %" PRIu64,
					  reader->firings, gap);
	add_notice(reader, message);
}

static bool next_chunk(struct recording_reader *reader)
{
	uint64_t gap = reader->state.offset;
	struct recording_chunk chunk;
	const guint8 *bytes;

	drop_chunk(reader);
	if (reader->ended) {
		if (peek(reader, 1))
			reader_notice(reader,
				      "ignoring what follows the recording's end at byte %" PRIu64
				      "; to replay several recordings, name each",
				      gap);
		return false;
	}
	while ((bytes = peek(reader, sizeof(chunk)))) {
		if (!chunk_is_valid(bytes, &chunk) || !chunk_follows(reader, &chunk)) {
			consume(reader, 1);
			continue;
		}
		reader->file_id = chunk.file_id;
		reader->has_file_id = true;
		if (!peek(reader, sizeof(chunk) + chunk.stored_size))
			break;
		if (unpack(reader, &chunk)) {
			account_for(reader, &chunk, gap);
			return true;
		}
	}
	report_end(reader, gap, reader->state.offset != gap);
	return false;
}

static void take_entry(struct recording_reader *reader, struct reader_entry *out)
{
	struct recording_entry *entry;

	if (reader->inflater)
		entry = inflater_next(reader->inflater);
	else
		entry = (void *)(reader->entries->data + reader->place.offset);
	*out = (struct reader_entry){ entry->type, entry->size, entry + 1, reader->place };
	reader->place.offset += recording_entry_span(entry->size);
}

bool reader_next(struct recording_reader *reader, struct reader_entry *entry)
{
	if (!reader->finished && reader->place.offset == reader->chunk_size)
		reader->finished = !next_chunk(reader);
	if (reader->finished)
		return false;
	take_entry(reader, entry);
	reader->firings += entry->type == RECORDING_FIRING;
	reader->items += entry->type == RECORDING_ITEM;
	reader->ended |= entry->type == RECORDING_END;
	return true;
}

static bool reload_chunk(struct recording_reader *reader, uint64_t offset)
{
	struct recording_chunk chunk;
	const guint8 *bytes;

	if (lseek(reader->fd, (off_t)offset, SEEK_SET) < 0)
		return false;
	reader->input_start = reader->input->len;
	reader->state.offset = offset;
	bytes = peek(reader, sizeof(chunk));
	/* The id tells if another recording has been copied over this one since. */
	return bytes && chunk_is_valid(bytes, &chunk) && chunk.file_id == reader->file_id &&
	       peek(reader, sizeof(chunk) + chunk.stored_size) && unpack(reader, &chunk);
}

bool reader_revisit(struct recording_reader *reader, struct reader_place place,
		    struct reader_entry *entry)
{
	if ((place.chunk != reader->place.chunk || !reader->chunk_size) &&
	    !reload_chunk(reader, place.chunk))
		return false;
	if (place.offset >= reader->chunk_size)
		return false;
	reader->place = place;
	take_entry(reader, entry);
	return true;
}

const struct reader_state *reader_state(const struct recording_reader *reader)
{
	return &reader->state;
}
