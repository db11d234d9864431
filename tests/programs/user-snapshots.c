// SPDX-License-Identifier: GPL-2.0
/*
 * usage: user-snapshots RECORDING
 * Prints a line of shell assignments for each firing, which describe its user snapshot.
 */
#include "provider/recording/record.h"
#include "provider/recording/source.h"
#include "tests/programs/known-stack.h"

#include <err.h>
#include <inttypes.h>
#include <stdio.h>

static const char *const ends[] = {
	[FBT_USER_WHOLE] = "whole",
	[FBT_USER_LIMIT] = "limit",
	[FBT_USER_NOT_RESIDENT] = "not-resident",
	[FBT_USER_NOT_COPIED] = "not-copied",
	[FBT_USER_32_BIT] = "32-bit",
	[FBT_USER_NO_MEMORY] = "no-memory",
	[FBT_USER_UNREACHABLE] = "unreachable",
};

static size_t marked_bytes(const struct fbu_segment *segment)
{
	const uint64_t *words = segment->bytes;
	size_t count = 0;

	for (size_t i = 0; i < segment->size / sizeof(*words); i++)
		count += words[i] == ((segment->addr + i * sizeof(*words)) ^ STACK_MARK);
	return count * sizeof(*words);
}

static void print_pieces(const struct fbu_snapshot *snapshot)
{
	uint64_t stop = 0;
	size_t size = 0, marked = 0;

	for (size_t i = 0; i < snapshot->segment_count; i++) {
		size += snapshot->segments[i].size;
		marked += marked_bytes(&snapshot->segments[i]);
		stop = snapshot->segments[i].addr + snapshot->segments[i].size;
	}
	printf(" pieces=%zu start=%#" PRIx64 " stop=%#" PRIx64 " size=%zu marked=%zu",
	       snapshot->segment_count, size ? snapshot->segments[0].addr : 0, stop, size, marked);
}

/* In the order in which instructions number them, but for sp; "?" if one is not known. */
static void print_registers(const struct fbu_snapshot *snapshot)
{
	printf(" ip=%#" PRIx64 " sp=%#" PRIx64 " regs=", snapshot->pc, snapshot->regs[FBU_SP]);
	for (int reg = 0; reg < FBU_REG_COUNT; reg++) {
		if (reg == FBU_SP)
			continue;
		if (snapshot->regs_known >> reg & 1)
			printf("%" PRIx64 ",", snapshot->regs[reg]);
		else
			printf("?,");
	}
}

static const char *probe_name(const struct recording_source *source, uint32_t id, bool function)
{
	for (guint i = 0; i < source->probes->len; i++) {
		const struct source_probe *probe =
			&g_array_index(source->probes, struct source_probe, i);

		if (probe->id == id)
			return function ? probe->function : probe->name;
	}
	return "";
}

int main(int argc, char **argv)
{
	struct recording_source source = { 0 };
	GQueue notices = G_QUEUE_INIT;
	const struct fbt_record *record;
	struct fbu_error error;

	if (argc != 2)
		errx(2, "usage: user-snapshots RECORDING");
	if (source_open(&source, argv[1], &notices, &error))
		errx(1, "%s", error.message);
	while ((record = source_next(&source, NULL))) {
		struct record_user_snapshot user;

		printf("pid=%#x probe=%s:%s", record->pid, probe_name(&source, record->id, true),
		       probe_name(&source, record->id, false));
		if (record_get_user_snapshot(record, &user)) {
			printf(" end=%s", ends[user.end]);
			print_registers(&user.snapshot);
			print_pieces(&user.snapshot);
		} else {
			printf(" end=none");
		}
		putchar('\n');
	}
	source_close(&source);
	if (notices.length)
		errx(1, "%s", (const char *)g_queue_peek_head(&notices));
	return 0;
}
