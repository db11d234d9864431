// SPDX-License-Identifier: GPL-2.0
/* Writing entries into the chunks of a recording. */
#include "provider/recording/writer.h"

#include <glib.h>
#include <zlib.h>

#include <errno.h>
#include <fcntl.h>
#include <stdbool.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/stat.h>
#include <unistd.h>

/* Bounds what one damaged byte costs, and fits the cache of whoever reads it. */
#define CHUNK_TARGET (256U << 10)
/* Larger items are tables that the image has compressed itself. */
#define PACKED_ITEM_SIZE (64U << 10)
#define OWN_FILES "/proc/self/fd/"

struct recording_writer {
	int fd;
	char *name; /* for messages */
	char *path; /* with links followed */
	char *draft; /* the file's name until it is committed */
	bool nameless; /* it does not have even that name yet */
	int error;
	GByteArray *entries;
	GByteArray *stored;
	struct recording_chunk next;
	uint64_t firings;
	uint32_t items;
};

static void write_all(struct recording_writer *writer, const void *data, size_t size)
{
	while (size && !writer->error) {
		ssize_t done = write(writer->fd, data, size);

		if (done > 0) {
			data = (const char *)data + done;
			size -= done;
		} else if (!done || errno != EINTR) {
			writer->error = done ? errno : ENOSPC;
		}
	}
}

static int create_file(struct recording_writer *writer)
{
	g_autofree char *folder = NULL;
	struct stat status;

	if (stat(writer->name, &status)) {
		if (errno != ENOENT || !*writer->name)
			return -errno;
		writer->path = g_strdup(writer->name);
	} else if (S_ISREG(status.st_mode)) {
		writer->path = realpath(writer->name, NULL);
		if (!writer->path || access(writer->path, W_OK))
			return -errno;
	} else {
		writer->fd = open(writer->name, O_WRONLY | O_CLOEXEC | O_NOCTTY);
		return writer->fd < 0 ? -errno : 0;
	}
	folder = g_path_get_dirname(writer->path);
	writer->draft = g_build_filename(folder, ".fbtrace-XXXXXX", NULL);
	/* Where the file system can, so that a run that is killed as it starts leaves no litter. */
	if (!access(OWN_FILES, X_OK))
		writer->fd = open(folder, O_TMPFILE | O_WRONLY | O_CLOEXEC, 0600);
	writer->nameless = writer->fd >= 0;
	if (!writer->nameless)
		writer->fd = mkostemp(writer->draft, O_CLOEXEC); /* with mode 0600 */
	return writer->fd < 0 ? -errno : 0;
}

int writer_open(const char *path, struct recording_writer **out, struct fbu_error *err)
{
	struct recording_header header = { .format = RECORDING_FORMAT, .oldest_reader = 1 };
	struct recording_writer *writer = g_new0(struct recording_writer, 1);
	int ret;

	writer->fd = -1;
	writer->name = g_strdup(path);
	writer->entries = g_byte_array_new();
	writer->stored = g_byte_array_new();
	memcpy(writer->next.magic, RECORDING_CHUNK_MAGIC, sizeof(writer->next.magic));
	writer->next.file_id = g_random_int();
	writer->error = -create_file(writer);

	memcpy(header.magic, RECORDING_MAGIC, sizeof(header.magic));
	header.crc = crc32(0, (const Bytef *)&header, offsetof(struct recording_header, crc));
	write_all(writer, &header, sizeof(header));
	ret = writer_check(writer, err);
	if (ret)
		writer_close(writer);
	else
		*out = writer;
	return ret;
}

/* A link cannot replace a file, so the draft's name comes first. */
static void name_draft(struct recording_writer *writer)
{
	g_autofree char *own = g_strdup_printf(OWN_FILES "%d", writer->fd);

	g_snprintf(strrchr(writer->draft, '-'), sizeof("-XXXXXX"), "-%06x",
		   writer->next.file_id >> 8);
	if (linkat(AT_FDCWD, own, AT_FDCWD, writer->draft, AT_SYMLINK_FOLLOW))
		writer->error = errno;
	else
		writer->nameless = false;
}

