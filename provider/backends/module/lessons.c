// SPDX-License-Identifier: GPL-2.0
/*
 * Unwinds what the module cannot, for the sake of its later answers: the steps of a stack, and the
 * arguments of calls that began before their entries were watched.
 */
#include "provider/backends/module/watch.h"
#include "provider/recording/record.h"

struct sleeper_scan {
	struct module_backend *module;
	uint64_t began;
};

static bool notes_frame(const struct fbt_watch *watch, const struct fbu_frame *frame)
{
	return watch->kind == FBT_WATCH_NOTED &&
	       frame->pc - !frame->exact - watch->code.start < watch->code.size;
}

static bool has_noted_frame(const struct module_watcher *watcher, const struct fbu_stack *stack)
{
	for (guint i = 0; i < watcher->watches->len; i++) {
		for (size_t j = 0; j < stack->count; j++) {
			if (notes_frame(&g_array_index(watcher->watches, struct fbt_watch, i),
					&stack->frames[j]))
				return true;
		}
	}
	return false;
}

/* The module keeps a note of its own if it has one, so a refusal needs no handling. */
static void note_call(struct module_backend *module, const struct fbt_watch *watch,
		      const struct fbu_frame *frame, uint64_t seen_at)
{
	const struct fbu_frame *caller = frame + 1;
	struct fbt_note note = { .sp = caller->sp - sizeof(uint64_t),
				 .return_address = caller->pc,
				 .value = frame->args[watch->parameter].value,
				 .seen_at = seen_at,
				 .note = watch->note };

	if (!caller->exact && watch->parameter < frame->arg_count &&
	    frame->args[watch->parameter].known)
		module_ioctl(module, FBT_IOC_NOTE, &note);
}

static void note_calls(struct module_backend *module, const struct fbu_snapshot *snapshot,
		       uint64_t seen_at)
{
	const struct module_watcher *watcher = module->watcher;
	struct fbu_stack stack;

	fbu_walk(watcher->walker, snapshot, FBU_MAX_FRAMES, FBU_WALK_ARGS, &stack);
	for (guint i = 0; i < watcher->watches->len; i++) {
		const struct fbt_watch *watch =
			&g_array_index(watcher->watches, struct fbt_watch, i);

		for (size_t j = 0; j + 1 < stack.count; j++) {
			if (notes_frame(watch, &stack.frames[j]))
				note_call(module, watch, &stack.frames[j], seen_at);
		}
	}
}

void module_take_lesson(struct module_backend *module, const struct fbt_record *record)
{
	struct record_snapshot snapshot;
	struct fbu_stack stack;

	if (!module->watcher || !record_get_snapshot(record, &snapshot))
		return;
	if (record->id == FBT_LESSON_ARGUMENTS) {
		note_calls(module, &snapshot.snapshot, record->timestamp);
		return;
	}
	fbu_walk(module->watcher->walker, &snapshot.snapshot, FBU_MAX_FRAMES, 0, &stack);
	module_learn_stack(&module->base,
			   &(struct backend_lesson){ .record = record, .stack = &stack });
}

static void note_sleeper(void *arg, const struct fbu_task *task)
{
	const struct sleeper_scan *scan = arg;
	struct module_watcher *watcher = scan->module->watcher;
	struct fbu_stack stack;

	if (!task->snapshot)
		return;
	fbu_walk(watcher->walker, task->snapshot, FBU_MAX_FRAMES, 0, &stack);
	if (has_noted_frame(watcher, &stack))
		note_calls(scan->module, task->snapshot, scan->began);
}

/* If the tasks cannot be listed, each such call is counted as unproven until it has been seen. */
void module_note_sleepers(struct module_backend *module)
{
	struct fbt_status status = { 0 };

	if (!module->watcher || !module->watcher->entries->len ||
	    module_ioctl(module, FBT_IOC_STATUS, &status))
		return;
	fbu_image_each_task(module->base.image, FBU_ALL_TASKS, note_sleeper,
			    &(struct sleeper_scan){ module, status.now }, NULL);
}
