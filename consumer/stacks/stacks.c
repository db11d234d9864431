// SPDX-License-Identifier: GPL-2.0
/*
 * Stacks are found by their trace: the addresses and arguments that a walk gave, which is quick to
 * build and compare. Only a new trace is described. Traces that read the same, as those of two
 * hosts or of a reloaded module do, share one stack.
 */
#include "consumer/stacks/stacks.h"

#include "consumer/stacks/frames.h"
#include "provider/recording/record.h"

#include <fbunwind/names.h>

#include <string.h>

/*
 * A sweep is due when a quarter as many bytes have been made as the last one left, and this many.
 */
#define SWEEP_SLACK (4U << 20)
/* What an allocation costs beyond its size, with its place in a hash table. */
#define OVERHEAD 48
#define TRACE_MAX_WORDS (3 + FBU_MAX_FRAMES * (2 + FBU_MAX_ARGS))

struct claim {
	size_t pins;
	size_t size; /* about how many bytes the pins keep */
};

struct symbol {
	struct stack_frame frame; /* first, so that a frame's address is this one's */
	struct claim claim;
};

struct interned {
	struct stack stack; /* likewise */
	struct claim claim;
	uint32_t id; /* 0 until a backend is taught it */
	struct stack_frame frames[];
};

/* Its words are the image, the image's generation, why the walk stopped, and then the frames. */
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
	struct frames *frames;
};

struct stacks {
	struct stacks_config config;
	GHashTable *unwinders; /* by image */
	GHashTable *traces;
	GHashTable *interned;
	GHashTable *symbols; /* by text */
	GPtrArray *numbered; /* by id, less one */
	GStringChunk *names; /* they must outlive a replay's images */
	size_t numbered_size;
	size_t size; /* of the stacks, traces and symbols */
	size_t sweep_at;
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

/* Where a frame has a symbol, its address is only that of one boot. */
static uint64_t frame_position(const struct stack_frame *frame)
{
	return frame->module ? frame->offset : frame->pc;
}

static guint stack_hash(gconstpointer key)
{
	const struct stack *stack = key;
	uint64_t hash = 0;

	for (const struct stack_frame *frame = stack->frames; frame < stack->frames + stack->count;
	     frame++)
		hash = (hash ^ hash >> 32 ^
			(frame_position(frame) + (uintptr_t)frame->function +
			 (uintptr_t)frame->arg_text)) *
		       0x9e3779b97f4a7c15;
	return hash >> 32;
}

static gboolean stack_equal(gconstpointer left, gconstpointer right)
{
	const struct stack *a = left, *b = right;

	if (a->count != b->count || g_strcmp0(a->stopped, b->stopped))
		return false;
	for (const struct stack_frame *x = a->frames, *y = b->frames; x < a->frames + a->count;
	     x++, y++) {
		if (x->module != y->module || x->function != y->function ||
		    x->arg_text != y->arg_text || frame_position(x) != frame_position(y))
			return false;
	}
	return true;
}

static void interned_free(gpointer data)
{
	struct interned *interned = data;

	for (uint32_t i = 0; i < interned->stack.count; i++)
		frame_release(&interned->frames[i]);
	g_free(interned);
}

static void unwinder_free(gpointer data)
{
	struct unwinder *unwinder = data;

	if (unwinder->walker)
		fbu_walker_close(unwinder->walker);
	frames_free(unwinder->frames);
	g_free(unwinder);
}

struct stacks *stacks_new(const struct stacks_config *config)
{
	struct stacks *stacks = g_new0(struct stacks, 1);

