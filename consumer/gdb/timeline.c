// SPDX-License-Identifier: GPL-2.0
/* A recording with an index, so that its firings can be visited in any order. */
#include "consumer/gdb/timeline.h"

#include "consumer/output/datum.h"

#include <errno.h>
#include <string.h>

#define NO_PROBE UINT32_MAX
#define ALL_REGS ((1U << FBU_REG_COUNT) - 1)
#define PAGE 4096

static void forget_walker(struct timeline *timeline)
{
	g_clear_pointer(&timeline->walker, fbu_walker_close);
	timeline->walked = NULL;
}

static size_t read_parts(const struct fbt_record *record, uint64_t addr, uint8_t *buf, size_t size)
{
	const struct fbt_part *part = NULL;

	while ((part = record_next_part(record, part))) {
		if ((part->type == FBT_PART_STACK || part->type == FBT_PART_MEMORY ||
		     part->type == FBT_PART_USER_STACK || part->type == FBT_PART_USER_MEMORY) &&
		    addr - part->addr < part->size) {
			size = MIN(size, part->size - (addr - part->addr));
			memcpy(buf, (const uint8_t *)record_part_data(part) + (addr - part->addr),
			       size);
			return size;
		}
	}
	return 0;
}

static bool read_code(const struct scene *scene, uint64_t addr, uint8_t *buf, size_t size)
{
	const char *why = NULL;

	if (!scene->process || addr >= FBU_PROGRAMS_START)
		return scene->image && !fbu_image_read(scene->image, addr, buf, size);
	addr = fbu_process_locate(scene->process, addr, &why);
	return !why && !fbu_image_read(scene->programs, addr, buf, size);
}

size_t scene_read(const struct scene *scene, uint64_t addr, uint8_t *buf, size_t size)
{
	size_t done = 0, got = 1;

	for (; done < size && got; done += got) {
		uint64_t at = addr + done;
		size_t in_page = MIN(size - done, PAGE - at % PAGE);

		got = read_parts(scene->record, at, buf + done, size - done);
		if (!got && read_code(scene, at, buf + done, in_page))
			got = in_page;
	}
	return done;
}

/* A tracepoint's registers are from inside the tracer; gdb gets those of the frame that fired. */
static void leave_tracer(struct scene *scene, const struct record_snapshot *taken)
{
	struct fbu_snapshot *state = &scene->state;
	struct fbu_stack stack;
	bool has_bp = true;
	size_t skip;

	fbu_walk(scene->walker, &taken->snapshot, FBU_MAX_FRAMES, 0, &stack);
	skip = record_artificial_frames(taken, scene->image, &stack);
	if (!skip || skip >= stack.count)
		return;
	for (size_t i = 0; i < skip; i++) {
		const struct fbu_step *step = &stack.frames[i].step;

		if (step->kind != FBU_STEP_CALL)
			has_bp = false;
		else if (step->bp_offset)
			has_bp = read_parts(scene->record, stack.frames[i + 1].sp + step->bp_offset,
					    (uint8_t *)&state->regs[FBU_BP], 8) == 8;
	}
	state->pc = stack.frames[skip].pc;
	state->regs[FBU_SP] = stack.frames[skip].sp;
	state->regs_known = 1U << FBU_SP | (has_bp ? 1U << FBU_BP : 0);
}

static bool set_scene(struct timeline *timeline, const struct fbt_record *record,
		      struct fbu_image *image, struct scene *scene)
{
	const struct fbt_part *part = record_find_part(record, FBT_PART_REGS);
	const struct fbt_regs *r = part ? record_part_data(part) : NULL;
	struct record_snapshot taken;

	if (!r)
		return false;
	if (image != timeline->walked) {
		forget_walker(timeline);
		if (image && !fbu_walker_open(image, FBU_METHOD_BB, &timeline->walker, NULL))
			timeline->walked = image;
	}
	*scene = (struct scene){ .record = record, .image = image, .walker = timeline->walker };
	if (record_get_snapshot(record, &taken)) {
		scene->state = taken.snapshot;
		scene->state.segments = NULL;
		if (taken.origin == FBT_ORIGIN_CALLBACK && scene->walker)
			leave_tracer(scene, &taken);
	} else { /* interrupted in user mode */
		scene->state = (struct fbu_snapshot){
			.pc = r->ip,
			.regs = { r->ax, r->cx, r->dx, r->bx, r->sp, r->bp, r->si, r->di, r->r8,
				  r->r9, r->r10, r->r11, r->r12, r->r13, r->r14, r->r15 },
			.regs_known = ALL_REGS,
		};
	}
	scene->all_regs = scene->state.regs_known == ALL_REGS ? r : NULL;
	return true;
}

static void note_item(void *arg, const struct reader_entry *entry)
{
	struct timeline *timeline = arg;

	if (entry->type == RECORDING_ITEM)
		epochs_add(&timeline->kernel, timeline->source.image, entry->place);
	else
		epochs_add(&timeline->programs, timeline->source.programs, entry->place);
}

static void thread_free(gpointer thread)
{
	g_array_unref(((struct thread *)thread)->moments);
	g_free(thread);
}

static struct thread *thread_of(struct timeline *timeline, const struct fbt_record *record)
{
	uint32_t id = record->tid && record->tid < IDLE_THREADS ? record->tid :
								  IDLE_THREADS + record->cpu;
	struct thread *thread = g_hash_table_lookup(timeline->threads_by_id, GUINT_TO_POINTER(id));

	if (!thread) {
		thread = g_new(struct thread, 1);
		*thread = (struct thread){ id, g_array_new(FALSE, FALSE, sizeof(uint32_t)) };
		g_ptr_array_add(timeline->threads, thread);
		g_hash_table_insert(timeline->threads_by_id, GUINT_TO_POINTER(id), thread);
	}
	return thread;
}

