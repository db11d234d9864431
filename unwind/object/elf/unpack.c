// SPDX-License-Identifier: GPL-2.0
/* Unpacking into a buffer that doubles until all fits. */
#include "unwind/object/elf/unpack.h"

#include <glib.h>
#include <lzma.h>
#include <stdbool.h>
#include <string.h>
#include <zlib.h>
#include <zstd.h>

#define MAX_XZ_MEMORY (80U << 20) /* xz -9 asks for 65 MB, and touches only what it unpacks */
#define GZIP_HEADER 16

struct unpacking {
	const uint8_t *packed;
	size_t packed_size, limit;
	uint8_t *bytes;
	size_t room, size;
};

/* False at the limit. */
static bool grow(struct unpacking *job)
{
	job->room = job->room ? 2 * job->room : 1U << 16;
	if (job->room > job->limit)
		return false;
	job->bytes = g_realloc(job->bytes, job->room);
	return true;
}

static bool unpack_xz(struct unpacking *job)
{
	lzma_stream stream = { .next_in = job->packed, .avail_in = job->packed_size };
	lzma_ret status = lzma_stream_decoder(&stream, MAX_XZ_MEMORY, 0);

	while (status == LZMA_OK && grow(job)) {
		stream.next_out = job->bytes + stream.total_out;
		stream.avail_out = job->room - stream.total_out;
		status = lzma_code(&stream, LZMA_FINISH);
	}
	job->size = stream.total_out;
	lzma_end(&stream);
	return status == LZMA_STREAM_END;
}

static bool unpack_zstd(struct unpacking *job)
{
	ZSTD_inBuffer in = { job->packed, job->packed_size, 0 };
	ZSTD_DStream *stream = ZSTD_createDStream();
	size_t left = 1;

	while (left && !ZSTD_isError(left) && job->size == job->room && grow(job)) {
		ZSTD_outBuffer out = { job->bytes, job->room, job->size };

		left = ZSTD_decompressStream(stream, &out, &in);
		job->size = out.pos;
	}
	ZSTD_freeDStream(stream);
	return !left;
}

static bool unpack_gzip(struct unpacking *job)
{
	z_stream stream = { .next_in = (uint8_t *)job->packed,
			    .avail_in = MIN(job->packed_size, UINT32_MAX) };
	int status = inflateInit2(&stream, MAX_WBITS + GZIP_HEADER);

	while (status == Z_OK && grow(job)) {
		stream.next_out = job->bytes + stream.total_out;
		stream.avail_out = job->room - stream.total_out;
		status = inflate(&stream, Z_NO_FLUSH);
	}
	job->size = stream.total_out;
	inflateEnd(&stream);
	return status == Z_STREAM_END;
}

uint8_t *unpack_file(const uint8_t *packed, size_t packed_size, size_t limit, size_t *size)
{
	static const struct {
		char magic[2];
		bool (*unpack)(struct unpacking *job);
	} formats[] = {
		{ { '\xfd', '7' }, unpack_xz },
		{ { '\x28', '\xb5' }, unpack_zstd },
		{ { '\x1f', '\x8b' }, unpack_gzip },
	};
	struct unpacking job = { .packed = packed, .packed_size = packed_size, .limit = limit };

	for (size_t i = 0; packed_size >= 2 && i < G_N_ELEMENTS(formats); i++) {
		if (!memcmp(packed, formats[i].magic, 2) && formats[i].unpack(&job)) {
			*size = job.size;
			return job.bytes;
		}
	}
	g_free(job.bytes);
	return NULL;
}
