// SPDX-License-Identifier: GPL-2.0
/* Walking the kernel's and the user's snapshot of the record in hand. */
#include "consumer/stacks/walks.h"

#include <string.h>

struct host_unwinders {
	const struct host *host;
	struct host_unwinder of[SPACE_COUNT];
};

/* The latest walk in one space. */
struct space_walk {
	bool with_args; /* once they have been asked for, every walk finds them */
	uint32_t limit; /* of the frames that it was to find; 0 if it was of another record */
	struct record_walk walk;
};

struct walks {
	enum fbu_method method;
	GHashTable *unwinders; /* by host */
	struct host_unwinders *last_used;

	const struct fbt_record *record;
	const struct host *host;
	struct space_walk spaces[SPACE_COUNT];
};

static void unwinders_release(struct host_unwinders *unwinders)
{
	for (enum stack_space space = 0; space < SPACE_COUNT; space++) {
		g_clear_pointer(&unwinders->of[space].walker, fbu_walker_close);
		g_clear_pointer(&unwinders->of[space].frames, frames_free);
	}
}

static void unwinders_free(gpointer unwinders)
{
	unwinders_release(unwinders);
	g_free(unwinders);
}

struct walks *walks_new(enum fbu_method method, bool with_args)
{
	struct walks *walks = g_new(struct walks, 1);

	*walks = (struct walks){
		.method = method,
		.unwinders = g_hash_table_new_full(NULL, NULL, NULL, unwinders_free),
		.spaces[SPACE_KERNEL].with_args = with_args,
	};
	return walks;
}

void walks_free(struct walks *walks)
{
	g_hash_table_unref(walks->unwinders);
	g_free(walks);
}

void walks_release_host(struct walks *walks, const struct host *host)
{
	struct host_unwinders *unwinders = g_hash_table_lookup(walks->unwinders, host);

	if (unwinders)
		unwinders_release(unwinders);
}

static void forget_args(gpointer key G_GNUC_UNUSED, gpointer value, gpointer arg G_GNUC_UNUSED)
{
	const struct host_unwinders *unwinders = value;

	for (enum stack_space space = 0; space < SPACE_COUNT; space++) {
		if (unwinders->of[space].frames)
			frames_forget_args(unwinders->of[space].frames);
	}
}

void walks_forget_args(struct walks *walks)
{
	g_hash_table_foreach(walks->unwinders, forget_args, NULL);
}

static struct host_unwinders *unwinders_of(struct walks *walks, const struct host *host)
{
	struct host_unwinders *unwinders = walks->last_used;

	if (unwinders && unwinders->host == host)
		return unwinders;
	unwinders = g_hash_table_lookup(walks->unwinders, host);
	if (!unwinders) {
		unwinders = g_new0(struct host_unwinders, 1);
		unwinders->host = host;
		g_hash_table_insert(walks->unwinders, (gpointer)host, unwinders);
	}
	return walks->last_used = unwinders;
}

static struct host_unwinder *find_unwinder(struct walks *walks, const struct host *host,
					   enum stack_space space)
{
	struct host_unwinder *unwinder = &unwinders_of(walks, host)->of[space];
	bool is_user = space == SPACE_USER;
	struct fbu_image *image = is_user ? processes_image(host->processes) : host->kernel;
	/* Programs have no ORC. */
	enum fbu_method method =
		is_user && walks->method == FBU_METHOD_ORC ? FBU_METHOD_BB : walks->method;
	uint64_t generation = fbu_image_generation(image);

	if (!unwinder->frames && fbu_walker_open(image, method, &unwinder->walker, NULL))
		unwinder->walker = NULL;
	if (!unwinder->frames || unwinder->generation != generation) {
		unwinder->image = image;
		unwinder->generation = generation;
		memset(unwinder->parameters, 0, sizeof(unwinder->parameters));
		frames_free(unwinder->frames);
		unwinder->frames = frames_new(image, is_user);
	}
	return unwinder;
}

/* Walks from one arbitrary function, which loads the tables that every walk needs. */
void walks_prepare(struct walks *walks, const struct host *host)
{
	struct fbu_snapshot snapshot = { .regs_known = 1U << FBU_SP, .origin = FBU_AT_INSN };
	struct fbu_prototype prototype;
	struct fbu_walker *walker;
	struct fbu_symbol symbol;
	struct fbu_stack stack;

	if (!host->kernel || !fbu_image_symbol_named(host->kernel, "vmlinux", "ksys_read", &symbol))
		return;
	walker = find_unwinder(walks, host, SPACE_KERNEL)->walker;
	snapshot.pc = symbol.addr;
	if (walker)
		fbu_walk(walker, &snapshot, FBU_MAX_FRAMES, 0, &stack);
	if (walks->spaces[SPACE_KERNEL].with_args)
		fbu_image_prototype(host->kernel, symbol.addr, &prototype);
}