/* Probes are saved in the order of their ids, which damage may leave gaps in. */
static int compare_probe(const void *id, const void *probe)
{
	uint32_t a = *(const uint32_t *)id, b = ((const struct source_probe *)probe)->id;

	return (a > b) - (a < b);
}

static uint32_t probe_index(const GArray *probes, uint32_t id)
{
	const struct source_probe *found = probes->len ? bsearch(&id, probes->data, probes->len,
								 sizeof(*found), compare_probe) :
							 NULL;

	return found ? found - (const struct source_probe *)probes->data : NO_PROBE;
}

static void add_moment(struct timeline *timeline, const struct fbt_record *record,
		       struct reader_place place)
{
	const struct fbt_context *context = record_part_data(record_next_part(record, NULL));
	char execname[FBT_EXECNAME_SIZE + 1] = "";
	struct recording_source *source = &timeline->source;
	struct moment moment;
	struct scene scene;

	if (record->id <= FBT_PROBE_ERROR ||
	    !set_scene(timeline, record, source_image(source), &scene))
		return;
	memcpy(execname, context->execname, FBT_EXECNAME_SIZE);
	moment = (struct moment){
		.place = place,
		.pc = scene.state.pc,
		.thread = thread_of(timeline, record),
		.execname = g_string_chunk_insert_const(source->strings, execname),
		.probe = probe_index(source->probes, record->id),
		.is_blank = source->blank,
	};
	g_array_append_val(moment.thread->moments, timeline->moments->len);
	g_array_append_val(timeline->moments, moment);
}

int timeline_open(struct timeline *timeline, const char *path, struct fbu_error *err)
{
	const struct fbt_record *record;
	struct reader_place place;
	int ret;

	timeline->moments = g_array_new(FALSE, FALSE, sizeof(struct moment));
	timeline->threads = g_ptr_array_new_with_free_func(thread_free);
	timeline->threads_by_id = g_hash_table_new(NULL, NULL);
	epochs_init(&timeline->kernel);
	epochs_init(&timeline->programs);
	timeline->source.item_applied = note_item;
	timeline->source.arg = timeline;
	ret = source_open(&timeline->source, path, &timeline->notices, err);
	if (ret)
		return ret;
	if (!reader_state(timeline->source.reader)->size)
		return fbu_fail(err, -ESPIPE, "%s is not a file, and gdb needs to go back in it",
				path);
	while ((record = source_next(&timeline->source, &place))) {
		if (timeline->moments->len == NO_MOMENT - 1)
			return fbu_fail(err, -EFBIG, "%s has too many firings for gdb", path);
		add_moment(timeline, record, place);
	}
	if (!timeline->moments->len)
		return fbu_fail(err, -ENODATA, "%s has no firing with registers for gdb to show",
				path);
	return 0;
}

void timeline_close(struct timeline *timeline)
{
	forget_walker(timeline);
	epochs_destroy(&timeline->kernel);
	epochs_destroy(&timeline->programs);
	source_close(&timeline->source);
	g_queue_clear_full(&timeline->notices, g_free);
	g_array_unref(timeline->moments);
	g_ptr_array_unref(timeline->threads);
	g_hash_table_unref(timeline->threads_by_id);
}

void timeline_append_probe(const struct timeline *timeline, uint32_t number, GString *out)
{
	uint32_t index = timeline_moment(timeline, number)->probe;
	const struct source_probe *probe;
	g_autofree char *name = NULL;

	if (index == NO_PROBE) {
		g_string_append(out, "an unknown probe");
		return;
	}
	probe = &g_array_index(timeline->source.probes, struct source_probe, index);
	name = g_strjoin(":", probe->provider, probe->module, probe->function, probe->name, NULL);
	datum_append_escaped(out, name, strlen(name), "");
}

struct fbu_image *timeline_image(struct timeline *timeline, uint32_t number)
{
	const struct moment *moment = timeline_moment(timeline, number);
	struct recording_source *source = &timeline->source;

	if (moment->is_blank)
		return source->blank;
	if (epochs_rebuilds(&timeline->kernel, moment->place))
		forget_walker(timeline);
	return epochs_image(&timeline->kernel, source->reader, source->image, moment->place);
}

bool timeline_scene(struct timeline *timeline, uint32_t number, struct scene *scene)
{
	struct reader_place place = timeline_moment(timeline, number)->place;
	struct recording_source *source = &timeline->source;
	struct fbu_image *image = timeline_image(timeline, number);
	struct fbu_image *programs =
		epochs_image(&timeline->programs, source->reader, source->programs, place);
	struct reader_entry entry;

	if (!reader_revisit(source->reader, place, &entry) || entry.type != RECORDING_FIRING ||
	    !set_scene(timeline, entry.data, image, scene))
		return false;
	scene->programs = programs;
	scene->process =
		mapping_reader_find(source->mappings, entry.data, programs, &scene->no_process);
	return true;
}

static guint index_at(const struct thread *thread, uint32_t now)
{
	guint low = 0, high = thread->moments->len;

	while (high - low > 1) {
		guint middle = low + (high - low) / 2;

		if (g_array_index(thread->moments, uint32_t, middle) <= now)
			low = middle;
		else
			high = middle;
	}
	return low;
}

uint32_t thread_moment_at(const struct thread *thread, uint32_t now)
{
	return g_array_index(thread->moments, uint32_t, index_at(thread, now));
}

uint32_t thread_moment_beside(const struct thread *thread, uint32_t number, int direction)
{
	guint index = index_at(thread, number) + direction;

	return index < thread->moments->len ? g_array_index(thread->moments, uint32_t, index) :
					      NO_MOMENT;
}
