// SPDX-License-Identifier: GPL-2.0
/* Gathering each frame's symbol, arguments, source lines and, on ARM, saved registers. */
#include "consumer/fbunwind/frames.h"

#include <string.h>

#define MAX_INLINED 32
#define TOO_DEEP "a stack is shown to " G_STRINGIFY(FBU_MAX_FRAMES) " frames"

static void clear_frame(void *data)
{
	struct shown_frame *frame = data;

	for (size_t i = 0; i < frame->arg_count; i++)
		g_free(frame->args[i].pointee);
	g_free(frame->args);
	g_free(frame->lines);
	g_clear_pointer(&frame->insns, g_array_unref);
}

struct shown_stack *shown_stack_new(void)
{
	struct shown_stack *shown = g_new(struct shown_stack, 1);

	*shown = (struct shown_stack){
		.strings = g_string_chunk_new(512),
		.task = { -1, -1, -1, NULL, 0, false },
		.frames = g_array_new(false, false, sizeof(struct shown_frame)),
		.digits = 16,
	};
	g_array_set_clear_func(shown->frames, clear_frame);
	return shown;
}

void shown_stack_free(struct shown_stack *shown)
{
	g_array_unref(shown->frames);
	g_string_chunk_free(shown->strings);
	g_free(shown);
}

const char *shown_string(struct shown_stack *shown, const char *text)
{
	return text ? g_string_chunk_insert(shown->strings, text) : NULL;
}

static void add_lines(struct shown_stack *shown, const struct frame_source *source,
		      const struct fbu_frame *frame, struct shown_frame *to)
{
	uint64_t addr = frame->pc - !frame->exact;
	struct fbu_line lines[MAX_INLINED];

	to->line_count = source->debug ? fbu_debug_lines(source->debug, source->image, addr, lines,
							 MAX_INLINED) :
					 fbu_image_lines(source->image, addr, lines, MAX_INLINED);
	to->lines = g_new(struct fbu_line, to->line_count);
	for (size_t i = 0; i < to->line_count; i++)
		to->lines[i] =
			(struct fbu_line){ shown_string(shown, lines[i].function),
					   shown_string(shown, lines[i].file), lines[i].line };
}

static void add_args(struct shown_stack *shown, struct fbu_image *image,
		     const struct fbu_frame *frame, const struct fbu_target *targets,
		     struct shown_frame *to)
{
	struct fbu_prototype prototype;
	bool typed = frame->arg_count && fbu_frame_prototype(image, frame, &prototype);

	to->is_variadic = typed && prototype.variadic;
	to->arg_count = frame->arg_count;
	to->args = g_new(struct shown_arg, to->arg_count);
	for (size_t i = 0; i < to->arg_count; i++) {
		const char *name = typed ? prototype.params[i].name : NULL;
		char text[2 * FBU_DEMANGLED_SIZE];
		struct fbu_pointee pointee;

		fbu_frame_format_value(image, frame, targets, i, text, sizeof(text));
		to->args[i] = (struct shown_arg){
			.name = name && *name ? shown_string(shown, name) : NULL,
			.text = shown_string(shown, text),
			.value = frame->args[i].value,
			.has_value = frame->args[i].known,
			.is_signed = typed && fbu_param_is_signed(&prototype, i),
			.target = { shown_string(shown, targets[i].name),
				    shown_string(shown, targets[i].module), targets[i].offset,
				    targets[i].is_function },
		};
		if (fbu_frame_pointee(image, frame, i, &pointee, sizeof(pointee)))
			to->args[i].pointee = g_memdup2(&pointee, sizeof(pointee));
	}
}

/* Code that has no name is shown by its address in its file. Returns whether it has a name. */
static bool add_place(struct shown_stack *shown, struct fbu_image *image,
		      const struct fbu_frame *frame, struct shown_frame *to)
{
	const struct fbu_object *object;
	char plain[FBU_DEMANGLED_SIZE];
	struct fbu_symbol symbol;

	if (fbu_frame_symbol(image, frame, &symbol)) {
		if (fbu_image_holds_programs(image))
			symbol.name = fbu_name_demangle(symbol.name, plain, sizeof(plain));
		to->module = shown_string(shown, symbol.module);
		to->function = shown_string(shown, symbol.name);
		to->offset = frame->pc - symbol.addr;
	} else if ((object = fbu_image_object_at(image, frame->pc - !frame->exact))) {
		to->module = shown_string(shown, object->name);
		to->offset = frame->pc - object->base;
	}
	to->has_offset = to->module;
	return to->function;
}

