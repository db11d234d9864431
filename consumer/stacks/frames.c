// SPDX-License-Identifier: GPL-2.0
/* Describing frames, with a cache of places and one of the calls seen at them. */
#include "consumer/stacks/frames.h"

#include <fbunwind/names.h>
#include <fbunwind/process.h>

#include <string.h>

#define MAX_LINES 32 /* of one frame; the outer inlined functions are left out beyond that */

/*
 * What is the same for every frame at one address. It is a GRcBox, which each frame described from
 * it holds, and its strings are interned GRefStrings. So a name goes with the last stack to show
 * it.
 */
struct frame_place {
	struct stack_file file; /* first, so that a pointer to it is a pointer to the whole */
	const char *module; /* NULL if no symbol or file holds it */
	const char *function; /* NULL if no symbol does */
	uint64_t start; /* of the function, or else the same as @base */
	uint64_t base; /* what the image adds to the addresses of the file */
	bool has_params;
	uint32_t param_count;
	struct stack_arg *params;
	bool has_lines;
	uint8_t line_count;
	struct stack_line *lines;
};

/* A place with one set of arguments. All before @targets is its key, and so is what they hold. */
struct frame_call {
	const struct frame_place *place;
	uint32_t count;
	uint32_t known;
	uint64_t values[FBU_MAX_ARGS];
	struct fbu_target *targets; /* NULL if no argument has one */
	char *text; /* an interned GRefString, or NULL if there is nothing to show */
	struct stack_arg *args; /* a GRcBox, likewise */
};

struct frames {
	struct fbu_image *image;
	bool is_user;
	GHashTable *places; /* by an address within the instruction */
	GHashTable *calls;
};

static guint call_hash(gconstpointer key)
{
	const struct frame_call *call = key;
	uint64_t hash = (uintptr_t)call->place;

	for (uint32_t i = 0; i < call->count; i++)
		hash = (hash ^ hash >> 32 ^ call->values[i]) * 0x9e3779b97f4a7c15;
	return hash ^ hash >> 32;
}

/* A value may point to different things in two processes. An image has one copy of each name. */
static gboolean call_equal(gconstpointer left, gconstpointer right)
{
	const struct frame_call *a = left, *b = right;

	if (memcmp(a, b, offsetof(struct frame_call, targets)) != 0 || !a->targets != !b->targets)
		return false;
	for (uint32_t i = 0; a->targets && i < a->count; i++) {
		if (a->targets[i].name != b->targets[i].name ||
		    a->targets[i].offset != b->targets[i].offset)
			return false;
	}
	return true;
}

static void release_name(const char *name)
{
	if (name)
		g_ref_string_release((char *)name);
}

static const char *keep_name(const char *name)
{
	return name ? g_ref_string_new_intern(name) : NULL;
}

/* The parameters' names are the place's. */
static void args_clear(gpointer data)
{
	const struct stack_arg *args = data;

	for (size_t i = 0; i < g_rc_box_get_size(data) / sizeof(*args); i++) {
		release_name(args[i].module);
		release_name(args[i].symbol);
	}
}

static void release_args(const char *text, const struct stack_arg *args)
{
	release_name(text);
	if (args)
		g_rc_box_release_full((void *)args, args_clear);
}

static void call_free(gpointer data)
{
	struct frame_call *call = data;

	release_args(call->text, call->args);
	g_free(call->targets);
	g_free(call);
}

static void place_clear(gpointer data)
{
	struct frame_place *place = data;

	release_name(place->file.path);
	release_name(place->file.build_id);
	release_name(place->module);
	release_name(place->function);
	for (uint32_t i = 0; i < place->param_count; i++)
		release_name(place->params[i].name);
	g_free(place->params);
	for (uint32_t i = 0; i < place->line_count; i++) {
		release_name(place->lines[i].function);
		release_name(place->lines[i].file);
	}
	g_free(place->lines);
}

static void place_release(gpointer place)
{
	g_rc_box_release_full(place, place_clear);
}

struct frames *frames_new(struct fbu_image *image, bool is_user)
{
	struct frames *frames = g_new(struct frames, 1);

