// SPDX-License-Identifier: GPL-2.0
/*
 * Serves the kept recording to any bytes. Input that starts with $ is sent as it is; otherwise each
 * line is framed as a packet, since a fuzzer cannot get past checksums.
 */
#include "consumer/gdb/server.h"

#include <stdlib.h>

#define RECORDING "tests/recordings/format-1.fbt"

int LLVMFuzzerTestOneInput(const uint8_t *data, size_t size);

static void frame_lines(GString *stream, const uint8_t *data, size_t size)
{
	uint8_t sum = 0;

	g_string_append_c(stream, '$');
	for (size_t i = 0; i < size; i++) {
		if (data[i] == '\n') {
			g_string_append_printf(stream, "#%02x$", sum);
			sum = 0;
		} else {
			g_string_append_c(stream, (char)data[i]);
			sum += data[i];
		}
	}
	g_string_append_printf(stream, "#%02x", sum);
}

int LLVMFuzzerTestOneInput(const uint8_t *data, size_t size)
{
	g_autoptr(GString) stream = g_string_new(NULL);
	static struct timeline timeline;
	static FILE *out;
	FILE *in;

	if (!out && (timeline_open(&timeline, RECORDING, NULL) || !(out = fopen("/dev/null", "w"))))
		abort();
	if (size && data[0] == '$')
		g_string_append_len(stream, (const char *)data, (gssize)size);
	else
		frame_lines(stream, data, size);
	in = fmemopen(stream->str, stream->len, "r");
	server_run(&timeline, in, out);
	fclose(in);
	return 0;
}
