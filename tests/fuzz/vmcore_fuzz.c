// SPDX-License-Identifier: GPL-2.0
/*
 * The memory of a real dumped kernel, damaged. Each eight bytes of input choose one of the reads
 * that listing all tasks makes, and either change a byte of it or take its page away. If pages are
 * only taken away, every frame and value that is still given must be right.
 */
#include "consumer/fbunwind/bt.h"
#include "consumer/fbunwind/deadlocks.h"
#include "unwind/core/memory.h"
#include "unwind/image/kernel/kernel.h"

#include <errno.h>
#include <inttypes.h>
#include <stdlib.h>
#include <string.h>

#define DUMP "build/tests/crashed/vmcore.kdump"
#define MAX_HARMS 16

int LLVMFuzzerTestOneInput(const uint8_t *data, size_t size);

struct __attribute__((packed)) choice {
	uint32_t read;
	uint16_t offset;
	uint8_t flips; /* the bits to change; with none, the page goes */
	uint8_t scale; /* of @offset, for the long reads */
};

struct harm {
	uint64_t addr;
	uint8_t flips;
};

static struct core_file file;
static struct core_memory memory;
static GArray *reads; /* struct fbu_range, each once */
static GHashTable *facts; /* of the sound dump */
static struct harm harms[MAX_HARMS];
static size_t harm_count;
static bool learning, only_drops;

static int read_harmed(void *arg, uint64_t addr, void *buf, size_t size)
{
	static GHashTable *seen;
	int error = core_memory_read(arg, addr, buf, size);

	seen = seen ?: g_hash_table_new(NULL, NULL);
	if (learning && !error && size && g_hash_table_add(seen, GSIZE_TO_POINTER(addr)))
		g_array_append_vals(reads, &(struct fbu_range){ addr, size }, 1);
	for (size_t i = 0; !error && i < harm_count; i++) {
		struct fbu_range page = { harms[i].addr & -(uint64_t)CORE_PAGE_SIZE,
					  CORE_PAGE_SIZE };

		if (!harms[i].flips && ranges_overlap(page, (struct fbu_range){ addr, size }))
			error = -ENODATA;
		else if (harms[i].addr - addr < size)
			((uint8_t *)buf)[harms[i].addr - addr] ^= harms[i].flips;
	}
	return error;
}

/* Takes @fact. */
static void check(char *fact)
{
	if (learning) {
		g_hash_table_add(facts, fact);
		return;
	}
	if (only_drops && !g_hash_table_contains(facts, fact))
		g_error("this is not so: %s", fact);
	g_free(fact);
}

static void check_stack(const struct shown_stack *shown)
{
	const struct fbu_wait *wait = &shown->wait.wait;
	int32_t tid = shown->task.tid;

	for (unsigned int i = 0; i < shown->frames->len; i++) {
		const struct shown_frame *frame =
			&g_array_index(shown->frames, struct shown_frame, i);

		check(g_strdup_printf("%d #%u %" PRIx64, tid, i, frame->address));
		for (size_t j = 0; j < frame->arg_count; j++) {
			const struct shown_arg *arg = &frame->args[j];

			if (arg->has_value && arg->name)
				check(g_strdup_printf("%d #%u %s=%" PRIx64, tid, i, arg->name,
						      arg->value));
			if (arg->pointee)
				check(g_strdup_printf("%d #%u %s leads to %s", tid, i, arg->name,
						      arg->pointee->text));
		}
	}
	if (wait->lock)
		check(g_strdup_printf("%d waits for %" PRIx64, tid, wait->lock));
	if (wait->holder == FBU_HOLDER_TASK)
		check(g_strdup_printf("%d waits for %d", tid, wait->tid));
}

struct run {
	struct frame_source source;
	struct deadlocks *deadlocks;
	struct listing *listing;
};

static void take_task(void *arg, const struct fbu_task *task)
{
	struct run *run = arg;
	struct shown_stack *shown = bt_describe_task(&run->source, task, true);

	check_stack(shown);
	deadlocks_note(run->deadlocks, shown);
	listing_add(run->listing, shown);
}

static void list_tasks(enum listing_style style)
{
	const struct kernel_memory kernel = { .reader = read_harmed,
					      .reader_arg = &memory,
					      .finds_modules = true,
					      .dumped_cpus = file.cpus };
	struct run run = { 0 };
	FILE *out;

	if (kernel_open(&kernel, file.vmcoreinfo, &run.source.image, NULL))
		return;
	out = fopen("/dev/null", "w");
	if (!out || fbu_walker_open(run.source.image, FBU_METHOD_BB, &run.source.walker, NULL))
		abort();
	run.deadlocks = deadlocks_new(&run.source, true);
	run.listing = listing_new(style, out);
	fbu_image_each_task(run.source.image, FBU_ALL_TASKS, take_task, &run, NULL);
	deadlocks_report(run.deadlocks, run.listing);
	listing_free(run.listing);
	deadlocks_free(run.deadlocks);
	fbu_walker_close(run.source.walker);
	fbu_image_close(run.source.image);
	fclose(out);
}

static void learn(void)
{
	struct fbu_error err;

	core_memory_init(&memory, &file);
	if (core_file_open(&file, DUMP, &err) || !core_memory_use(&memory, file.vmcoreinfo ?: ""))
		g_error(DUMP " cannot be used");
	reads = g_array_new(false, false, sizeof(struct fbu_range));
	facts = g_hash_table_new(g_str_hash, g_str_equal);
	learning = true;
	list_tasks(LISTING_TEXT);
	learning = false;
	if (g_hash_table_size(facts) < 100)
		g_error(DUMP " has few frames");
}

int LLVMFuzzerTestOneInput(const uint8_t *data, size_t size)
{
	if (!reads)
		learn();
	harm_count = MIN(size / sizeof(struct choice), MAX_HARMS);
	only_drops = size % 2;
	for (size_t i = 0; i < harm_count; i++) {
		struct fbu_range read;
		struct choice choice;

		memcpy(&choice, data + i * sizeof(choice), sizeof(choice));
		/* The factor spreads a fuzzer's small numbers over all the reads. */
		read = g_array_index(reads, struct fbu_range,
				     choice.read * 2654435761U % reads->len);
		harms[i] =
			(struct harm){ read.start + choice.offset * (choice.scale + 1U) % read.size,
				       only_drops ? 0 : choice.flips };
	}
	list_tasks(size & 2 ? LISTING_JSON : LISTING_FOLDED);
	return 0;
}
