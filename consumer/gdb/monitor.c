// SPDX-License-Identifier: GPL-2.0
/* gdb's "monitor" commands: what the recording knows and gdb has no way to ask. */
#include "consumer/gdb/server.h"

#include "consumer/gdb/symbol_file.h"
#include "consumer/output/datum.h"

#include <inttypes.h>
#include <string.h>

static void append_escaped(GString *out, const char *text)
{
	datum_append_escaped(out, text, strlen(text), "");
}

static void append_frame(GString *out, struct fbu_image *image, const struct fbu_frame *frame)
{
	struct stack_frame shown = { .pc = frame->pc };
	g_autoptr(GString) text = g_string_new(NULL);
	struct fbu_symbol symbol;
	char args[2048] = "";

	if (fbu_frame_symbol(image, frame, &symbol)) {
		shown.module = symbol.module;
		shown.function = symbol.name;
		shown.offset = frame->pc - symbol.addr;
		if (fbu_frame_format_args(image, frame, args, sizeof(args)) > 0)
			shown.arg_text = args;
	}
	datum_append_frame(text, &shown);
	append_escaped(out, text->str);
}

static void show_stack(struct server *server G_GNUC_UNUSED, const struct scene *scene, GString *out)
{
	struct record_snapshot taken;
	struct fbu_stack stack;
	size_t first = 0;

	if (!record_get_snapshot(scene->record, &taken)) {
		g_string_append(out, "This firing interrupted user mode, and has no stack.\n");
		return;
	}
	if (!scene->walker) {
		g_string_append(out, "The recording does not have the kernel's code.\n");
		return;
	}
	fbu_walk(scene->walker, &taken.snapshot, FBU_MAX_FRAMES, FBU_WALK_ARGS, &stack);
	/* Unlike stack(), this starts with the probed function, as gdb's own backtrace does. */
	if (taken.origin == FBT_ORIGIN_CALLBACK)
		first = record_artificial_frames(&taken, scene->image, &stack);
	for (size_t i = first; i < stack.count; i++) {
		g_string_append_printf(out, "#%-2zu ", i - first);
		append_frame(out, scene->image, &stack.frames[i]);
		g_string_append_c(out, '\n');
	}
	if (stack.stopped)
		g_string_append_printf(out, "The stack is incomplete: %s.\n", stack.stopped);
}

static void show_firing(struct server *server, const struct scene *scene, GString *out)
{
	const struct fbt_record *record = scene->record;
	const struct fbt_context *context = record_part_data(record_next_part(record, NULL));

	describe_moment(server, server_moment(server), out);
	g_string_append(out, "\nexecname ");
	append_escaped(out, timeline_moment(server->timeline, server_moment(server))->execname);
	g_string_append_printf(out, ", pid %u, tid %u, cpu %u, timestamp %llu\n", record->pid,
			       record->tid, record->cpu, record->timestamp);
	for (int i = 0; i < FBT_ARG_COUNT; i++) {
		if (context->known >> (FBT_VAR_ARG0 + i) & 1)
			g_string_append_printf(out, "arg%d 0x%llx\n", i,
					       context->vars[FBT_VAR_ARG0 + i]);
	}
}

static void show_recording(struct server *server, const struct scene *scene, GString *out)
{
	static const char *const keys[] = { "host", "kernel", "build_id" };
	uint64_t base = symbol_file_base(scene->image);

	for (size_t i = 0; i < G_N_ELEMENTS(keys); i++) {
		g_string_append_printf(out, "%s ", keys[i]);
		append_escaped(out, source_info(&server->timeline->source, keys[i], "unknown"));
		g_string_append_c(out, '\n');
	}
	if (base)
		g_string_append_printf(out, "kaslr_offset 0x%" PRIx64 "\n",
				       base - KERNEL_LINK_ADDRESS);
}

static const struct {
	const char *name;
	void (*show)(struct server *server, const struct scene *scene, GString *out);
	const char *help;
} commands[] = {
	{ "bt", show_stack, "the thread's stack, with each frame's arguments" },
	{ "firing", show_firing, "the thread's firing: its probe, task, time and arguments" },
	{ "recording", show_recording, "the host, its kernel and the KASLR offset" },
};

void monitor_command(struct server *server, const char *args, GString *reply)
{
	g_autofree char *name = packet_parse_text(&args);
	g_autoptr(GString) out = g_string_new(NULL);
	struct scene scene;
	size_t i = 0;

	g_strstrip(name);
	while (i < G_N_ELEMENTS(commands) && strcmp(name, commands[i].name) != 0)
		i++;
	if (i == G_N_ELEMENTS(commands)) {
		if (*name && strcmp(name, "help") != 0)
			g_string_append(out, "There is no such monitor command. These exist:\n");
		for (i = 0; i < G_N_ELEMENTS(commands); i++)
			g_string_append_printf(out, "monitor %-10s %s\n", commands[i].name,
					       commands[i].help);
	} else if (timeline_scene(server->timeline, server_moment(server), &scene)) {
		commands[i].show(server, &scene, out);
	} else {
		g_string_append(out, "The recording has changed since it was opened.\n");
	}
	packet_send_console(&server->channel, out->str);
	g_string_assign(reply, "OK");
}
