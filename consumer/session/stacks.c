// SPDX-License-Identifier: GPL-2.0
/*
 * Stacks are found by their trace: the addresses and arguments that a walk gave, which is quick to
 * build and compare. Only a new trace is symbolised. Traces that read the same, as those of two
 * hosts or of a reloaded module do, share one stack.
 */
#include "consumer/session/stacks.h"

#include "provider/record.h"

#include <bpf/btf.h>
#include <string.h>

/* Unpinned stacks are freed when this many have been made beyond twice the pinned ones. */
#define SWEEP_SLACK 4096
#define TRACE_MAX_WORDS (3 + FBU_MAX_FRAMES * (2 + FBU_MAX_ARGS))

struct interned {
	struct stack stack; /* first, so that a stack's address is this one's */
	char *text;
	size_t pins;
	uint32_t id; /* 0 until a backend is taught it */
	GPtrArray *owned;
};

struct trace {
	guint hash;
	uint32_t count;
	struct interned *stack;
	uint64_t words[];
};

/* What is known of one image, until its code changes. */
struct unwinder {
	struct fbu_image *image;
	struct fbu_walker *walker; /* NULL if it could not be opened */
	uint64_t generation;
	GHashTable *functions; /* a frame's address to its function's name */
};

struct stacks {
	struct stacks_config config;
	GHashTable *unwinders; /* by image */
	GHashTable *traces;
	GHashTable *by_text;
	GHashTable *symbols; /* by text */
	GPtrArray *numbered; /* by id, less one */
	GStringChunk *names; /* they must outlive a replay's images */
	size_t sweep_at; /* after this many more new stacks */
	struct trace *probe; /* the trace being looked up */
	GString *text;

	const struct fbt_record *record;
	struct fbu_image *image;
	struct unwinder *unwinder;
	bool walked;
	struct fbu_stack walk;
	size_t skipped; /* artificial frames at the start of the walk */
};

static guint trace_hash(gconstpointer key)
{
	return ((const struct trace *)key)->hash;
}

static gboolean trace_equal(gconstpointer left, gconstpointer right)
{
	const struct trace *a = left, *b = right;

	return a->count == b->count && !memcmp(a->words, b->words, a->count * sizeof(*a->words));
}

static void interned_free(gpointer data)
{
	struct interned *interned = data;

	g_ptr_array_unref(interned->owned);
	g_free(interned->text);
	g_free(interned);
}

static void unwinder_free(gpointer data)
{
	struct unwinder *unwinder = data;

	if (unwinder->walker)
		fbu_walker_close(unwinder->walker);
	g_hash_table_unref(unwinder->functions);
	g_free(unwinder);
}

struct stacks *stacks_new(const struct stacks_config *config)
{
	struct stacks *stacks = g_new0(struct stacks, 1);

	stacks->config = *config;
	stacks->unwinders = g_hash_table_new_full(NULL, NULL, NULL, unwinder_free);
	stacks->traces = g_hash_table_new_full(trace_hash, trace_equal, g_free, NULL);
	stacks->by_text = g_hash_table_new_full(g_str_hash, g_str_equal, NULL, interned_free);
	stacks->symbols = g_hash_table_new_full(g_str_hash, g_str_equal, g_free, g_free);
	stacks->numbered = g_ptr_array_new();
	stacks->names = g_string_chunk_new(4096);
	stacks->sweep_at = SWEEP_SLACK;
	stacks->probe = g_malloc(sizeof(struct trace) + TRACE_MAX_WORDS * sizeof(uint64_t));
	stacks->text = g_string_new(NULL);
	return stacks;
}

void stacks_free(struct stacks *stacks)
{
	if (!stacks)
		return;
	g_hash_table_unref(stacks->unwinders);
	g_hash_table_unref(stacks->traces);
	g_hash_table_unref(stacks->by_text);
	g_hash_table_unref(stacks->symbols);
	g_ptr_array_unref(stacks->numbered);
	g_string_chunk_free(stacks->names);
	g_free(stacks->probe);
	g_string_free(stacks->text, true);
	g_free(stacks);
}

void stack_pin(const struct stack *stack)
{
	((struct interned *)stack)->pins++;
}

void stack_unpin(const struct stack *stack)
{
	((struct interned *)stack)->pins--;
}

static gboolean trace_is_unpinned(gpointer key, gpointer value G_GNUC_UNUSED,
				  gpointer arg G_GNUC_UNUSED)
{
	return !((struct trace *)key)->stack->pins;
}

