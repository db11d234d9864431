// SPDX-License-Identifier: GPL-2.0
/* Any text as a log, listed as it is and with the files of the kernel that printed the seeds. */
#include "consumer/fbunwind/listing.h"

#include <stdlib.h>

int LLVMFuzzerTestOneInput(const uint8_t *data, size_t size);

static void list(const struct fbu_trace *trace, const struct fbu_build *build,
		 const struct fbu_explained *explained)
{
	g_autoptr(GString) out = g_string_new(NULL);
	struct shown_stack *shown = shown_stack_new();

	frames_add_trace(shown, trace, build, explained);
	text_append_heading(out, shown);
	text_append_stack(out, shown, false);
	json_append_stack(out, shown);
	shown_stack_free(shown);
	for (const char *at = out->str; *at; at++)
		if (*at != '\n' && !g_ascii_isprint(*at))
			abort();
}

int LLVMFuzzerTestOneInput(const uint8_t *data, size_t size)
{
	/* With no offset given, each that the fuzzer makes up would open the kernel again. */
	static const struct fbu_build_files files = { .size = sizeof(files),
						      .image = "build/tests/crashed/vmlinux",
						      .modules = "build/tests/crashed/modules",
						      .has_slide = true };
	const struct fbu_explained *explained;
	const struct fbu_trace *trace;
	static struct fbu_build *build;
	struct fbu_error err;
	struct fbu_dump *dump;

	if (!build && fbu_build_open(&files, &build, &err))
		g_error("%s", err.message);
	if (fbu_dump_open(data, size, &dump, &err))
		return 0;
	fbu_dump_find_traces(dump, &err);
	for (size_t i = 0; (trace = fbu_dump_trace(dump, i)); i++) {
		if (!trace->frame_count || trace->frame_count > FBU_MAX_FRAMES)
			abort();
		list(trace, NULL, NULL);
		if (!fbu_build_explain(build, trace, &explained, &err))
			list(trace, build, explained);
	}
	fbu_dump_close(dump);
	return 0;
}
