// SPDX-License-Identifier: GPL-2.0
/*
 * Makes recordings for tests, with no kernel.
 *
 *	make-recording OUT [KEY=VALUE...] <LINES
 *	make-recording OUT [KEY=VALUE...] --repeat N IN
 *
 * Each line is "TIME TID FUNCTION PC ARG0 EXECNAME", a firing of fbt:vmlinux:FUNCTION:entry in a
 * chunk of its own. ARG0 is also in rdi and at the top of the stack, and EXECNAME, which may have
 * C's escapes, is also in user memory at 0x1000. The second form copies IN, with all its firings
 * N times over.
 */
#include "provider/recording/record.h"
#include "provider/recording/reader.h"
#include "provider/recording/writer.h"

#include <err.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

#define STACK UINT64_C(0xffffc90000003f00)
#define NAME_ADDRESS 0x1000

enum {
	TIME,
	TID,
	FUNCTION,
	PC,
	ARG0,
	EXECNAME,
	FIELD_COUNT
};

static void add_settings(struct recording_writer *writer, char **args)
{
	for (; *args && strchr(*args, '='); args++) {
		g_auto(GStrv) pair = g_strsplit(*args, "=", 2);

		writer_add_info(writer, pair[0], pair[1]);
	}
}

static uint32_t probe_id(struct recording_writer *writer, GPtrArray *functions,
			 const char *function)
{
	static const char before[] = "fbt\0vmlinux", after[] = "\0entry";
	struct recording_probe head = { .id = FBT_PROBE_ERROR + 1 + functions->len };
	g_autoptr(GString) entry = g_string_new_len((const char *)&head, sizeof(head));
	guint index;

	if (g_ptr_array_find_with_equal_func(functions, function, g_str_equal, &index))
		return FBT_PROBE_ERROR + 1 + index;
	g_string_append_len(entry, before, sizeof(before));
	g_string_append(entry, function);
	g_string_append_len(entry, after, sizeof(after));
	writer_add(writer, RECORDING_PROBE, entry->str, entry->len);
	g_ptr_array_add(functions, (gpointer)function);
	return head.id;
}

static void add_firing(struct recording_writer *writer, uint32_t probe, char **fields)
{
	uint32_t tid = strtoul(fields[TID], NULL, 0);
	const struct fbt_record header = {
		0, FBT_RECORD_FIRING, strtoull(fields[TIME], NULL, 0), probe, 0, tid, tid
	};
	const struct fbt_regs regs = { .ip = strtoull(fields[PC], NULL, 0),
				       .di = strtoull(fields[ARG0], NULL, 0),
				       .sp = STACK,
				       .cs = 0x10 };
	struct fbt_context context = { .known = (1ULL << FBT_VAR_COUNT) - 1 };
	g_autoptr(GByteArray) record = g_byte_array_new();
	g_autofree char *name = g_strcompress(fields[EXECNAME]);

	context.vars[FBT_VAR_ARG0] = regs.di;
	context.vars[FBT_VAR_TIMESTAMP] = header.timestamp;
	context.vars[FBT_VAR_PID] = context.vars[FBT_VAR_TID] = tid;
	context.vars[FBT_VAR_THREAD_KEY] = tid;
	g_strlcpy(context.execname, name, sizeof(context.execname));
	record_begin(record, &header);
	record_add_part(record, FBT_PART_CONTEXT, 0, &context, sizeof(context));
	record_add_part(record, FBT_PART_REGS, FBT_ORIGIN_SITE, &regs, sizeof(regs));
	record_add_part(record, FBT_PART_STACK, STACK, &regs.di, sizeof(regs.di));
	record_add_part(record, FBT_PART_USER_MEMORY, NAME_ADDRESS, name, strlen(name) + 1);
	writer_flush(writer);
	writer_add(writer, RECORDING_FIRING, record->data, record->len);
}

static void make_from_lines(struct recording_writer *writer, char **settings)
{
	g_autoptr(GPtrArray) lines = g_ptr_array_new_with_free_func((GDestroyNotify)g_strfreev);
	g_autoptr(GPtrArray) functions = g_ptr_array_new();
	char line[4096];

	writer_add_info(writer, "host", "test");
	writer_add_info(writer, "kernel", "1.0");
	writer_add_info(writer, "start_realtime", "1000000000000000000");
	writer_add_info(writer, "start_monotonic", "0");
	add_settings(writer, settings);
	while (fgets(line, sizeof(line), stdin)) {
		char **fields = g_strsplit(g_strchomp(line), " ", FIELD_COUNT);

		if (g_strv_length(fields) != FIELD_COUNT)
			errx(2, "bad line: %s", line);
		g_ptr_array_add(lines, fields);
		probe_id(writer, functions, fields[FUNCTION]);
	}
	for (guint i = 0; i < lines->len; i++) {
		char **fields = lines->pdata[i];

		add_firing(writer, probe_id(writer, functions, fields[FUNCTION]), fields);
	}
}

static void repeat(struct recording_writer *writer, const char *path, unsigned long times,
		   char **settings)
{
	g_autoptr(GPtrArray) firings = g_ptr_array_new_with_free_func(g_free);
	GQueue notices = G_QUEUE_INIT;
	struct reader_entry entry;
	struct recording_reader *reader;
	struct fbu_error error;
	uint64_t time = 0;

	if (reader_open(path, &notices, &reader, &error))
		errx(1, "%s", error.message);
	while (reader_next(reader, &entry)) {
		if (entry.type != RECORDING_FIRING && entry.type != RECORDING_END)
			writer_add(writer, entry.type, entry.data, entry.size);
		if (entry.type == RECORDING_FIRING &&
		    ((struct fbt_record *)entry.data)->id > FBT_PROBE_ERROR)
			g_ptr_array_add(firings, g_memdup2(entry.data, entry.size));
	}
	reader_close(reader);
	add_settings(writer, settings);
	for (unsigned long i = 0; i < times * firings->len; i++) {
		struct fbt_record *record = firings->pdata[i % firings->len];
		struct fbt_context *context =
			(void *)record_part_data(record_next_part(record, NULL));

		time = i ? time + 1000 : record->timestamp;
		record->timestamp = context->vars[FBT_VAR_TIMESTAMP] = time;
		writer_add(writer, RECORDING_FIRING, record, record->size);
	}
}

int main(int argc, char **argv)
{
	struct fbu_error error;
	struct recording_writer *writer;

	if (argc < 2)
		errx(2, "usage: make-recording OUT [KEY=VALUE...] [--repeat N IN]");
	if (writer_open(argv[1], &writer, &error))
		errx(1, "%s", error.message);
	if (argc >= 5 && !strcmp(argv[argc - 3], "--repeat"))
		repeat(writer, argv[argc - 1], strtoul(argv[argc - 2], NULL, 0), argv + 2);
	else
		make_from_lines(writer, argv + 2);
	writer_flush(writer);
	writer_add(writer, RECORDING_END, NULL, 0);
	writer_flush(writer);
	if (writer_commit(writer, &error))
		errx(1, "%s", error.message);
	writer_close(writer);
	return 0;
}