static gboolean stack_is_unpinned(gpointer key G_GNUC_UNUSED, gpointer value,
				  gpointer arg G_GNUC_UNUSED)
{
	return !((struct interned *)value)->pins;
}

/* With arguments nearly every stack is new, so printing them must not keep them. */
static void sweep(struct stacks *stacks)
{
	g_hash_table_foreach_remove(stacks->traces, trace_is_unpinned, NULL);
	g_hash_table_foreach_remove(stacks->by_text, stack_is_unpinned, NULL);
	stacks->sweep_at = g_hash_table_size(stacks->by_text) + SWEEP_SLACK;
}

void stacks_select(struct stacks *stacks, const struct fbt_record *record, struct fbu_image *image)
{
	if (!stacks->sweep_at)
		sweep(stacks);
	stacks->record = record;
	stacks->image = image;
	stacks->walked = false;
}

static struct unwinder *find_unwinder(struct stacks *stacks)
{
	struct unwinder *unwinder = stacks->unwinder;
	uint64_t generation = fbu_image_generation(stacks->image);

	if (!unwinder || unwinder->image != stacks->image)
		unwinder = g_hash_table_lookup(stacks->unwinders, stacks->image);
	if (!unwinder) {
		unwinder = g_new0(struct unwinder, 1);
		unwinder->image = stacks->image;
		unwinder->functions = g_hash_table_new(NULL, NULL);
		if (fbu_walker_open(stacks->image, stacks->config.method, &unwinder->walker, NULL))
			unwinder->walker = NULL;
		g_hash_table_insert(stacks->unwinders, stacks->image, unwinder);
	}
	if (unwinder->generation != generation) {
		unwinder->generation = generation;
		g_hash_table_remove_all(unwinder->functions);
	}
	return unwinder;
}

static void walk(struct stacks *stacks)
{
	bool args = stacks->config.show_args || stacks->config.find_args;
	struct record_snapshot snapshot;

	if (stacks->walked)
		return;
	stacks->walked = true;
	stacks->walk = (struct fbu_stack){ 0 };
	stacks->skipped = 0;
	if (!stacks->image || !stacks->record || !record_get_snapshot(stacks->record, &snapshot))
		return;
	stacks->unwinder = find_unwinder(stacks);
	if (!stacks->unwinder->walker) {
		stacks->walk.stopped = "this method of unwinding does not work on this kernel";
		return;
	}
	fbu_walk(stacks->unwinder->walker, &snapshot.snapshot, FBU_MAX_FRAMES,
		 args ? FBU_WALK_ARGS : 0, &stacks->walk);
	stacks->skipped = record_artificial_frames(&snapshot, stacks->image, &stacks->walk);
	if (stacks->walk.count == FBU_MAX_FRAMES && !stacks->walk.stopped)
		stacks->walk.stopped = "the stack is too deep";
}

static const char *keep_name(struct stacks *stacks, const char *name)
{
	return name ? g_string_chunk_insert_const(stacks->names, name) : NULL;
}

static struct interned *interned_new(uint32_t count, const char *stopped)
{
	struct interned *interned = g_new0(struct interned, 1);
	struct stack_frame *frames = g_new0(struct stack_frame, count);

	interned->stack = (struct stack){ count, frames, stopped };
	interned->owned = g_ptr_array_new_with_free_func(g_free);
	g_ptr_array_add(interned->owned, frames);
	return interned;
}

/* Takes @interned, and returns it or the stack that already reads the same. */
static struct interned *intern(struct stacks *stacks, struct interned *interned)
{
	struct interned *known;

	g_string_assign(stacks->text, interned->stack.stopped ?: "");
	for (uint32_t i = 0; i < interned->stack.count; i++) {
		g_string_append_c(stacks->text, '\n');
		datum_append_frame(stacks->text, &interned->stack.frames[i]);
	}
	known = g_hash_table_lookup(stacks->by_text, stacks->text->str);
	if (known) {
		interned_free(interned);
		return known;
	}
	interned->text = g_strdup(stacks->text->str);
	g_hash_table_insert(stacks->by_text, interned->text, interned);
	if (stacks->sweep_at)
		stacks->sweep_at--;
	return interned;
}

static bool type_is_signed(const struct btf *btf, uint32_t id)
{
	int resolved = btf__resolve_type(btf, id);
	const struct btf_type *type = resolved < 0 ? NULL : btf__type_by_id(btf, resolved);

	if (type && btf_is_any_enum(type))
		return btf_kflag(type);
	return type && btf_is_int(type) && (btf_int_encoding(type) & BTF_INT_SIGNED);
}