	*frames = (struct frames){
		.image = image,
		.is_user = is_user,
		.places = g_hash_table_new_full(NULL, NULL, NULL, place_release),
		.calls = g_hash_table_new_full(call_hash, call_equal, call_free, NULL),
	};
	return frames;
}

void frames_free(struct frames *frames)
{
	if (!frames)
		return;
	g_hash_table_unref(frames->calls);
	g_hash_table_unref(frames->places);
	g_free(frames);
}

void frames_forget_args(struct frames *frames)
{
	g_hash_table_remove_all(frames->calls);
}

static struct frame_place *place_new(struct frames *frames, const struct fbu_frame *frame)
{
	uint64_t addr = frame->pc - !frame->exact;
	const struct fbu_object *object =
		frames->is_user ? fbu_image_object_at(frames->image, addr) : NULL;
	struct frame_place *place = g_rc_box_new0(struct frame_place);
	char plain[FBU_DEMANGLED_SIZE];
	struct fbu_symbol symbol;

	if (object) {
		place->file.path = g_ref_string_new_intern(object->path);
		place->file.build_id = g_ref_string_new_intern(object->build_id);
		place->start = place->base = object->base;
	}
	if (fbu_frame_symbol(frames->image, frame, &symbol)) {
		if (frames->is_user)
			symbol.name = fbu_name_demangle(symbol.name, plain, sizeof(plain));
		place->module = g_ref_string_new_intern(symbol.module);
		place->function = g_ref_string_new_intern(symbol.name);
		place->start = symbol.addr;
	} else if (object) {
		uint64_t start = fbu_image_function_start(frames->image, addr);

		place->module = g_ref_string_new_intern(object->name);
		place->file.unnamed = start ? start - object->base : 0;
	}
	return place;
}

/* NULL if nothing holds the frame's address. */
static struct frame_place *find_place(struct frames *frames, const struct fbu_frame *frame)
{
	gpointer key = GSIZE_TO_POINTER(frame->pc - !frame->exact);
	struct frame_place *place;

	/* An address that a process has not mapped can be anything, so it takes no room here. */
	if (frames->is_user && frame->pc < FBU_PROGRAMS_START)
		return NULL;
	place = g_hash_table_lookup(frames->places, key);
	if (!place)
		g_hash_table_insert(frames->places, key, place = place_new(frames, frame));
	return place->module ? place : NULL;
}

static void find_params(struct frames *frames, struct frame_place *place)
{
	struct fbu_symbol symbol, function;
	struct fbu_prototype prototype;

	place->has_params = true;
	if (!place->function || !fbu_image_symbol_at(frames->image, place->start, &symbol) ||
	    !fbu_function_symbol(frames->image, &symbol, &function) ||
	    !fbu_image_prototype(frames->image, function.addr, &prototype))
		return;
	place->param_count = prototype.count;
	place->params = g_new0(struct stack_arg, prototype.count);
	for (uint32_t i = 0; i < prototype.count; i++) {
		const struct fbu_param *param = &prototype.params[i];

		if (param->name && *param->name)
			place->params[i].name = g_ref_string_new_intern(param->name);
		place->params[i].is_signed = fbu_param_is_signed(&prototype, i);
	}
}

static void describe_target(const struct frames *frames, const struct fbu_target *target,
			    struct stack_arg *arg)
{
	char plain[FBU_DEMANGLED_SIZE];

	arg->module = keep_name(target->module);
	arg->symbol =
		keep_name(frames->is_user ? fbu_name_demangle(target->name, plain, sizeof(plain)) :
					    target->name);
	arg->offset = target->offset;
}

static void describe_call(struct frames *frames, struct frame_place *place,
			  const struct fbu_frame *frame, struct frame_call *call)
{
	char text[2048];

	if (fbu_frame_format_call(frames->image, frame, call->targets, text, sizeof(text)) > 0)
		call->text = g_ref_string_new_intern(text);
	if (!call->count)
		return;
	if (!place->has_params)
		find_params(frames, place);
	call->args = g_rc_box_alloc0(call->count * sizeof(*call->args));
	for (uint32_t i = 0; i < call->count; i++) {
		if (place->param_count == call->count)
			call->args[i] = place->params[i];
		call->args[i].known = call->known >> i & 1;
		call->args[i].value = call->values[i];
		if (call->targets && call->targets[i].name)
			describe_target(frames, &call->targets[i], &call->args[i]);
	}
}

