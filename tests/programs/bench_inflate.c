// SPDX-License-Identifier: GPL-2.0
/* Decompresses a recording and does nothing else: the floor under the cost of a replay. */
#include "provider/recording/format.h"

#include <err.h>
#include <glib.h>
#include <stdio.h>
#include <zlib.h>

int main(int argc, char **argv)
{
	g_autoptr(GByteArray) stored = g_byte_array_new();
	g_autoptr(GByteArray) plain = g_byte_array_new();
	struct recording_chunk chunk;
	unsigned long total = 0;
	FILE *file;

	if (argc != 2)
		errx(2, "usage: bench_inflate RECORDING");
	file = fopen(argv[1], "r");
	if (!file || fseek(file, sizeof(struct recording_header), SEEK_SET))
		err(1, "%s", argv[1]);
	while (fread(&chunk, sizeof(chunk), 1, file) == 1) {
		uLongf size = chunk.size;

		if (MAX(chunk.size, chunk.stored_size) > RECORDING_MAX_CHUNK_SIZE)
			errx(1, "%s: a chunk is too large", argv[1]);
		g_byte_array_set_size(stored, chunk.stored_size);
		g_byte_array_set_size(plain, chunk.size);
		if (fread(stored->data, stored->len, 1, file) != 1 ||
		    uncompress(plain->data, &size, stored->data, stored->len) != Z_OK)
			errx(1, "%s: a chunk is damaged", argv[1]);
		total += size;
	}
	fclose(file);
	printf("bench inflated %lu\n", total);
	return 0;
}