/* The entry of the function that @symbol is, or is the .cold part of. */
static uint64_t function_entry(struct fbu_image *image, const struct fbu_symbol *symbol)
{
	const char *cold = strstr(symbol->name, ".cold");
	g_autofree char *name = cold ? g_strndup(symbol->name, cold - symbol->name) : NULL;
	struct fbu_symbol parent;

	return name && fbu_image_symbol_named(image, symbol->module, name, &parent) ? parent.addr :
										      symbol->addr;
}

static void describe_args(struct stacks *stacks, const struct fbu_frame *from,
			  const struct fbu_symbol *symbol, struct stack_frame *to, GPtrArray *owned)
{
	struct stack_arg *args = g_new0(struct stack_arg, from->arg_count);
	struct fbu_prototype prototype;
	char text[2048] = "";

	if (!fbu_image_prototype(stacks->image, function_entry(stacks->image, symbol),
				 &prototype) ||
	    prototype.count != from->arg_count)
		prototype.count = 0;
	for (uint32_t i = 0; i < from->arg_count; i++) {
		args[i].known = from->args[i].known;
		args[i].value = args[i].known ? from->args[i].value : 0;
		if (i < prototype.count) {
			args[i].name = keep_name(stacks, prototype.params[i].name);
			args[i].is_signed = type_is_signed(prototype.btf, prototype.params[i].type);
		}
	}
	fbu_frame_format_args(stacks->image, from, text, sizeof(text));
	to->arg_count = from->arg_count;
	to->args = args;
	to->arg_text = *text ? g_strdup(text) : NULL;
	g_ptr_array_add(owned, args);
	g_ptr_array_add(owned, (char *)to->arg_text);
}

static struct interned *symbolise(struct stacks *stacks, const struct fbu_frame *frames,
				  uint32_t count, const char *stopped)
{
	struct interned *interned = interned_new(count, stopped);
	struct stack_frame *to = (struct stack_frame *)interned->stack.frames;

	for (uint32_t i = 0; i < count; i++) {
		struct fbu_symbol symbol;

		to[i].pc = frames[i].pc;
		if (!fbu_frame_symbol(stacks->image, &frames[i], &symbol))
			continue;
		to[i].module = keep_name(stacks, symbol.module);
		to[i].function = keep_name(stacks, symbol.name);
		to[i].offset = frames[i].pc - symbol.addr;
		if (stacks->config.show_args)
			describe_args(stacks, &frames[i], &symbol, &to[i], interned->owned);
	}
	return intern(stacks, interned);
}

static inline uint64_t *trace_add(uint64_t *word, uint64_t *hash, uint64_t value)
{
	*hash = (*hash ^ value) * 0x9e3779b97f4a7c15;
	*word = value;
	return word + 1;
}

static void build_trace(struct stacks *stacks, const struct fbu_frame *frames, uint32_t count,
			const char *stopped)
{
	uint64_t *word = stacks->probe->words, hash = 0;
	bool show_args = stacks->config.show_args;

	word = trace_add(word, &hash, (uintptr_t)stacks->image);
	word = trace_add(word, &hash, count ? stacks->unwinder->generation : 0);
	word = trace_add(word, &hash, (uintptr_t)stopped);
	for (const struct fbu_frame *frame = frames; count--; frame++) {
		uint64_t shape = (uint64_t)frame->exact << 32;

		word = trace_add(word, &hash, frame->pc);
		for (uint32_t i = show_args ? frame->arg_count : 0; i--;) {
			if (frame->args[i].known) {
				word = trace_add(word, &hash, frame->args[i].value);
				shape |= 1U << i;
			}
		}
		*word++ = shape;
	}
	stacks->probe->count = word - stacks->probe->words;
	stacks->probe->hash = hash >> 32;
}

static struct interned *current(struct stacks *stacks, uint32_t limit)
{
	const struct fbu_frame *frames;
	const char *stopped;
	struct trace *trace;
	uint32_t count;

	walk(stacks);
	count = stacks->walk.count - stacks->skipped;
	frames = count ? stacks->walk.frames + stacks->skipped : NULL;
	stopped = stacks->walk.stopped;
	if (limit && count >= limit) {
		count = limit;
		stopped = NULL;
	}
	build_trace(stacks, frames, count, stopped);
	trace = g_hash_table_lookup(stacks->traces, stacks->probe);
	if (!trace) {
		trace = g_memdup2(stacks->probe,
				  sizeof(*trace) + stacks->probe->count * sizeof(*trace->words));
		trace->stack = symbolise(stacks, frames, count, stopped);
		g_hash_table_add(stacks->traces, trace);
	}
	return trace->stack;
}

