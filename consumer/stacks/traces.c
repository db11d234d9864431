// SPDX-License-Identifier: GPL-2.0
/* Finding the stack of a walk by its trace, and describing its frames if the trace is new. */
#include "consumer/stacks/traces.h"

#include <string.h>

#define TRACE_MAX_WORDS (5 + FBU_MAX_FRAMES * (3 + FBU_MAX_ARGS))

/*
 * Its words are the unwinder, its generation, why the walk stopped, its kind, and the frames. With
 * arguments, what decides their symbols comes last.
 */
struct trace {
	guint hash;
	uint32_t count;
	struct interned_stack *stack;
	uint64_t words[];
};

/* The part of a walk that a stack shows. */
struct shown_frames {
	const struct host_unwinder *unwinder; /* NULL if there are no frames */
	const struct fbu_frame *frames;
	uint32_t count;
	bool skipped; /* the walk has a frame before @frames */
	bool is_user, show_args;
	const char *stopped;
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

static size_t trace_size(const struct trace *trace)
{
	return sizeof(*trace) + trace->count * sizeof(*trace->words);
}

void traces_init(struct traces *traces, struct interner *interner,
		 const struct frames_config *config)
{
	*traces = (struct traces){
		.interner = interner,
		.debug = config->lines ?
				 fbu_debug_new(config->debug_folder, config->notice, config->arg) :
				 NULL,
		.by_value = config->by_value,
		.known = g_hash_table_new_full(trace_hash, trace_equal, g_free, NULL),
		.wanted = g_malloc(sizeof(struct trace) + TRACE_MAX_WORDS * sizeof(uint64_t)),
	};
}

void traces_release(struct traces *traces)
{
	g_hash_table_unref(traces->known);
	g_free(traces->wanted);
	fbu_debug_free(traces->debug);
}

/* A trace from before its image's code changed can never be found again, so it goes too. */
static gboolean sweep_trace(gpointer key, gpointer value G_GNUC_UNUSED, gpointer arg)
{
	const struct trace *trace = key;
	const struct host_unwinder *unwinder = GSIZE_TO_POINTER(trace->words[0]);
	struct traces *traces = arg;

	if (trace->stack->claim.pins && unwinder && unwinder->generation == trace->words[1])
		return false;
	traces->size -= trace_size(trace);
	return true;
}

void traces_sweep(struct traces *traces)
{
	g_hash_table_foreach_remove(traces->known, sweep_trace, traces);
}

static inline uint64_t *trace_add(uint64_t *word, uint64_t *hash, uint64_t value)
{
	*hash = (*hash ^ value) * 0x9e3779b97f4a7c15;
	*word = value;
	return word + 1;
}

/*
 * Arguments are named by the objects that have frames. So a trace has the frame before those
 * shown, which at an fbt probe is the probed function, and where its process has loaded each file.
 */
static uint64_t *trace_add_scope(uint64_t *word, uint64_t *hash, const struct shown_frames *shown)
{
	uint64_t last = 0;

	if (shown->skipped)
		word = trace_add(word, hash, shown->frames[-1].pc);
	for (uint32_t i = 0; shown->is_user && i < shown->count; i++) {
		uint64_t bias = fbu_walk_address(shown->unwinder->walker, i) - shown->frames[i].pc;

		if (bias != last)
			word = trace_add(word, hash, last = bias);
	}
	return word;
}

static void build_trace(struct traces *traces, const struct shown_frames *shown)
{
	uint64_t *word = traces->wanted->words, hash = 0;
	uint32_t count = shown->count;
	bool show_args = shown->show_args;

	word = trace_add(word, &hash, (uintptr_t)shown->unwinder);
	word = trace_add(word, &hash, count ? shown->unwinder->generation : 0);
	word = trace_add(word, &hash, (uintptr_t)shown->stopped);
	word = trace_add(word, &hash, (uint64_t)count << 2 | shown->is_user << 1 | show_args);
	for (const struct fbu_frame *frame = shown->frames; count--; frame++) {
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
	if (show_args)
		word = trace_add_scope(word, &hash, shown);
	traces->wanted->count = word - traces->wanted->words;
	traces->wanted->hash = hash >> 32;
}

static struct interned_stack *describe(struct traces *traces, const struct shown_frames *shown)
{
	struct interned_stack *stack =
		interned_stack_new(shown->count, shown->is_user, shown->stopped);

	for (uint32_t i = 0; i < shown->count; i++) {
		const struct frames_walk walk = {
			.walker = shown->unwinder->walker,
			.stack = { shown->frames - shown->skipped, shown->skipped + shown->count,
				   NULL },
			.with_args = shown->show_args,
			.debug = traces->debug,
		};

		frames_describe_walked(shown->unwinder->frames, &walk, shown->skipped + i,
				       &stack->frames[i]);
		stack->frames[i].by_value = traces->by_value;
	}
	return interner_add_stack(traces->interner, stack);
}

struct interned_stack *traces_find(struct traces *traces, const struct record_walk *walk,
				   uint32_t limit, bool show_args)
{
	struct shown_frames shown = { .count = walk->stack.count - walk->skipped,
				      .is_user = walk->space == SPACE_USER,
				      .show_args = show_args,
				      .stopped = walk->stack.stopped };
	struct trace *trace;

	if (shown.count) {
		shown.unwinder = walk->unwinder;
		shown.frames = walk->stack.frames + walk->skipped;
		shown.skipped = walk->skipped;
	}
	if (limit && shown.count >= limit) {
		shown.count = limit;
		shown.stopped = NULL;
	}
	build_trace(traces, &shown);
	trace = g_hash_table_lookup(traces->known, traces->wanted);
	if (!trace) {
		trace = g_memdup2(traces->wanted, trace_size(traces->wanted));
		traces->size += trace_size(trace);
		trace->stack = describe(traces, &shown);
		g_hash_table_add(traces->known, trace);
	}
	return trace->stack;
}
