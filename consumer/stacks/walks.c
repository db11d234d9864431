// SPDX-License-Identifier: GPL-2.0
/* Walking the snapshot of the record in hand, and finding an argument among its frames. */
#include "consumer/stacks/walks.h"

#include "provider/recording/record.h"

#include <fbunwind/names.h>

struct walks {
	enum fbu_method method;
	bool with_args;
	GStringChunk *names;
	GHashTable *unwinders; /* by host */
	struct host_unwinder *last_used;

	const struct fbt_record *record;
	const struct host *host;
	bool walked;
	struct record_walk walk;
};

static void unwinder_release(struct host_unwinder *unwinder)
{
	g_clear_pointer(&unwinder->walker, fbu_walker_close);
	g_clear_pointer(&unwinder->frames, frames_free);
}

static void unwinder_free(gpointer unwinder)
{
	unwinder_release(unwinder);
	g_free(unwinder);
}

struct walks *walks_new(enum fbu_method method, bool with_args, GStringChunk *names)
{
	struct walks *walks = g_new(struct walks, 1);

	*walks = (struct walks){
		.method = method,
		.with_args = with_args,
		.names = names,
		.unwinders = g_hash_table_new_full(NULL, NULL, NULL, unwinder_free),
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
	struct host_unwinder *unwinder = g_hash_table_lookup(walks->unwinders, host);

	if (unwinder)
		unwinder_release(unwinder);
}

static void forget_args(gpointer key G_GNUC_UNUSED, gpointer value, gpointer arg G_GNUC_UNUSED)
{
	const struct host_unwinder *unwinder = value;

	if (unwinder->frames)
		frames_forget_args(unwinder->frames);
}

void walks_forget_args(struct walks *walks)
{
	g_hash_table_foreach(walks->unwinders, forget_args, NULL);
}

static struct host_unwinder *find_unwinder(struct walks *walks, const struct host *host)
{
	struct host_unwinder *unwinder = walks->last_used;
	uint64_t generation = fbu_image_generation(host->kernel);

	if (!unwinder || unwinder->host != host)
		unwinder = g_hash_table_lookup(walks->unwinders, host);
	if (!unwinder) {
		unwinder = g_new0(struct host_unwinder, 1);
		unwinder->host = host;
		g_hash_table_insert(walks->unwinders, (gpointer)host, unwinder);
	}
	if (!unwinder->frames &&
	    fbu_walker_open(host->kernel, walks->method, &unwinder->walker, NULL))
		unwinder->walker = NULL;
	if (!unwinder->frames || unwinder->generation != generation) {
		unwinder->generation = generation;
		frames_free(unwinder->frames);
		unwinder->frames = frames_new(host->kernel, walks->names);
	}
	walks->last_used = unwinder;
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
	walker = find_unwinder(walks, host)->walker;
	snapshot.pc = symbol.addr;
	if (walker)
		fbu_walk(walker, &snapshot, FBU_MAX_FRAMES, 0, &stack);
	if (walks->with_args)
		fbu_image_prototype(host->kernel, symbol.addr, &prototype);
}

void walks_select(struct walks *walks, const struct fbt_record *record, const struct host *host)
{
	walks->record = record;
	walks->host = host;
	walks->walked = false;
}

static void walk_record(struct walks *walks, struct record_walk *walk)
{
	const struct host *host = walks->host;
	struct record_snapshot snapshot;

	*walk = (struct record_walk){ 0 };
	if (!host || !host->kernel || !walks->record ||
	    !record_get_snapshot(walks->record, &snapshot))
		return;
	walk->unwinder = find_unwinder(walks, host);
	if (!walk->unwinder->walker) {
		walk->stack.stopped = "this method of unwinding does not work on this kernel";
		return;
	}
	fbu_walk(walk->unwinder->walker, &snapshot.snapshot, FBU_MAX_FRAMES,
		 walks->with_args ? FBU_WALK_ARGS : 0, &walk->stack);
	walk->skipped = record_artificial_frames(&snapshot, host->kernel, &walk->stack);
	if (walk->stack.count == FBU_MAX_FRAMES && !walk->stack.stopped)
		walk->stack.stopped = "the stack is too deep";
}

const struct record_walk *walks_current(struct walks *walks)
{
	if (!walks->walked)
		walk_record(walks, &walks->walk);
	walks->walked = true;
	return &walks->walk;
}

bool walks_frame_arg(struct walks *walks, const char *function, uint32_t n, uint64_t *value)
{
	const struct record_walk *walk;
	bool in_part = false;

	/* In a replay any expression can ask, so this may be the first sign of the need. */
	if (!walks->with_args) {
		walks->with_args = true;
		walks->walked = false;
	}
	walk = walks_current(walks);
	for (size_t i = 0; *function && i < walk->stack.count; i++) {
		const struct fbu_frame *frame = &walk->stack.frames[i];
		const char *name = frames_function(walk->unwinder->frames, frame) ?: "";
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
