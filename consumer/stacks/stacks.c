// SPDX-License-Identifier: GPL-2.0
/*
 * What a session asks about stacks and symbols. walks.c unwinds the record, traces.c finds the
 * stack of a walk, and interned.c keeps it. Here they are joined, swept and taught to the backend.
 */
#include "consumer/stacks/stacks.h"

#include "consumer/stacks/frame_args.h"
#include "consumer/stacks/traces.h"

/* A sweep is due when what the last one left has grown by a quarter, plus this many bytes. */
#define SWEEP_SLACK (4U << 20)

/* Most sets of arguments never come again, and would only fill the backend's room. */
#define SIGHTINGS_TO_TEACH 3

struct stacks {
	struct stacks_config config;
	GStringChunk *names; /* of the kernel's symbols; they outlive the images */
	struct walks *walks;
	struct traces traces;
	struct interner interner;
	struct stack_handles *handles;
	size_t sweep_at;
	GPtrArray *numbered; /* by id, less one */
	size_t numbered_size;
	const struct fbt_record *record;
	const struct host *namer; /* whose kernel names addresses, or NULL */
};

struct stacks *stacks_new(const struct stacks_config *config)
{
	struct stacks *stacks = g_new0(struct stacks, 1);

	stacks->config = *config;
	stacks->names = g_string_chunk_new(4096);
	stacks->walks = walks_new(config->method, config->find_args);
	interner_init(&stacks->interner);
	stacks->handles = handles_new(config->held_limit);
	traces_init(&stacks->traces, &stacks->interner, &config->frames);
	stacks->sweep_at = SWEEP_SLACK;
	stacks->numbered = g_ptr_array_new();
	return stacks;
}

void stacks_free(struct stacks *stacks)
{
	if (!stacks)
		return;
	walks_free(stacks->walks);
	handles_free(stacks->handles);
	traces_release(&stacks->traces);
	interner_release(&stacks->interner);
	g_ptr_array_unref(stacks->numbered);
	g_string_chunk_free(stacks->names);
	g_free(stacks);
}

void stacks_prepare(struct stacks *stacks, const struct host *host)
{
	walks_prepare(stacks->walks, host);
}

void stacks_release_host(struct stacks *stacks, const struct host *host)
{
	stacks_select(stacks, NULL, NULL);
	walks_release_host(stacks->walks, host);
}

size_t stacks_pin(const struct datum *datum)
{
	struct claim *claim = interned_claim(datum);

	return claim && !claim->pins++ ? claim->size : 0;
}

size_t stacks_unpin(const struct datum *datum)
{
	struct claim *claim = interned_claim(datum);

	return claim && !--claim->pins ? claim->size : 0;
}

static size_t kept_size(const struct stacks *stacks)
{
	return stacks->traces.size + stacks->interner.size;
}

/* A script can print any number of different addresses and arguments, so not all can be kept. */
void stacks_tidy(struct stacks *stacks)
{
	if (kept_size(stacks) < stacks->sweep_at)
		return;
	traces_sweep(&stacks->traces);
	interner_sweep(&stacks->interner);
	walks_forget_args(stacks->walks);
	stacks->sweep_at = kept_size(stacks) + kept_size(stacks) / 4 + SWEEP_SLACK;
}

void stacks_select(struct stacks *stacks, const struct fbt_record *record, const struct host *host)
{
	stacks_tidy(stacks);
	stacks->record = record;
	stacks->namer = host;
	walks_select(stacks->walks, record, host);
}

const struct stack *stacks_current(struct stacks *stacks, enum stack_space space, uint32_t frames,
				   bool with_args)
{
	const struct record_walk *walk;

	if (!frames)
		frames = space == SPACE_USER ? stacks->config.default_user_frames :
					       stacks->config.default_frames;
	walk = walks_current(stacks->walks, space, frames, with_args);
	return &traces_find(&stacks->traces, walk, frames, with_args)->stack;
}

bool stacks_depth(struct stacks *stacks, enum stack_space space, uint64_t *depth)
{
	const struct record_walk *walk = walks_current(stacks->walks, space, 0, false);

	*depth = walk->stack.count - walk->skipped;
	return !walk->stack.stopped;
}

bool stacks_user_caller(struct stacks *stacks, uint64_t *addr)
{
	const struct record_walk *walk = walks_current(stacks->walks, SPACE_USER, 2, false);

	*addr = walk->stack.count > 1 ? fbu_walk_address(walk->unwinder->walker, 1) : 0;
	return walk->stack.count > 1 || !walk->stack.stopped;
}

enum vm_answer stacks_ask(struct stacks *stacks, const struct frame_question *question,
			  bool like_probe, uint64_t *value)
{
	return frame_args_ask(stacks->walks, stacks->record, question, like_probe, value);
}

struct stack_handles *stacks_handles(struct stacks *stacks)
{
	return stacks->handles;
}

static bool may_number(const struct stacks *stacks, const struct interned_stack *stack)
{
	return !stack->stack.stopped &&
	       (stack->id || stacks->numbered_size + stack->claim.size <= STACKS_MAX_NUMBERED);
}