	stacks->config = *config;
	stacks->unwinders = g_hash_table_new_full(NULL, NULL, NULL, unwinder_free);
	stacks->traces = g_hash_table_new_full(trace_hash, trace_equal, g_free, NULL);
	stacks->interned = g_hash_table_new_full(stack_hash, stack_equal, interned_free, NULL);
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
	g_hash_table_unref(stacks->interned);
	g_hash_table_unref(stacks->symbols);
	g_ptr_array_unref(stacks->numbered);
	g_string_chunk_free(stacks->names);
	g_free(stacks->probe);
	g_string_free(stacks->text, true);
	g_free(stacks);
}

static struct claim *claim_of(const struct datum *datum)
{
	if (datum->kind == DATUM_STACK)
		return &((struct interned *)datum->stack)->claim;
	return datum->kind == DATUM_SYMBOL ? &((struct symbol *)datum->symbol)->claim : NULL;
}

size_t stacks_pin(const struct datum *datum)
{
	struct claim *claim = claim_of(datum);

	return claim && !claim->pins++ ? claim->size : 0;
}

size_t stacks_unpin(const struct datum *datum)
{
	struct claim *claim = claim_of(datum);

	return claim && !--claim->pins ? claim->size : 0;
}

static size_t trace_size(const struct trace *trace)
{
	return sizeof(*trace) + trace->count * sizeof(*trace->words);
}

/* A trace from before its image's code changed can never be found again. */
static gboolean sweep_trace(gpointer key, gpointer value G_GNUC_UNUSED, gpointer arg)
{
	const struct trace *trace = key;
	struct stacks *stacks = arg;
	const struct unwinder *unwinder =
		g_hash_table_lookup(stacks->unwinders, GSIZE_TO_POINTER(trace->words[0]));

	if (trace->stack->claim.pins && unwinder && unwinder->generation == trace->words[1])
		return false;
	stacks->size -= trace_size(trace);
	return true;
}

static bool sweep_claim(struct stacks *stacks, const struct claim *claim)
{
	if (!claim->pins)
		stacks->size -= claim->size;
	return !claim->pins;
}

static gboolean sweep_stack(gpointer key G_GNUC_UNUSED, gpointer value, gpointer stacks)
{
	return sweep_claim(stacks, &((struct interned *)value)->claim);
}

static gboolean sweep_symbol(gpointer key G_GNUC_UNUSED, gpointer value, gpointer stacks)
{
	return sweep_claim(stacks, &((struct symbol *)value)->claim);
}

static void forget_args(gpointer key G_GNUC_UNUSED, gpointer value, gpointer arg G_GNUC_UNUSED)
{
	frames_forget_args(((struct unwinder *)value)->frames);
}

/* There is no end to stacks with arguments or to addresses, so printing must not keep them. */
void stacks_tidy(struct stacks *stacks)
{
	if (stacks->size < stacks->sweep_at)
		return;
	g_hash_table_foreach_remove(stacks->traces, sweep_trace, stacks);
	g_hash_table_foreach_remove(stacks->interned, sweep_stack, stacks);
	g_hash_table_foreach_remove(stacks->symbols, sweep_symbol, stacks);
	g_hash_table_foreach(stacks->unwinders, forget_args, NULL);
	stacks->sweep_at = stacks->size + stacks->size / 4 + SWEEP_SLACK;
}

void stacks_select(struct stacks *stacks, const struct fbt_record *record, struct fbu_image *image)
{
	stacks_tidy(stacks);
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
		if (fbu_walker_open(stacks->image, stacks->config.method, &unwinder->walker, NULL))
			unwinder->walker = NULL;
		g_hash_table_insert(stacks->unwinders, stacks->image, unwinder);
	}
	if (!unwinder->frames || unwinder->generation != generation) {
		unwinder->generation = generation;
		frames_free(unwinder->frames);
		unwinder->frames = frames_new(stacks->image, stacks->names);
	}
	return unwinder;
}

/* A walk from any function loads the tables that all of them need. */
void stacks_prepare(struct stacks *stacks, struct fbu_image *image)
{
	bool args = stacks->config.show_args || stacks->config.find_args;
	struct fbu_snapshot snapshot = { .regs_known = 1U << FBU_SP, .origin = FBU_AT_INSN };
	struct fbu_prototype prototype;
	struct fbu_symbol symbol;
	struct fbu_stack stack;

	if (!image || !fbu_image_symbol_named(image, "vmlinux", "ksys_read", &symbol))
		return;
	stacks_select(stacks, NULL, image);
	stacks->unwinder = find_unwinder(stacks);
	snapshot.pc = symbol.addr;
	if (stacks->unwinder->walker)
		fbu_walk(stacks->unwinder->walker, &snapshot, FBU_MAX_FRAMES, 0, &stack);
	if (args)
		fbu_image_prototype(image, symbol.addr, &prototype);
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
	struct interned *interned = g_malloc(sizeof(*interned) + count * sizeof(*interned->frames));

	*interned = (struct interned){ .stack = { count, interned->frames, stopped } };
	return interned;
}

