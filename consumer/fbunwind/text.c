// SPDX-License-Identifier: GPL-2.0
/* Stacks as text for a terminal: one frame a line. */
#include "consumer/fbunwind/listing.h"

#include <inttypes.h>
#include <string.h>

#define say g_string_append_printf
#define SHOWN_BYTES 7 /* of an instruction, before its text is pushed aside */

/* Control characters become escapes, since a task or a file chose the text. So does @quote. */
static void append_escaped(GString *out, const char *text, gunichar quote)
{
	while (*text) {
		gunichar c = g_utf8_get_char_validated(text, -1);

		if (g_unichar_validate(c) && g_unichar_isprint(c) && c != '\\' && c != quote) {
			g_string_append_unichar(out, c);
			text = g_utf8_next_char(text);
		} else {
			say(out, "\\x%02x", (unsigned char)*text++);
		}
	}
}

static void append_foreign(GString *out, const char *text)
{
	append_escaped(out, text, 0);
}

static void append_thread(GString *out, int32_t tid, const char *name)
{
	say(out, "tid %d (", tid);
	append_foreign(out, name);
	g_string_append_c(out, ')');
}

void text_append_heading(GString *out, const struct shown_stack *shown)
{
	const struct shown_task *task = &shown->task;

	if (shown->title) {
		say(out, "line %zu%s", shown->line, *shown->title ? ": " : "");
		append_foreign(out, shown->title);
		g_string_append_c(out, '\n');
	}
	if (!task->name)
		return;
	if (task->pid >= 0)
		say(out, "pid %d, ", task->pid);
	if (task->tid >= 0)
		say(out, "tid %d", task->tid);
	else
		g_string_append(out, "task");
	if (task->state)
		say(out, ", state %c", task->state);
	if (task->cpu >= 0)
		say(out, ", %son CPU %d", task->panicked ? "panicked " : "", task->cpu);
	g_string_append(out, ": ");
	append_foreign(out, task->name);
	g_string_append_c(out, '\n');
}

static void append_place(GString *out, const struct fbu_line *place)
{
	if (!place->file)
		return;
	g_string_append(out, " at ");
	append_foreign(out, place->file);
	if (place->line)
		say(out, ":%u", place->line);
}

static void append_name(GString *out, const struct shown_frame *frame, size_t index)
{
	if (frame->args[index].name)
		append_foreign(out, frame->args[index].name);
	else
		say(out, "arg%zu", index);
	g_string_append_c(out, '=');
}

static bool is_bare_address(const struct shown_arg *arg)
{
	return arg->has_value && arg->value > UINT32_MAX && g_str_has_prefix(arg->text, "0x");
}

static void append_args(GString *out, const struct shown_frame *frame, bool masked)
{
	for (size_t i = 0; i < frame->arg_count; i++) {
		const struct shown_arg *arg = &frame->args[i];

		g_string_append(out, i ? ", " : " (");
		append_name(out, frame, i);
		append_foreign(out,
			       arg->varies || (masked && is_bare_address(arg)) ? "*" : arg->text);
	}
	if (frame->arg_count)
		g_string_append(out, frame->is_variadic ? ", ...)" : ")");
}

static void append_pointee(GString *out, const struct fbu_pointee *pointee)
{
	if (pointee->kind == FBU_POINTEE_TASK) {
		append_thread(out, pointee->tid, pointee->text);
		return;
	}
	g_string_append(out, pointee->is_cut && pointee->kind == FBU_POINTEE_PATH ? "...\"" : "\"");
	append_escaped(out, pointee->text, '"');
	g_string_append(out, pointee->is_cut && pointee->kind != FBU_POINTEE_PATH ? "\"..." : "\"");
}

static void append_pointees(GString *out, const struct shown_frame *frame, bool is_dumped)
{
	bool any = false;

	for (size_t i = 0; i < frame->arg_count; i++) {
		if (!frame->args[i].pointee)
			continue;
		g_string_append(out, any ? ", " : is_dumped ? " [at the dump: " : " [now: ");
		append_name(out, frame, i);
		append_pointee(out, frame->args[i].pointee);
		any = true;
	}
	if (any)
		g_string_append_c(out, ']');
}

static void append_function(GString *out, const struct shown_frame *frame)
{
	if (frame->module || frame->function)
		g_string_append_c(out, ' ');
	if (frame->module) {
		append_foreign(out, frame->module);
		g_string_append_c(out, '`');
	}
	if (frame->function)
		append_foreign(out, frame->function);
	if (frame->has_offset && !frame->function)
		say(out, "%#" PRIx64, frame->offset);
	else if (frame->has_offset && frame->offset)
		say(out, "+0x%" PRIx64, frame->offset);
}