void walks_select(struct walks *walks, const struct fbt_record *record, const struct host *host)
{
	walks->record = host ? record : NULL;
	walks->host = host;
	walks->spaces[SPACE_KERNEL].limit = walks->spaces[SPACE_USER].limit = 0;
}

static void walk_kernel(struct walks *walks, unsigned int flags, struct record_walk *walk)
{
	const struct host *host = walks->host;
	struct record_snapshot snapshot;

	if (!host->kernel || !record_get_snapshot(walks->record, &snapshot))
		return;
	walk->unwinder = find_unwinder(walks, host, SPACE_KERNEL);
	if (!walk->unwinder->walker) {
		walk->stack.stopped = "this method of unwinding does not work on this kernel";
		return;
	}
	fbu_walk(walk->unwinder->walker, &snapshot.snapshot, FBU_MAX_FRAMES, flags, &walk->stack);
	walk->skipped = record_artificial_frames(&snapshot, host->kernel, &walk->stack);
}

static void walk_user(struct walks *walks, uint32_t limit, unsigned int flags,
		      struct record_walk *walk)
{
	struct processes *processes = walks->host->processes;
	struct record_user_snapshot snapshot;
	struct fbu_process *process;
	const char *why = NULL;

	if (!record_get_user_snapshot(walks->record, &snapshot)) {
		/* Where processes are known, only a thread of the kernel's has no registers. */
		if (processes == processes_unknown())
			processes_find(processes, walks->record, &walk->stack.stopped);
		return;
	}
	process = snapshot.end <= FBT_USER_NOT_RESIDENT ?
			  processes_find(processes, walks->record, &why) :
			  NULL;
	if (!process) {
		walk->stack.stopped = why ?: snapshot.cut;
		return;
	}
	walk->unwinder = find_unwinder(walks, walks->host, SPACE_USER);
	if (!walk->unwinder->walker) {
		walk->stack.stopped = "this method of unwinding does not work on programs";
		return;
	}
	fbu_walk_process(walk->unwinder->walker, process, &snapshot.snapshot, limit, flags,
			 &walk->stack);
	if (snapshot.cut && !g_strcmp0(walk->stack.stopped, FBU_STACK_ENDS))
		walk->stack.stopped = snapshot.cut;
}

const struct record_walk *walks_current(struct walks *walks, enum stack_space space,
					uint32_t frames, bool with_args)
{
	struct space_walk *last = &walks->spaces[space];
	struct record_walk *walk = &last->walk;
	unsigned int flags;

	/* A frame's arguments may be found in its callers. */
	if (!frames || with_args || space == SPACE_KERNEL)
		frames = FBU_MAX_FRAMES;
	if (frames <= last->limit && with_args <= last->with_args)
		return walk;
	last->limit = frames;
	last->with_args |= with_args;
	flags = last->with_args ? FBU_WALK_ARGS : 0;
	*walk = (struct record_walk){ .space = space };
	if (walks->record && space == SPACE_USER)
		walk_user(walks, frames, flags, walk);
	else if (walks->record)
		walk_kernel(walks, flags, walk);
	if (walk->stack.count == FBU_MAX_FRAMES && !walk->stack.stopped)
		walk->stack.stopped = "the stack is too deep";
	return walk;
}

int walks_inputs(struct walks *walks, size_t frames, struct fbu_input *inputs, size_t max)
{
	const struct record_walk *walk = &walks->spaces[SPACE_KERNEL].walk;
	struct record_snapshot snapshot;

	if (!walk->stack.count || !record_get_snapshot(walks->record, &snapshot))
		return -1;
	return fbu_walk_inputs(walk->unwinder->walker, &snapshot.snapshot, frames, inputs, max);
}

void walks_describe_user(struct walks *walks, uint64_t addr, struct stack_frame *to)
{
	struct fbu_frame frame = { .exact = true };
	struct fbu_process *process = NULL;
	const char *why;

	*to = (struct stack_frame){ .pc = addr, .is_user = true };
	if (walks->record && addr && addr < FBU_PROGRAMS_START)
		process = processes_find(walks->host->processes, walks->record, &why);
	if (!process)
		return;
	frame.pc = fbu_process_locate(process, addr, NULL);
	frames_describe(find_unwinder(walks, walks->host, SPACE_USER)->frames, &frame, false, to);
}
