// SPDX-License-Identifier: GPL-2.0
/* Keeps the history of this machine's processes up with the records, and maps code on demand. */
#include "provider/backends/processes/live.h"

#include "provider/backends/processes/scan.h"
#include "provider/backends/processes/watcher.h"

#include <inttypes.h>

#define PAGE_BYTES 4096ULL
#define MAX_NOTICES 20
#define SWEEP_INTERVAL_US (G_USEC_PER_SEC / 4)

struct live_processes {
	struct processes base;
	bool watch;
	struct file_table *files;
	struct watcher *watcher; /* NULL unless it watches */
	struct history *history; /* NULL until they are followed */
	struct process_space *current; /* without a watcher: the last that was asked for */
	uint64_t collected_until; /* without a watcher: the time of the last record */
	GHashTable *scanned; /* the pids that have had a scan of their own, up to @scanned_until */
	uint64_t scanned_until;
	size_t perf_map_budget;
	int64_t swept_at;

	struct watcher_losses losses, told_losses;
	GHashTable *told; /* the notices about files */
	GQueue notices;
};

static struct live_processes *live_of(struct processes *processes)
{
	return (struct live_processes *)processes;
}

/* Takes over @message, in which a process has chosen the file's name. */
static void tell_once(struct live_processes *live, char *message)
{
	guint count = g_hash_table_size(live->told);

	for (char *at = message; *at; at++)
		*at = g_ascii_iscntrl(*at) ? '?' : *at;
	if (count > MAX_NOTICES)
		g_free(message);
	else if (g_hash_table_add(live->told, message))
		g_queue_push_tail(
			&live->notices,
			g_strdup(count < MAX_NOTICES ?
					 message :
					 "more files lack frames or names, and are not listed"));
}

static void tell_warning(void *live, const char *message)
{
	tell_once(live, g_strdup(message));
}

/* Where a region's file is: in the image, and how far the process's addresses are from those. */
struct file_placement {
	struct fbu_range extent;
	uint64_t shift;
};

static const char *place(struct live_processes *live, const struct valued_range *region,
			 uint64_t addr, struct file_placement *placement)
{
	struct fbu_image *image = live->base.image;
	const struct fbu_object *object = NULL;
	uint64_t base, in_image;
	char *notice = NULL;
	const char *why = file_load(region->value, image, &base, &notice);

	if (notice)
		tell_once(live, notice);
	if (why)
		return why;
	if (fbu_image_file_offset(image, base, region->offset + (addr - region->start), &in_image))
		object = fbu_image_object_at(image, in_image);
	if (!object)
		return "the address is outside its file's code";
	*placement = (struct file_placement){ object->extent, in_image - addr };
	return NULL;
}

/* Maps as much of @range as is within the object. False if that leaves out @addr. */
static bool map_placed(struct fbu_process *process, const struct file_placement *placement,
		       struct valued_range range, uint64_t addr)
{
	uint64_t into = addr + placement->shift - placement->extent.start, before, after;

	if (into >= placement->extent.size)
		return false;
	before = MIN(addr - range.start, into);
	after = MIN(range.end - addr, placement->extent.size - into);
	fbu_process_map(process, &(struct fbu_mapping){ addr - before, before + after,
							addr - before + placement->shift });
	return true;
}

/* A region that starts in another segment may be laid out otherwise there, so it goes by pages. */
static const char *map_file(struct process_space *space, struct valued_range region, uint64_t addr)
{
	struct file_placement here, first;
	const char *why = place(space->owner, &region, addr, &here);

	if (why)
		return why;
	if (!place(space->owner, &region, region.start, &first) && first.shift != here.shift) {
		region.start = MAX(region.start, addr & -PAGE_BYTES);
		region.end = MIN(region.end, (addr | (PAGE_BYTES - 1)) + 1);
	}
	map_placed(space->process, &here, region, addr);
	return NULL;
}

/* Unmapping is not reported, so the only data that is sure to be there is the main program's. */
static bool map_program_data(struct process_space *space, uint64_t addr)
{
	const struct valued_range *program = &space->program;
	struct file_placement placement;

	/* A segment need not start with its first page, but it covers its last one's start. */
	return program->value &&
	       (!place(space->owner, program, program->start, &placement) ||
		!place(space->owner, program, program->end - PAGE_BYTES, &placement)) &&
	       map_placed(space->process, &placement, ranges_gap(&space->regions, addr), addr);
}

/* Once for each batch of records. Whatever was mapped is looked up again if a name has changed. */
static void refresh_perf_map(struct live_processes *live, struct process_space *space)
{
	if (space->perf_map_read_at == live->collected_until)
		return;
	space->perf_map_read_at = live->collected_until;
	if (!space->perf_map && !space->ended_at)
		space->perf_map = perf_map_new(space->pid);
	if (space->perf_map && perf_map_refresh(space->perf_map, &live->perf_map_budget))
		fbu_process_unmap(space->process, 0, FBU_PROGRAMS_START);
}

static const char *map_generated(struct process_space *space, const struct valued_range *region,
				 uint64_t addr)
{
	struct live_processes *live = space->owner;
	const struct jit_function *function;
	const struct valued_range *named;
	uint64_t in_image, start;
	const char *why = NULL;

	refresh_perf_map(live, space);
	named = perf_map_find(space->perf_map, addr, &why);
	if (!named)
		return why;
	function = named->value;
	in_image = fbu_image_add_jit(live->base.image, function->name, function->size);
	if (!in_image)
		return "generated code, of which too much has been named already";
	start = MAX(named->start, region->start);
	fbu_process_map(space->process,
			&(struct fbu_mapping){ start, MIN(named->end, region->end) - start,
					       in_image + named->offset + (start - named->start) });
	return NULL;
}

