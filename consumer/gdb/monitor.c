// SPDX-License-Identifier: GPL-2.0
/* gdb's "monitor" commands: what the recording knows and gdb has no way to ask. */
#include "consumer/gdb/server.h"

#include "consumer/gdb/symbol_file.h"
#include "consumer/output/datum.h"
#include "consumer/stacks/frames.h"

#include <inttypes.h>
#include <string.h>

static void append_escaped(GString *out, const char *text)
{
	datum_append_escaped(out, text, strlen(text), "");
}

/* Appends those from @first on, numbered from *@number, which it advances. */
static void append_frames(GString *out, struct fbu_image *image, const struct fbu_walker *walker,
			  const struct fbu_stack *stack, size_t first, size_t *number)
{
	const struct frames_walk walk = { .walker = walker, .stack = *stack, .with_args = true };
	struct frames *frames = frames_new(image, fbu_image_holds_programs(image));
	g_autoptr(GString) text = g_string_new(NULL);

	for (size_t i = first; i < stack->count; i++) {
		struct stack_frame shown;

		frames_describe_walked(frames, &walk, i, &shown);
		datum_append_frame(g_string_truncate(text, 0), &shown);
		frame_release(&shown);
		g_string_append_printf(out, "#%-2zu ", (*number)++);
		append_escaped(out, text->str);
		g_string_append_c(out, '\n');
	}
	frames_free(frames);
}

static void show_kernel_stack(const struct scene *scene, const struct record_snapshot *taken,
			      size_t *number, GString *out)
{
	struct fbu_stack stack;
	size_t first = 0;

	if (!scene->walker) {
		g_string_append(out, "The recording does not have the kernel's code.\n");
		return;
	}
	fbu_walk(scene->walker, &taken->snapshot, FBU_MAX_FRAMES, FBU_WALK_ARGS, &stack);
	/* Unlike stack(), this starts with the probed function, as gdb's own backtrace does. */
	if (taken->origin == FBT_ORIGIN_CALLBACK)
		first = record_artificial_frames(taken, scene->image, &stack);
	append_frames(out, scene->image, scene->walker, &stack, first, number);
	if (stack.stopped)
		g_string_append_printf(out, "The stack is incomplete: %s.\n", stack.stopped);
}

/* Returns NULL, or why the stack is incomplete. */
static const char *show_user_stack(const struct scene *scene,
				   const struct record_user_snapshot *taken, size_t *number,
				   GString *out)
{
	struct fbu_walker *walker;
	struct fbu_stack stack;

	if (taken->end > FBT_USER_NOT_RESIDENT)
		return taken->cut;
	if (!scene->process)
		return scene->no_process;
	if (fbu_walker_open(scene->programs, FBU_METHOD_BB, &walker, NULL))
		return "its code cannot be analysed";
	fbu_walk_process(walker, scene->process, &taken->snapshot, FBU_MAX_FRAMES, FBU_WALK_ARGS,
			 &stack);
	append_frames(out, scene->programs, walker, &stack, 0, number);
	fbu_walker_close(walker);
	return taken->cut && !g_strcmp0(stack.stopped, FBU_STACK_ENDS) ? taken->cut : stack.stopped;
}

static void show_stack(struct server *server G_GNUC_UNUSED, const struct scene *scene, GString *out)
{
	struct record_user_snapshot user;
	struct record_snapshot kernel;
	bool has_user = record_get_user_snapshot(scene->record, &user);
	const char *why;
	size_t number = 0;

	if (record_get_snapshot(scene->record, &kernel))
		show_kernel_stack(scene, &kernel, &number, out);
	else if (!has_user)
		g_string_append(out, "This firing interrupted user mode, and has no stack.\n");
	why = has_user ? show_user_stack(scene, &user, &number, out) : NULL;
	if (why)
		g_string_append_printf(out, "The user stack is incomplete: %s.\n", why);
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