static void append_insns(GString *out, const struct shown_frame *frame)
{
	for (unsigned int i = 0; frame->insns && i < frame->insns->len; i++) {
		const struct fbu_trace_insn *insn =
			&g_array_index(frame->insns, struct fbu_trace_insn, i);
		int64_t place = (int64_t)(frame->offset + insn->distance);

		say(out, "%7s %c0x%-4" PRIx64, insn->distance ? "" : "=>", place < 0 ? '-' : '+',
		    place < 0 ? -(uint64_t)place : (uint64_t)place);
		for (size_t j = 0; j < MAX(insn->length, SHOWN_BYTES); j++)
			if (j < insn->length)
				say(out, " %02x", insn->bytes[j]);
			else
				g_string_append(out, "   ");
		say(out, "  %s\n", insn->text);
	}
}

/* A log may give the addresses of all its frames, of none, or of those of the kernel itself. */
static int address_width(const struct shown_stack *shown)
{
	for (unsigned int i = 0; i < shown->frames->len; i++)
		if (g_array_index(shown->frames, struct shown_frame, i).has_address)
			return shown->digits + (int)strlen(" 0x");
	return 0;
}

static void append_frame(GString *out, const struct shown_stack *shown, size_t index, int width,
			 bool masked)
{
	const struct shown_frame *frame = &g_array_index(shown->frames, struct shown_frame, index);
	bool varies = frame->varies || (masked && frame->module);

	for (size_t i = 0; i + 1 < frame->line_count; i++) {
		say(out, "%*s", MAX(width, 8) + 5, "inlined ");
		append_foreign(out, frame->lines[i].function ?: "?");
		append_place(out, &frame->lines[i]);
		g_string_append_c(out, '\n');
	}
	say(out, "#%-3zu", index);
	if (frame->has_address && !varies)
		say(out, " 0x%0*" PRIx64, shown->digits, frame->address);
	else if (width)
		say(out, "%-*s", width, varies ? " *" : "");
	append_function(out, frame);
	append_args(out, frame, masked);
	append_pointees(out, frame, shown->is_dumped);
	if (frame->saved)
		say(out, " %s", frame->saved);
	if (frame->line_count)
		append_place(out, &frame->lines[frame->line_count - 1]);
	g_string_append_c(out, '\n');
	append_insns(out, frame);
}

static void append_holder(GString *out, const struct fbu_wait *wait)
{
	switch (wait->holder) {
	case FBU_HOLDER_TASK:
		g_string_append(out, "held by ");
		append_thread(out, wait->tid, wait->name);
		break;
	case FBU_HOLDER_GONE:
		g_string_append(out, "held by a task that has exited, or cannot be read");
		break;
	case FBU_HOLDER_READERS:
		say(out, "held by %" PRIu64 " reader%s, whom the kernel does not record",
		    wait->readers, wait->readers == 1 ? "" : "s");
		break;
	default:
		g_string_append(out, "which is changing hands");
	}
}

static void append_wait(GString *out, const struct shown_wait *shown)
{
	const struct fbu_target *name = &shown->name;

	if (!shown->wait.lock) {
		say(out, "waits for some %s, which cannot be identified\n", shown->wait.type);
		return;
	}
	say(out, "waits for the %s ", shown->wait.type);
	if (!name->name)
		say(out, "%#" PRIx64, shown->wait.lock);
	if (name->name && strcmp(name->module, "vmlinux") != 0) {
		append_foreign(out, name->module);
		g_string_append_c(out, '`');
	}
	append_foreign(out, name->name ?: "");
	if (name->offset)
		say(out, "+%#" PRIx64, name->offset);
	g_string_append(out, ", ");
	append_holder(out, &shown->wait);
	g_string_append_c(out, '\n');
}

void text_append_stack(GString *out, const struct shown_stack *shown, bool masked)
{
	int width = address_width(shown);
	size_t index = 0;

	if (shown->missing)
		say(out, "no stack: %s\n", shown->missing);
	for (; index < shown->frames->len &&
	       !g_array_index(shown->frames, struct shown_frame, index).is_user;
	     index++)
		append_frame(out, shown, index, width, masked);
	if (shown->stopped)
		say(out, "stopped: %s\n", shown->stopped);
	for (; index < shown->frames->len; index++)
		append_frame(out, shown, index, width, masked);
	if (shown->user_stopped)
		say(out, "user stack stopped: %s\n", shown->user_stopped);
	if (shown->wait.wait.type)
		append_wait(out, &shown->wait);
}

void text_append_deadlock(GString *out, const struct blocked_task *const *tasks, size_t count)
{
	say(out, "deadlock of %zu task%s:\n", count, count == 1 ? "" : "s");
	for (size_t i = 0; i < count; i++) {
		append_thread(out, tasks[i]->task.tid, tasks[i]->task.name);
		g_string_append_c(out, ' ');
		append_wait(out, &tasks[i]->wait);
	}
}