const struct stack *stacks_current(struct stacks *stacks, uint32_t frames)
{
	return &current(stacks, frames ?: stacks->config.default_frames)->stack;
}

bool stacks_depth(struct stacks *stacks, uint64_t *depth)
{
	walk(stacks);
	*depth = stacks->walk.count - stacks->skipped;
	return !stacks->walk.stopped;
}

static const char *function_name(struct stacks *stacks, const struct fbu_frame *frame)
{
	gpointer key = GSIZE_TO_POINTER(frame->pc - !frame->exact);
	const char *name = g_hash_table_lookup(stacks->unwinder->functions, key);
	struct fbu_symbol symbol;

	if (name)
		return name;
	if (!fbu_frame_symbol(stacks->image, frame, &symbol))
		return "";
	name = keep_name(stacks, symbol.name);
	g_hash_table_insert(stacks->unwinder->functions, key, (char *)name);
	return name;
}

bool stacks_frame_arg(struct stacks *stacks, const char *function, uint32_t n, uint64_t *value)
{
	size_t length = strlen(function);
	bool in_part = false;

	/* A replay's expressions can ask without any record's layout saying so. */
	if (!stacks->config.find_args) {
		stacks->config.find_args = true;
		stacks->walked = false;
	}
	walk(stacks);
	for (size_t i = 0; length && i < stacks->walk.count; i++) {
		const struct fbu_frame *frame = &stacks->walk.frames[i];
		const char *name = function_name(stacks, frame);

		if (strncmp(name, function, length) != 0 || (name[length] && name[length] != '.')) {
			/* The function reached its .part by a tail call, and left no frame. */
			if (in_part)
				return false;
			continue;
		}
		in_part = g_str_has_prefix(name + length, ".part.");
		if (in_part)
			continue;
		/* Any other clone may have had its parameters removed or changed. */
		if (name[length] && !g_str_has_prefix(name + length, ".cold"))
			return false;
		if (n >= frame->arg_count || !frame->args[n].known)
			return false;
		*value = frame->args[n].value;
		return true;
	}
	return false;
}

void stacks_teach(struct stacks *stacks, struct backend *backend)
{
	struct interned *whole;

	if (!backend->ops->learn_stack || stacks->config.show_args)
		return;
	whole = current(stacks, 0);
	if (whole->stack.stopped)
		return;
	if (!whole->id) {
		g_ptr_array_add(stacks->numbered, whole);
		whole->id = stacks->numbered->len;
		whole->pins++;
	}
	backend->ops->learn_stack(backend, stacks->record, &stacks->walk, whole->id);
}

const struct stack *stacks_numbered(struct stacks *stacks, uint64_t id, uint32_t frames)
{
	const struct interned *whole;
	struct interned *cut;

	if (!id || id > stacks->numbered->len)
		return NULL;
	whole = stacks->numbered->pdata[id - 1];
	frames = frames ?: stacks->config.default_frames;
	if (!frames || frames >= whole->stack.count)
		return &whole->stack;
	cut = interned_new(frames, NULL);
	memcpy((struct stack_frame *)cut->stack.frames, whole->stack.frames,
	       frames * sizeof(struct stack_frame));
	return &intern(stacks, cut)->stack;
}

struct fbu_image *stacks_name_by(struct stacks *stacks, struct fbu_image *image)
{
	struct fbu_image *before = stacks->image;

	stacks->image = image;
	return before;
}

const struct stack_frame *stacks_symbol(struct stacks *stacks, uint64_t addr,
					enum symbol_detail detail)
{
	struct stack_frame frame = { .pc = addr }, *known;
	struct fbu_symbol symbol;

	if (stacks->image && fbu_image_symbol_at(stacks->image, addr, &symbol)) {
		frame.module = keep_name(stacks, symbol.module);
		if (detail != SYMBOL_MODULE)
			frame.function = keep_name(stacks, symbol.name);
		if (detail == SYMBOL_OFFSET)
			frame.offset = addr - symbol.addr;
		else
			frame.pc = symbol.addr;
	}
	g_string_truncate(stacks->text, 0);
	datum_append_frame(stacks->text, &frame);
	known = g_hash_table_lookup(stacks->symbols, stacks->text->str);
	if (!known) {
		known = g_memdup2(&frame, sizeof(frame));
		g_hash_table_insert(stacks->symbols, g_strdup(stacks->text->str), known);
	}
	return known;
}
