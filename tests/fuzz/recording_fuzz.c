// SPDX-License-Identifier: GPL-2.0
/* Replays any bytes as a recording, alone or twice over, with every probe enabled. */
#include "provider/recording/record.h"
#include "provider/backends/replay/replay.h"
#include "tests/fuzz/recording_file.h"

#include <stdlib.h>

/* Ticks are made up, and a file can claim to span centuries. */
#define MAX_POLLS 3

int LLVMFuzzerTestOneInput(const uint8_t *data, size_t size);

static void walk_process(const struct fbt_record *record, struct processes *processes)
{
	const char *why = NULL;
	struct fbu_process *process = processes_find(processes, record, &why);
	struct record_user_snapshot taken;
	struct fbu_walker *walker;
	struct fbu_symbol symbol;
	struct fbu_stack stack;

	if (!process && (!why || !*why))
		abort();
	if (!process || !record_get_user_snapshot(record, &taken) ||
	    fbu_walker_open(processes_image(processes), FBU_METHOD_BB, &walker, NULL))
		return;
	fbu_walk_process(walker, process, &taken.snapshot, FBU_MAX_FRAMES, FBU_WALK_ARGS, &stack);
	if (stack.stopped && strpbrk(stack.stopped, "\n\033"))
		abort();
	for (size_t i = 0; i < stack.count; i++)
		fbu_frame_symbol(processes_image(processes), &stack.frames[i], &symbol);
	fbu_walker_close(walker);
}

static int take_record(void *arg, const struct fbt_record *record, const struct host *host)
{
	struct fbu_image *image = host->kernel;
	const struct backend *backend = arg;
	struct record_snapshot taken;
	struct fbu_walker *walker;
	struct fbu_stack stack;

	if (!record_is_valid(record, record->size) || !catalog_probe(backend->catalog, record->id))
		abort();
	if (!host->name || !host->release)
		abort();
	if (image && record_get_snapshot(record, &taken) &&
	    !fbu_walker_open(image, FBU_METHOD_BB, &walker, NULL)) {
		fbu_walk(walker, &taken.snapshot, FBU_MAX_FRAMES, FBU_WALK_ARGS, &stack);
		record_artificial_frames(&taken, image, &stack);
		fbu_walker_close(walker);
	}
	walk_process(record, host->processes);
	return 0;
}

static void take_notice(void *arg G_GNUC_UNUSED, const char *message)
{
	if (!*message)
		abort();
}

static void replay(struct backend *backend)
{
	const struct backend_sink sink = { backend, take_record, NULL, take_notice, NULL };
	struct backend_status status = { 0 };
	const struct probe *probe;
	struct probe_args args;
	int64_t target;

	replay_backend.macro(backend, "target", &target, NULL);
	for (uint32_t id = 1; (probe = catalog_probe(backend->catalog, id)); id++) {
		catalog_probe_args(backend->catalog, probe, &args, NULL);
		replay_backend.enable(backend,
				      &(struct backend_enabling){ .probe = probe, .epid = id }, 1,
				      &sink, NULL);
	}
	replay_backend.start(backend, NULL);
	for (int i = 0; i < MAX_POLLS && !status.finished; i++) {
		replay_backend.poll(backend, 0, &sink, NULL);
		replay_backend.status(backend, &status, NULL);
	}
	replay_backend.stop(backend, &sink, NULL);
}

int LLVMFuzzerTestOneInput(const uint8_t *data, size_t size)
{
	char *path = (char *)recording_file(data, size);
	char *const files[] = { path, size % 2 ? path : NULL, NULL };
	struct backend *backend;

	if (!replay_backend.open(&(struct backend_config){ .files = files }, &backend, NULL)) {
		replay(backend);
		replay_backend.close(backend);
	}
	return 0;
}