/* With room for one trace, and as if no other stack shared its arguments. */
static size_t stack_size(const struct stack *stack)
{
	size_t size = sizeof(struct interned) + sizeof(struct trace) + 2 * OVERHEAD;

	for (const struct stack_frame *frame = stack->frames; frame < stack->frames + stack->count;
	     frame++) {
		size += sizeof(*frame) + (2 + frame->arg_count) * sizeof(uint64_t);
		if (frame->arg_text)
			size += strlen(frame->arg_text) + OVERHEAD;
		if (frame->args)
			size += frame->arg_count * sizeof(*frame->args) + OVERHEAD;
	}
	return size;
}

/* Takes @interned, and returns it or the stack that already reads the same. */
static struct interned *intern(struct stacks *stacks, struct interned *interned)
{
	struct interned *known = g_hash_table_lookup(stacks->interned, interned);

	if (known) {
		interned_free(interned);
		return known;
	}
	g_hash_table_add(stacks->interned, interned);
	interned->claim.size = stack_size(&interned->stack);
	stacks->size += interned->claim.size;
	return interned;
}

static struct interned *describe(struct stacks *stacks, const struct fbu_frame *frames,
				 uint32_t count, const char *stopped)
{
	struct interned *interned = interned_new(count, stopped);

	for (uint32_t i = 0; i < count; i++)
		frames_describe(stacks->unwinder->frames, &frames[i], stacks->config.show_args,
				&interned->frames[i]);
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
		trace = g_memdup2(stacks->probe, trace_size(stacks->probe));
		stacks->size += trace_size(trace);
		trace->stack = describe(stacks, frames, count, stopped);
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

bool stacks_frame_arg(struct stacks *stacks, const char *function, uint32_t n, uint64_t *value)
{
	bool in_part = false;

	/* A replay's expressions can ask without any record's layout saying so. */
	if (!stacks->config.find_args) {
		stacks->config.find_args = true;
		stacks->walked = false;
	}
	walk(stacks);
	for (size_t i = 0; *function && i < stacks->walk.count; i++) {
		const struct fbu_frame *frame = &stacks->walk.frames[i];
		const char *name = frames_function(stacks->unwinder->frames, frame) ?: "";
		const char *suffixes = fbu_name_after(name, function);

		if (!suffixes) {
			/* The function reached its .part by a tail call, and left no frame. */
			if (in_part)
				return false;
			continue;
		}
		in_part = fbu_name_first_suffix(suffixes) == FBU_SUFFIX_PART;
		if (in_part)
			continue;
		/* Any other clone may have had its parameters removed or changed. */
		if (*suffixes && fbu_name_first_suffix(suffixes) != FBU_SUFFIX_COLD)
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
	uint32_t id;

	if (!backend->ops->learn_stack || stacks->config.show_args)
		return;
	whole = current(stacks, 0);
	if (whole->stack.stopped ||
	    (!whole->id && stacks->numbered_size + whole->claim.size > STACKS_MAX_NUMBERED))
		return;
	id = whole->id ?: stacks->numbered->len + 1;
	if (!backend->ops->learn_stack(backend, stacks->record, &stacks->walk, id) || whole->id)
		return;
	whole->id = id;
	whole->claim.pins++;
	g_ptr_array_add(stacks->numbered, whole);
	stacks->numbered_size += whole->claim.size;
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
	/* Numbered stacks have no arguments, so their frames hold no references. */
	memcpy(cut->frames, whole->frames, frames * sizeof(*cut->frames));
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
	struct stack_frame frame = { .pc = addr };
	struct symbol *known;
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
		known = g_new(struct symbol, 1);
		*known = (struct symbol){
			frame, { .size = sizeof(*known) + stacks->text->len + 2 * OVERHEAD }
		};
		stacks->size += known->claim.size;
		g_hash_table_insert(stacks->symbols, g_strdup(stacks->text->str), known);
	}
	return &known->frame;
}