static const char *map_on_demand(void *arg, struct fbu_process *process G_GNUC_UNUSED,
				 uint64_t addr)
{
	struct process_space *space = arg;
	const struct valued_range *region = ranges_find(&space->regions, addr);
	const char *why;

	if (!region && !ranges_count(&space->regions))
		return "the process had gone before its mappings could be read";
	if (!region)
		return map_program_data(space, addr) ? NULL : "no code is mapped at the address";
	if (!region->value)
		return map_generated(space, region, addr);
	why = map_file(space, *region, addr);
	if (why && g_str_has_prefix(file_path(region->value), "/memfd:"))
		return map_generated(space, region, addr);
	return why;
}

static void collect(struct live_processes *live)
{
	live->collected_until = watcher_collect(live->watcher, live->history, &live->losses);
}

static void catch_up(struct live_processes *live, uint64_t time)
{
	if (time >= live->collected_until)
		collect(live);
	history_advance(live->history, time);
}

/* A second scan cannot do better until the records have passed the first. */
static void scan_now(struct live_processes *live, const struct fbt_record *record)
{
	struct space_change scan;

	if (record->timestamp > live->scanned_until)
		g_hash_table_remove_all(live->scanned);
	if (!g_hash_table_add(live->scanned, GUINT_TO_POINTER(record->pid)))
		return;
	scan = watcher_scan(live->watcher, record->pid);
	if (g_hash_table_size(live->scanned) == 1)
		live->scanned_until = scan.until;
	collect(live);
	history_backdate(live->history, &scan);
}

static struct process_space *find_watched(struct live_processes *live,
					  const struct fbt_record *record, const char **why)
{
	catch_up(live, record->timestamp);
	if (history_in_gap(live->history)) {
		*why = "changes to the mappings of processes were missed";
		return NULL;
	}
	if (!history_find(live->history, record->pid, record->timestamp))
		scan_now(live, record);
	*why = "the process's mappings changed before they could be read";
	return history_find(live->history, record->pid, record->timestamp);
}

static struct process_space *find_current(struct live_processes *live,
					  const struct fbt_record *record)
{
	if (live->current && live->current->pid == record->pid &&
	    live->collected_until == record->timestamp + 1)
		return live->current;
	space_free(live->current);
	live->current = scan_process(live->files, record->pid);
	live->collected_until = record->timestamp + 1;
	files_sweep(live->files, live->base.image);
	return live->current;
}

static struct fbu_process *live_find(struct processes *processes, const struct fbt_record *record,
				     const char **why)
{
	struct live_processes *live = live_of(processes);
	struct process_space *space;
	const char *cause = NULL;

	if (!live->history)
		return processes_find(processes_unknown(), record, why);
	if (!record->pid) {
		*why = "the process is outside this PID namespace";
		return NULL;
	}
	space = live->watcher ? find_watched(live, record, &cause) : find_current(live, record);
	if (!space) {
		*why = cause;
		return NULL;
	}
	space->owner = live;
	if (!space->process)
		space->process = fbu_process_new(map_on_demand, space);
	if (space->perf_map_read_at)
		refresh_perf_map(live, space);
	return space->process;
}

static void live_advance(struct processes *processes, uint64_t time)
{
	struct live_processes *live = live_of(processes);
	int64_t now = g_get_monotonic_time();

	if (!live->watcher)
		return;
	catch_up(live, time);
	if (now - live->swept_at >= SWEEP_INTERVAL_US) {
		watcher_sweep(live->watcher, processes->image);
		live->swept_at = now;
	}
}

static char *live_take_notice(struct processes *processes)
{
	struct live_processes *live = live_of(processes);
	uint64_t lost = live->losses.records - live->told_losses.records;
	bool new_cpu = live->losses.new_cpus && !live->told_losses.new_cpus;

	live->told_losses.records = live->losses.records;
	if (lost)
		return g_strdup_printf("%" PRIu64
				       " %s of processes' mappings lost; user stacks from "
				       "that time are not unwound",
				       lost, lost == 1 ? "record" : "records");
	live->told_losses.new_cpus = live->losses.new_cpus;
	if (new_cpu)
		return g_strdup(
			"a CPU has come online; user stacks from that moment are not unwound");
	return g_queue_pop_head(&live->notices);
}

static int live_follow(struct processes *processes, struct fbu_error *err)
{
	struct live_processes *live = live_of(processes);
	int ret = processes->image ? 0 : fbu_image_open_programs(&processes->image, err);

	if (ret || live->history)
		return ret;
	fbu_image_set_warner(processes->image, tell_warning, live);
	live->files = live->files ?: files_new();
	ret = live->watch ? watcher_open(live->files, &live->watcher, err) : 0;
	if (!ret)
		live->history = history_new();
	return ret;
}

static void live_free(struct processes *processes)
{
	struct live_processes *live = live_of(processes);

	watcher_close(live->watcher);
	history_free(live->history);
	space_free(live->current);
	files_free(live->files);
	fbu_image_close(processes->image);
	g_hash_table_unref(live->scanned);
	g_hash_table_unref(live->told);
	g_queue_clear_full(&live->notices, g_free);
	g_free(live);
}

struct processes *processes_new_live(bool watch)
{
	static const struct processes_ops ops = { live_follow, live_find, live_advance,
						  live_take_notice, live_free };
	struct live_processes *live = g_new0(struct live_processes, 1);

	live->base.ops = &ops;
	live->watch = watch;
	live->scanned = g_hash_table_new(NULL, NULL);
	live->told = g_hash_table_new_full(g_str_hash, g_str_equal, g_free, NULL);
	live->perf_map_budget = PERF_MAPS_BUDGET;
	return &live->base;
}
