// SPDX-License-Identifier: GPL-2.0
/* Turning a fuzzer's bytes into a recording that can be opened by name. */
#include "tests/fuzz/recording_file.h"

#include "provider/recording/format.h"

#include <glib.h>
#include <zlib.h>

#include <stdlib.h>
#include <string.h>
#include <sys/mman.h>
#include <unistd.h>

static void put(int fd, const void *data, size_t size)
{
	if (write(fd, data, size) != (ssize_t)size)
		abort();
}

static void put_wrapped(int fd, const uint8_t *entries, size_t size)
{
	struct recording_header header = { RECORDING_MAGIC, 1, 1, 0, 0 };
	struct recording_chunk chunk = { .magic = RECORDING_CHUNK_MAGIC, .size = size };
	uLongf stored = compressBound(size);
	Bytef *stream = g_malloc(stored);

	compress2(stream, &stored, entries, size, Z_NO_COMPRESSION);
	header.crc = crc32(0, (const Bytef *)&header, offsetof(struct recording_header, crc));
	chunk.stored_size = stored;
	chunk.stored_crc = crc32(0, stream, stored);
	chunk.crc = crc32(0, (const Bytef *)&chunk, offsetof(struct recording_chunk, crc));
	put(fd, &header, sizeof(header));
	put(fd, &chunk, sizeof(chunk));
	put(fd, stream, stored);
	g_free(stream);
}

const char *recording_file(const uint8_t *data, size_t size)
{
	static char path[32];
	static int fd = -1;

	if (fd >= 0)
		close(fd);
	fd = memfd_create("recording", 0);
	if (size && data[0] == (uint8_t)RECORDING_MAGIC[0])
		put(fd, data, size);
	else
		put_wrapped(fd, data, size & ~(size_t)7);
	g_snprintf(path, sizeof(path), "/proc/self/fd/%d", fd);
	return path;
}
