// SPDX-License-Identifier: GPL-2.0
/* From the text of a dump to a snapshot. */
#include "unwind/dump/dump.h"

#include <errno.h>
#include <inttypes.h>
#include <string.h>

#define MAX_SEGMENTS 16384

enum byte_state {
	BYTE_MISSING,
	BYTE_KNOWN,
	BYTE_DISPUTED,
};

int fbu_dump_open(const void *text, size_t size, struct fbu_dump **dump, struct fbu_error *err)
{
	if (!size)
		return fbu_fail(err, -EINVAL, "it is empty");
	if (size >= 4 && (!memcmp(text, "\177ELF", 4) || !memcmp(text, "KDUMP", 4)))
		return fbu_fail(
			err, -EINVAL,
			"it is a binary file, not a log or a text dump; a crash dump must be given by its path");
	if (size > FBU_MAX_DUMP_SIZE)
		return fbu_fail(err, -EFBIG, "it is larger than %u MiB, the limit for a dump",
				FBU_MAX_DUMP_SIZE >> 20);
	*dump = g_new(struct fbu_dump, 1);
	**dump = (struct fbu_dump){
		.text = dump_plain_text(text, size),
		.mentions = g_array_new(false, false, sizeof(struct mention)),
		.segments = g_array_new(false, false, sizeof(struct fbu_segment)),
		.bytes = g_byte_array_new(),
		.strings = g_string_chunk_new(4096),
	};
	dump_find_mentions(*dump);
	return 0;
}

void fbu_dump_close(struct fbu_dump *dump)
{
	if (!dump)
		return;
	g_free(dump->text);
	g_array_unref(dump->mentions);
	g_array_unref(dump->segments);
	g_byte_array_unref(dump->bytes);
	g_clear_pointer(&dump->traces, g_ptr_array_unref);
	g_string_chunk_free(dump->strings);
	g_free(dump);
}

bool dump_take_slide(const char *at, uint64_t *slide)
{
	static const char key[] = "Kernel Offset:";
	struct hex hex = { 0 };

	if (g_ascii_tolower(*at) != 'k' || g_ascii_strncasecmp(at, key, strlen(key)))
		return false;
	at = dump_skip_blanks(at + strlen(key));
	if (g_ascii_strncasecmp(at, "disabled", 8) && (!dump_take_hex(at, &hex) || !*hex.end))
		return false;
	*slide = hex.value;
	return true;
}

int fbu_dump_slide(const struct fbu_dump *dump, uint64_t *slide, struct fbu_error *err)
{
	bool found = false;
	uint64_t value;

	for (const char *at = dump->text; *at; at++) {
		if (!dump_take_slide(at, &value))
			continue;
		if (found && value != *slide)
			return fbu_fail(err, -EINVAL,
					"it has two kernel offsets, %#" PRIx64 " and %#" PRIx64,
					*slide, value);
		*slide = value;
		found = true;
	}
	return found ? 0 : fbu_fail(err, -ENOENT, "it has no line that gives the kernel's offset");
}

static int compare_runs(const void *left, const void *right)
{
	const struct run *a = left, *b = right;

	return (a->addr > b->addr) - (a->addr < b->addr);
}

static void add_segments(struct fbu_dump *dump, uint64_t addr, const uint8_t *bytes,
			 const uint8_t *states, size_t size)
{
	for (size_t start = 0, end; start < size; start = end + 1) {
		struct fbu_segment segment = { addr + start, 0, bytes + start };

		for (end = start; end < size && states[end] == BYTE_KNOWN; end++)
			segment.size++;
		if (segment.size)
			g_array_append_val(dump->segments, segment);
	}
}

/* Lays runs that touch over each other, in the @size bytes at @to. */
static void merge_runs(struct fbu_dump *dump, const struct run *runs, size_t count,
		       const uint8_t *from, uint8_t *to, size_t size)
{
	g_autofree uint8_t *states = g_malloc0(size);

	for (size_t i = 0; i < count; i++) {
		size_t at = runs[i].addr - runs[0].addr;

		for (size_t j = 0; j < runs[i].size; j++, at++) {
			uint8_t byte = from[runs[i].start + j];

			if (states[at] == BYTE_MISSING)
				states[at] = BYTE_KNOWN;
			else if (to[at] != byte)
				states[at] = BYTE_DISPUTED;
			to[at] = byte;
		}
	}
	add_segments(dump, runs[0].addr, to, states, size);
}

static void read_memory(struct fbu_dump *dump, const char *text, struct fbu_image *image)
{
	g_autoptr(GArray) array = g_array_new(false, false, sizeof(struct run));
	g_autoptr(GByteArray) bytes = g_byte_array_new();
	const struct run *runs;
	size_t used = 0;

	dump_read_words(text, image, array, bytes);
	g_array_sort(array, compare_runs);
	runs = (const struct run *)array->data;
	g_array_set_size(dump->segments, 0);
	g_byte_array_set_size(dump->bytes, bytes->len);
	for (size_t first = 0, next; first < array->len; first = next) {
		uint64_t end = runs[first].addr;

		for (next = first; next < array->len && runs[next].addr <= end; next++)
			end = MAX(end, runs[next].addr + runs[next].size);
		merge_runs(dump, runs + first, next - first, bytes->data, dump->bytes->data + used,
			   end - runs[first].addr);
		used += end - runs[first].addr;
	}
}

static int lend_memory(struct fbu_dump *dump, struct fbu_snapshot *snapshot, struct fbu_error *err)
{
	if (dump->segments->len > MAX_SEGMENTS)
		return fbu_fail(err, -E2BIG,
				"its memory is in more than %u pieces, the limit for a dump",
				MAX_SEGMENTS);
	snapshot->segments = (const struct fbu_segment *)dump->segments->data;
	snapshot->segment_count = dump->segments->len;
	return 0;
}

int dump_read_memory(struct fbu_dump *dump, struct fbu_range lines, struct fbu_image *image,
		     struct fbu_snapshot *snapshot, struct fbu_error *err)
{
	g_autofree char *text = g_strndup(dump->text + lines.start, lines.size);

	read_memory(dump, text, image);
	return lend_memory(dump, snapshot, err);
}

int fbu_dump_snapshot(struct fbu_dump *dump, struct fbu_image *image, struct fbu_snapshot *snapshot,
		      struct fbu_error *err)
{
	int error;

	*snapshot = (struct fbu_snapshot){ 0 };
	error = dump_read_registers(dump, image, snapshot, err) ?:
			dump_match_snapshot(dump, image, snapshot->pc, err);
	if (error)
		return error;
	read_memory(dump, dump->text, image);
	return lend_memory(dump, snapshot, err);
}