static const struct frame_call *find_call(struct frames *frames, struct frame_place *place,
					  const struct fbu_frame *frame, struct fbu_target *targets)
{
	struct frame_call like = { .place = place, .count = frame->arg_count, .targets = targets };
	struct frame_call *call;

	for (uint32_t i = 0; i < like.count; i++) {
		if (frame->args[i].known) {
			like.known |= 1U << i;
			like.values[i] = frame->args[i].value;
		}
	}
	call = g_hash_table_lookup(frames->calls, &like);
	if (!call) {
		call = g_memdup2(&like, sizeof(like));
		call->targets = g_memdup2(targets, like.count * sizeof(*targets));
		describe_call(frames, place, frame, call);
		g_hash_table_add(frames->calls, call);
	}
	return call;
}

/* Returns the frame's place, or NULL if it has none. */
static struct frame_place *describe_place(struct frames *frames, const struct fbu_frame *from,
					  struct stack_frame *to)
{
	struct frame_place *place = find_place(frames, from);

	*to = (struct stack_frame){ .pc = from->pc, .is_user = frames->is_user };
	if (!place)
		return NULL;
	to->pc -= place->base;
	to->file = g_rc_box_acquire(&place->file);
	to->module = place->module;
	to->function = place->function;
	to->offset = from->pc - place->start;
	return place;
}

static void show_call(const struct frame_call *call, struct stack_frame *to)
{
	to->arg_count = call->count;
	to->arg_text = call->text ? g_ref_string_acquire(call->text) : NULL;
	to->args = call->args ? g_rc_box_acquire(call->args) : NULL;
}

void frames_describe(struct frames *frames, const struct fbu_frame *from, bool with_args,
		     struct stack_frame *to)
{
	struct frame_place *place = describe_place(frames, from, to);

	if (place && with_args)
		show_call(find_call(frames, place, from, NULL), to);
}

static void find_lines(struct frames *frames, struct fbu_debug *debug,
		       const struct fbu_frame *frame, struct frame_place *place)
{
	struct fbu_line lines[MAX_LINES];

	place->has_lines = true;
	place->line_count =
		fbu_debug_lines(debug, frames->image, frame->pc - !frame->exact, lines, MAX_LINES);
	place->lines = g_new(struct stack_line, place->line_count);
	for (uint32_t i = 0; i < place->line_count; i++)
		place->lines[i] = (struct stack_line){ keep_name(lines[i].function),
						       keep_name(lines[i].file), lines[i].line };
}

void frames_describe_walked(struct frames *frames, const struct frames_walk *walk, size_t index,
			    struct stack_frame *to)
{
	const struct fbu_frame *from = &walk->stack.frames[index];
	struct frame_place *place = describe_place(frames, from, to);
	struct fbu_target targets[FBU_MAX_ARGS];

	if (place && walk->with_args) {
		bool named = fbu_walk_targets(walk->walker, &walk->stack, index, targets);

		show_call(find_call(frames, place, from, named ? targets : NULL), to);
	}
	if (!place || !walk->debug)
		return;
	if (!place->has_lines)
		find_lines(frames, walk->debug, from, place);
	to->line_count = place->line_count;
	to->lines = place->lines;
}

void frame_acquire(struct stack_frame *frame)
{
	if (frame->file)
		frame->file = g_rc_box_acquire((void *)frame->file);
	if (frame->arg_text)
		frame->arg_text = g_ref_string_acquire((char *)frame->arg_text);
	if (frame->args)
		frame->args = g_rc_box_acquire((void *)frame->args);
}

void frame_release(struct stack_frame *frame)
{
	if (frame->file)
		place_release((void *)frame->file);
	release_args(frame->arg_text, frame->args);
}
