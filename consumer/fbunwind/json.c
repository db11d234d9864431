// SPDX-License-Identifier: GPL-2.0
/* Stacks as one JSON object a line. A frame has the members that fbtrace's JSON gives one. */
#include "consumer/fbunwind/listing.h"

#include "consumer/output/json_values.h"

#define put json_object_object_add

static json_object *id_of(int32_t id)
{
	return id < 0 ? NULL : json_object_new_int(id);
}

static json_object *with(json_object *object, const char *key, json_object *value)
{
	object = object ?: json_object_new_object();
	put(object, key, value);
	return object;
}

static json_object *with_thread(json_object *object, int32_t pid, int32_t tid, const char *name)
{
	return with(with(with(object, "pid", id_of(pid)), "tid", id_of(tid)), "name",
		    json_string(name));
}

static json_object *with_place(json_object *object, const struct fbu_line *place)
{
	return with(with(object, "file", json_string(place->file)), "line",
		    place->line ? json_integer(place->line) : NULL);
}

static void put_symbol(json_object *object, const struct fbu_target *target)
{
	if (target->name)
		put(object, "symbol",
		    with(with(with(NULL, "module", json_string(target->module)), "name",
			      json_string(target->name)),
			 "offset", json_integer(target->offset)));
}

static json_object *pointee_of(const struct fbu_pointee *pointee, bool is_dumped)
{
	json_object *object = with(NULL, "as_of", json_string(is_dumped ? "dump" : "now"));

	if (pointee->kind == FBU_POINTEE_TASK)
		return with(object, "task",
			    with_thread(NULL, pointee->pid, pointee->tid, pointee->text));
	put(object, pointee->kind == FBU_POINTEE_PATH ? "path" : "string",
	    json_string(pointee->text));
	return with(object, "cut", json_object_new_boolean(pointee->is_cut));
}

static json_object *args_of(const struct shown_frame *frame, bool is_dumped)
{
	json_object *args = json_object_new_array();

	for (size_t i = 0; i < frame->arg_count; i++) {
		const struct shown_arg *arg = &frame->args[i];
		json_object *object = with(NULL, "name", json_string(arg->name));
		__int128 value = arg->is_signed ? (int64_t)arg->value : (__int128)arg->value;

		put(object, "value", arg->has_value ? json_integer(value) : NULL);
		put(object, "text", json_string(arg->text));
		put_symbol(object, &arg->target);
		if (arg->pointee)
			put(object, "points_to", pointee_of(arg->pointee, is_dumped));
		json_object_array_add(args, object);
	}
	return args;
}

static json_object *code_of(const GArray *insns)
{
	json_object *code = json_object_new_array();

	for (unsigned int i = 0; i < insns->len; i++) {
		const struct fbu_trace_insn *insn = &g_array_index(insns, struct fbu_trace_insn, i);
		json_object *object = with(NULL, "distance", json_object_new_int(insn->distance));
		char bytes[2 * sizeof(insn->bytes) + 1] = "";

		for (size_t j = 0; j < insn->length; j++)
			g_snprintf(bytes + 2 * j, 3, "%02x", insn->bytes[j]);
		json_object_array_add(code, with(with(object, "bytes", json_string(bytes)), "text",
						 json_string(insn->text)));
	}
	return code;
}

static json_object *frame_of(const struct shown_frame *frame, bool is_dumped)
{
	json_object *object =
		with(NULL, "address", frame->has_address ? json_address(frame->address) : NULL);

	put(object, "module", json_string(frame->module));
	put(object, "function", json_string(frame->function));
	put(object, "offset", frame->has_offset ? json_integer(frame->offset) : NULL);
	put(object, "args", args_of(frame, is_dumped));
	if (frame->line_count) {
		json_object *inlined = json_object_new_array();

		for (size_t i = 0; i + 1 < frame->line_count; i++)
			json_object_array_add(
				inlined, with_place(with(NULL, "function",
							 json_string(frame->lines[i].function)),
						    &frame->lines[i]));
		put(with_place(object, &frame->lines[frame->line_count - 1]), "inlined", inlined);
	}
	if (frame->is_user)
		put(object, "user", json_object_new_boolean(true));
	if (frame->saved)
		put(object, "saved", json_string(frame->saved));
	if (frame->insns)
		put(object, "code", code_of(frame->insns));
	return object;
}