int writer_commit(struct recording_writer *writer, struct fbu_error *err)
{
	if (!writer->error && writer->nameless)
		name_draft(writer);
	if (!writer->error && writer->draft) {
		if (rename(writer->draft, writer->path))
			writer->error = errno;
		else
			g_clear_pointer(&writer->draft, g_free);
	}
	return writer_check(writer, err);
}

void writer_close(struct recording_writer *writer)
{
	if (!writer)
		return;
	if (writer->fd >= 0) {
		close(writer->fd);
		if (writer->draft && !writer->nameless)
			unlink(writer->draft);
	}
	g_byte_array_unref(writer->entries);
	g_byte_array_unref(writer->stored);
	g_free(writer->draft);
	g_free(writer->path);
	g_free(writer->name);
	g_free(writer);
}

static void write_chunk(struct recording_writer *writer, int level)
{
	struct recording_chunk *chunk = &writer->next;
	uLongf size = compressBound(writer->entries->len);
	guint8 *stream;

	if (writer->error || !writer->entries->len)
		return;
	g_byte_array_set_size(writer->stored, sizeof(*chunk) + size);
	stream = writer->stored->data + sizeof(*chunk);
	if (compress2(stream, &size, writer->entries->data, writer->entries->len, level) != Z_OK) {
		writer->error = ENOMEM;
		return;
	}
	chunk->size = writer->entries->len;
	chunk->stored_size = size;
	chunk->stored_crc = crc32(0, stream, size);
	chunk->crc = crc32(0, (const Bytef *)chunk, offsetof(struct recording_chunk, crc));
	memcpy(writer->stored->data, chunk, sizeof(*chunk));
	write_all(writer, writer->stored->data, sizeof(*chunk) + size);

	g_byte_array_set_size(writer->entries, 0);
	chunk->sequence++;
	chunk->firings_before = writer->firings;
	chunk->items_before = writer->items;
}

void writer_flush(struct recording_writer *writer)
{
	/* The rings are filling meanwhile. */
	write_chunk(writer, Z_BEST_SPEED);
}

void writer_add(struct recording_writer *writer, enum recording_type type, const void *data,
		size_t size)
{
	static const guint8 zeros[8];
	const struct recording_entry entry = { type, (uint32_t)size };
	bool packed = (type == RECORDING_ITEM || type == RECORDING_PROGRAM_ITEM) &&
		      size > PACKED_ITEM_SIZE;

	/* The margin is for data that grows when it is compressed. */
	if (!writer->error && size > RECORDING_MAX_CHUNK_SIZE - RECORDING_MAX_CHUNK_SIZE / 64)
		writer->error = EMSGSIZE;
	if (packed || writer->entries->len + recording_entry_span(size) > CHUNK_TARGET)
		writer_flush(writer);
	if (writer->error)
		return;
	g_byte_array_append(writer->entries, (const guint8 *)&entry, sizeof(entry));
	if (size)
		g_byte_array_append(writer->entries, data, size);
	g_byte_array_append(writer->entries, zeros, -size % 8);
	writer->firings += type == RECORDING_FIRING;
	writer->items += type == RECORDING_ITEM;
	if (packed)
		write_chunk(writer, Z_NO_COMPRESSION);
}

void writer_add_info(struct recording_writer *writer, const char *key, const char *value)
{
	g_autoptr(GString) both = g_string_new(key);

	g_string_append_c(both, '\0');
	g_string_append(both, value);
	writer_add(writer, RECORDING_INFO, both->str, both->len + 1);
}

void writer_set_generation(struct recording_writer *writer, uint64_t generation)
{
	writer->next.generation = (uint32_t)generation;
}

void writer_sync(struct recording_writer *writer)
{
	if (!writer->error && writer->path && fdatasync(writer->fd) && errno != EINVAL)
		writer->error = errno;
}

int writer_check(const struct recording_writer *writer, struct fbu_error *err)
{
	if (!writer->error)
		return 0;
	return fbu_fail(err, -writer->error, "cannot write the recording %s: %s%s", writer->name,
			strerror(writer->error),
			writer->fd >= 0 && writer->path && !writer->draft ?
				"; what it holds so far can be replayed" :
				"");
}