/* Returns why the frames end early, or NULL. */
static const char *add_frames(struct shown_stack *shown, const struct frame_source *source,
			      const struct fbu_stack *stack, const struct fbu_snapshot *snapshot)
{
	for (size_t i = 0; i < stack->count; i++) {
		struct shown_frame to = { .address = fbu_walk_address(source->walker, i),
					  .has_address = true,
					  .is_user = !snapshot };
		const struct fbu_frame *frame = &stack->frames[i];
		struct fbu_target targets[FBU_MAX_ARGS];
		char saved[256];

		if (add_place(shown, source->image, frame, &to)) {
			fbu_walk_targets(source->walker, stack, i, targets);
			add_args(shown, source->image, frame, targets, &to);
		}
		if (snapshot &&
		    fbu_frame_format_saved(source->image, snapshot, i, saved, sizeof(saved)))
			to.saved = shown_string(shown, saved);
		add_lines(shown, source, frame, &to);
		g_array_append_val(shown->frames, to);
	}
	if (!stack->stopped && stack->count == FBU_MAX_FRAMES)
		return TOO_DEEP;
	return shown_string(shown, stack->stopped);
}

void frames_add_walk(struct shown_stack *shown, const struct frame_source *source,
		     const struct fbu_snapshot *snapshot, struct fbu_stack *stack)
{
	fbu_walk(source->walker, snapshot, FBU_MAX_FRAMES, FBU_WALK_ARGS, stack);
	shown->digits = fbu_image_arch(source->image) == FBU_ARCH_X86_64 ? 16 : 8;
	shown->stopped = add_frames(shown, source, stack, snapshot);
}

void frames_add_user(struct shown_stack *shown, const struct frame_source *source,
		     const struct fbu_stack *stack)
{
	shown->user_stopped = add_frames(shown, source, stack, NULL);
}

static void add_insn(void *arg, const struct fbu_trace_insn *insn)
{
	struct shown_frame *frame = arg;

	if (!frame->insns)
		frame->insns = g_array_new(false, false, sizeof(*insn));
	g_array_append_vals(frame->insns, insn, 1);
}

static void add_explanation(struct shown_stack *shown, const struct fbu_build *build,
			    const struct fbu_explained *explained, size_t index,
			    struct shown_frame *to)
{
	const struct frame_source source = { explained->image, NULL, explained->debug };
	const struct fbu_frame *frame = &explained->frames[index];
	const char *logged = to->function;

	if (!frame->pc || !add_place(shown, source.image, frame, to))
		return;
	/* It may be one of several names for the function. */
	to->function = logged;
	if (fbu_build_is_real(build, frame->pc)) {
		to->has_address = true;
		to->address = frame->pc;
	}
	add_args(shown, source.image, frame, explained->targets[index], to);
	for (size_t i = 0; i < to->arg_count; i++)
		to->args[i].has_value &= fbu_build_is_real(build, to->args[i].value);
	add_lines(shown, &source, frame, to);
}

void frames_add_trace(struct shown_stack *shown, const struct fbu_trace *trace,
		      const struct fbu_build *build, const struct fbu_explained *explained)
{
	shown->title = trace->title;
	shown->line = trace->line;
	shown->task = (struct shown_task){ -1, trace->tid, trace->cpu, trace->task, 0, false };
	shown->stopped = trace->is_cut ? TOO_DEEP : NULL;
	for (size_t i = 0; i < trace->frame_count; i++) {
		const struct fbu_trace_frame *logged = fbu_trace_frame(trace, i);
		struct shown_frame to = {
			.address = logged->address,
			.has_address = logged->has_address,
			.module = logged->function ? logged->module : NULL,
			.function = logged->function,
			.has_offset = logged->has_offset,
			.offset = logged->offset,
		};

		if (explained)
			add_explanation(shown, build, explained, i, &to);
		fbu_trace_each_insn(trace, i, add_insn, &to);
		g_array_append_val(shown->frames, to);
	}
}