static json_object *wait_of(const struct shown_wait *shown)
{
	static const char *const holders[] = { [FBU_HOLDER_NONE] = "none",
					       [FBU_HOLDER_TASK] = "task",
					       [FBU_HOLDER_GONE] = "gone",
					       [FBU_HOLDER_READERS] = "readers" };
	const struct fbu_wait *wait = &shown->wait;
	json_object *object = with(NULL, "type", json_string(wait->type));

	put(object, "address", wait->lock ? json_address(wait->lock) : NULL);
	put_symbol(object, &shown->name);
	put(object, "held_by", wait->lock ? json_string(holders[wait->holder]) : NULL);
	if (wait->holder == FBU_HOLDER_TASK)
		put(object, "task", with_thread(NULL, wait->pid, wait->tid, wait->name));
	if (wait->holder == FBU_HOLDER_READERS)
		put(object, "readers", json_integer(wait->readers));
	return object;
}

/* The line is ASCII: what JSON would allow unescaped can drive a terminal, or reorder a line. */
static void append_line(GString *out, json_object *object)
{
	const char *at = json_object_to_json_string_ext(
		object, JSON_C_TO_STRING_PLAIN | JSON_C_TO_STRING_NOSLASHESCAPE);

	for (; *at; at = g_utf8_next_char(at)) {
		gunichar c = g_utf8_get_char(at);

		if (c < 0x7f)
			g_string_append_c(out, *at);
		else if (c <= 0xffff)
			g_string_append_printf(out, "\\u%04x", c);
		else
			g_string_append_printf(out, "\\u%04x\\u%04x", 0xd7c0 + (c >> 10),
					       0xdc00 + (c & 0x3ff));
	}
	g_string_append_c(out, '\n');
	json_object_put(object);
}

void json_append_stack(GString *out, const struct shown_stack *shown)
{
	json_object *object = with(NULL, "type", json_string("stack")),
		    *frames = json_object_new_array();
	const struct shown_task *task = &shown->task;

	if (shown->title)
		with(with(object, "title", json_string(shown->title)), "line",
		     json_integer(shown->line));
	with_thread(object, task->pid, task->tid, task->name);
	put(object, "state", task->state ? json_string((char[]){ task->state, '\0' }) : NULL);
	put(object, "cpu", id_of(task->cpu));
	put(object, "panicked", json_object_new_boolean(task->panicked));
	for (unsigned int i = 0; i < shown->frames->len; i++)
		json_object_array_add(frames,
				      frame_of(&g_array_index(shown->frames, struct shown_frame, i),
					       shown->is_dumped));
	put(object, "stack", frames);
	if (shown->missing || shown->stopped)
		put(object, "stopped", json_string(shown->missing ?: shown->stopped));
	if (shown->user_stopped)
		put(object, "user_stopped", json_string(shown->user_stopped));
	if (shown->wait.wait.type)
		put(object, "waits_for", wait_of(&shown->wait));
	append_line(out, object);
}

void json_append_deadlock(GString *out, const struct blocked_task *const *tasks, size_t count)
{
	json_object *members = json_object_new_array();

	for (size_t i = 0; i < count; i++) {
		const struct shown_task *task = &tasks[i]->task;

		json_object_array_add(members,
				      with(with_thread(NULL, task->pid, task->tid, task->name),
					   "waits_for", wait_of(&tasks[i]->wait)));
	}
	append_line(out, with(with(NULL, "type", json_string("deadlock")), "tasks", members));
}