static void offer(struct stacks *stacks, struct backend *backend, struct interned_stack *stack,
		  struct backend_lesson lesson)
{
	lesson.record = stacks->record;
	lesson.id = stack->id ?: stacks->numbered->len + 1;
	if (!backend->ops->learn_stack(backend, &lesson) || stack->id)
		return;
	stack->id = lesson.id;
	stack->claim.pins++;
	g_ptr_array_add(stacks->numbered, stack);
	stacks->numbered_size += stack->claim.size;
}

void stacks_teach(struct stacks *stacks, struct backend *backend)
{
	struct interned_stack *whole;
	const struct record_walk *walk;

	if (!backend->ops->learn_stack)
		return;
	walk = walks_current(stacks->walks, SPACE_KERNEL, 0, false);
	if (!walk->unwinder)
		return;
	whole = traces_find(&stacks->traces, walk, 0, false);
	if (may_number(stacks, whole))
		offer(stacks, backend, whole, (struct backend_lesson){ .stack = &walk->stack });
}

/*
 * Offers come ever more rarely. One is enough unless the stack has other inputs, or the backend
 * refuses it, and the hits that were queued before the first must not pay for one each.
 */
static bool is_due(struct interned_stack *stack)
{
	uint32_t since = ++stack->sightings - SIGHTINGS_TO_TEACH;

	return stack->sightings >= SIGHTINGS_TO_TEACH && !(since & (since - 1) & 0xff);
}

void stacks_teach_args(struct stacks *stacks, struct backend *backend, const struct stack *stack,
		       uint32_t frames)
{
	struct interned_stack *shown = (struct interned_stack *)stack;
	struct fbu_input inputs[FBT_MAX_INPUTS];
	const struct record_walk *walk;
	int count;

	if (!backend->ops->learn_stack || !is_due(shown) || !may_number(stacks, shown))
		return;
	walk = walks_current(stacks->walks, SPACE_KERNEL, 0, true);
	count = walks_inputs(stacks->walks, walk->skipped + stack->count, inputs, FBT_MAX_INPUTS);
	if (count >= 0)
		offer(stacks, backend, shown,
		      (struct backend_lesson){ .stack = &walk->stack,
					       .frames = frames,
					       .inputs = inputs,
					       .input_count = count });
}

const struct stack *stacks_numbered(struct stacks *stacks, uint64_t id, uint32_t frames)
{
	const struct interned_stack *whole;
	struct interned_stack *cut;

	if (!id || id > stacks->numbered->len)
		return NULL;
	whole = stacks->numbered->pdata[id - 1];
	frames = frames ?: stacks->config.default_frames;
	if (!frames || frames >= whole->stack.count)
		return &whole->stack;
	cut = interned_stack_new(frames, false, NULL);
	for (uint32_t i = 0; i < frames; i++) {
		cut->frames[i] = whole->frames[i];
		frame_acquire(&cut->frames[i]);
	}
	return &interner_add_stack(&stacks->interner, cut)->stack;
}

const struct host *stacks_name_by(struct stacks *stacks, const struct host *host)
{
	const struct host *before = stacks->namer;

	stacks->namer = host;
	return before;
}

static const char *keep_name(struct stacks *stacks, const char *name)
{
	return name ? g_string_chunk_insert_const(stacks->names, name) : NULL;
}

const struct stack_frame *stacks_symbol(struct stacks *stacks, uint64_t addr,
					enum symbol_detail detail)
{
	struct fbu_image *kernel = stacks->namer ? stacks->namer->kernel : NULL;
	struct stack_frame frame = { .pc = addr };
	struct fbu_symbol symbol;

	if (kernel && fbu_image_symbol_at(kernel, addr, &symbol)) {
		frame.module = keep_name(stacks, symbol.module);
		if (detail != SYMBOL_MODULE)
			frame.function = keep_name(stacks, symbol.name);
		if (detail == SYMBOL_OFFSET)
			frame.offset = addr - symbol.addr;
		else
			frame.pc = symbol.addr;
	}
	return interner_add_symbol(&stacks->interner, &frame);
}

/* Takes @frame, as frames_describe() gave it. */
static const struct stack_frame *add_user_symbol(struct stacks *stacks, struct stack_frame *frame,
						 enum symbol_detail detail)
{
	const struct stack_frame *symbol;

	if (detail == SYMBOL_MODULE || (detail == SYMBOL_FUNCTION && frame->function)) {
		frame->pc -= frame->offset;
		frame->offset = 0;
	} else if (detail == SYMBOL_FUNCTION && frame->file && frame->file->unnamed) {
		frame->pc = frame->offset = frame->file->unnamed;
	}
	if (detail == SYMBOL_MODULE)
		frame->function = NULL;
	symbol = interner_add_symbol(&stacks->interner, frame);
	frame_release(frame);
	return symbol;
}

const struct stack_frame *stacks_user_symbol(struct stacks *stacks, uint64_t addr,
					     enum symbol_detail detail)
{
	struct stack_frame frame;

	walks_describe_user(stacks->walks, addr, &frame);
	return add_user_symbol(stacks, &frame, detail);
}

const struct stack_frame *stacks_user_caller_symbol(struct stacks *stacks,
						    enum symbol_detail detail)
{
	const struct record_walk *walk = walks_current(stacks->walks, SPACE_USER, 2, false);
	struct stack_frame frame;

	frames_describe(walk->unwinder->frames, &walk->stack.frames[1], false, &frame);
	return add_user_symbol(stacks, &frame, detail);
}
