// SPDX-License-Identifier: GPL-2.0
/*
 * Explaining a log's traces by the files of its kernel.
 *
 * A log never says where its modules were, and seldom where the kernel was. They are then mapped at
 * stand-in addresses, far above any that a kernel gives out, so that no value from a register can
 * be taken for one of their symbols, and no address of theirs is shown as real.
 */
#include "unwind/debug/search.h"
#include "unwind/dump/trace.h"
#include "unwind/image/internal.h"
#include "unwind/method/method.h"
#include "unwind/sized.h"
#include "unwind/walk/traced.h"

#include <errno.h>
#include <inttypes.h>
#include <string.h>

#define STAND_IN_SLIDE 0x5f000000
#define STAND_IN_START 0xffffffffe0000000ULL
#define STAND_IN_MODULES 0xffffffffe9230000ULL
#define MAX_MODULE_FILES 16 /* of one name */

struct fbu_build {
	struct fbu_build_files files; /* it owns the strings */
	struct debug_search search;
	bool slide_is_real;
	uint64_t slide; /* of the image */
	uint64_t next_module;
	GHashTable *modules; /* by name: why it does not suit the image, or "" */
	GHashTable *warned;
	struct fbu_walker *walker;
	struct fbu_explained explained;
	uint64_t pcs[FBU_MAX_FRAMES];
	struct fbu_frame frames[FBU_MAX_FRAMES];
	struct fbu_target targets[FBU_MAX_FRAMES][FBU_MAX_ARGS];
};

static void warn(void *arg, const char *message)
{
	struct fbu_build *build = arg;

	if (build->files.warner && g_hash_table_add(build->warned, g_strdup(message)))
		build->files.warner(build->files.arg, message);
}

static int open_image(struct fbu_build *build, uint64_t slide, struct fbu_error *err)
{
	struct fbu_image **image = &build->explained.image;
	int error;

	if (build->walker && slide == build->slide)
		return 0;
	g_clear_pointer(&build->walker, fbu_walker_close);
	g_clear_pointer(image, fbu_image_close);
	g_hash_table_remove_all(build->modules);
	build->slide = slide;
	build->next_module = STAND_IN_MODULES;
	error = fbu_image_open_elf(build->files.image, slide, image, err);
	if (error)
		return error;
	fbu_image_set_warner(*image, warn, build);
	return fbu_walker_open(*image, FBU_METHOD_BB, &build->walker, err);
}

int fbu_build_open(const struct fbu_build_files *files, struct fbu_build **result,
		   struct fbu_error *err)
{
	struct fbu_build *build = g_new0(struct fbu_build, 1);
	int error = 0;

	copy_sized(&build->files, sizeof(build->files), files, files->size);
	build->files.image = g_strdup(build->files.image);
	build->files.modules = build->search.folder = g_strdup(build->files.modules);
	build->modules = g_hash_table_new_full(g_str_hash, g_str_equal, g_free, g_free);
	build->warned = g_hash_table_new_full(g_str_hash, g_str_equal, g_free, NULL);
	build->explained = (struct fbu_explained){
		.debug = fbu_debug_new(build->files.modules, warn, build),
		.frames = build->frames,
		.targets = (const struct fbu_target(*)[FBU_MAX_ARGS])build->targets,
	};
	if (build->files.modules && !g_file_test(build->files.modules, G_FILE_TEST_IS_DIR))
		error = fbu_fail(err, -ENOTDIR, "%s is not a folder", build->files.modules);
	error = error ?: open_image(build, build->files.has_slide ? build->files.slide : 0, err);
	if (error)
		g_clear_pointer(&build, fbu_build_close);
	*result = build;
	return error;
}

void fbu_build_close(struct fbu_build *build)
{
	if (!build)
		return;
	fbu_walker_close(build->walker);
	fbu_image_close(build->explained.image);
	fbu_debug_free(build->explained.debug);
	debug_search_clear(&build->search);
	g_hash_table_unref(build->modules);
	g_hash_table_unref(build->warned);
	g_free((char *)build->files.image);
	g_free(build);
}

static bool can_stand_in(const struct fbu_image *image)
{
	return image->kernel && image->arch == FBU_ARCH_X86_64;
}

bool fbu_build_is_real(const struct fbu_build *build, uint64_t addr)
{
	const struct fbu_image *image = build->explained.image;

	if (can_stand_in(image))
		return addr < STAND_IN_START || addr > build->next_module;
	return build->slide_is_real || !range_holds(image_first_object(image)->extent, addr);
}

static int place_image(struct fbu_build *build, const struct trace *trace, struct fbu_error *err)
{
	const struct fbu_image *image = build->explained.image;
	uint64_t slide = build->files.has_slide ? build->files.slide : trace->slide;

	build->slide_is_real = build->files.has_slide || trace->has_slide || !image->kernel ||
			       match_slide(build->explained.image, build->slide, trace, &slide);
	if (!build->slide_is_real && can_stand_in(image))
		slide = STAND_IN_SLIDE;
	return open_image(build, slide, err);
}

/* Returns why the files that it found are of another kernel, or NULL. The caller frees that. */
static char *load_module(struct fbu_build *build, const char *name)
{
	const GPtrArray *paths = debug_search_named(&build->search, name);
	g_autofree char *message = NULL;
	struct fbu_error err = { "" };
	char *mismatch = NULL;

	for (unsigned int i = 0; paths && i < MIN(paths->len, MAX_MODULE_FILES); i++) {
		int error = image_add_module_file(build->explained.image, name, paths->pdata[i],
						  &build->next_module, &err);

		if (error == -ESTALE && !mismatch)
			mismatch = g_strdup(err.message);
		if (!error) {
			g_free(mismatch);
			return NULL;
		}
	}
	if (mismatch)
		return mismatch;
	if (!paths && build->files.modules)
		fbu_fail(&err, 0, "%s has no file for it", build->files.modules);
	message =
		g_strdup_printf("the frames in the module %s have no arguments or lines: %s", name,
				*err.message ? err.message : "no folder of modules was given");
	warn(build, message);
	return NULL;
}

static bool is_generated(const struct fbu_trace_frame *frame)
{
	static const char *const starts[] = { "bpf_prog_", "bpf_trampoline_", "bpf_dispatcher_" };

	for (size_t i = 0; i < G_N_ELEMENTS(starts); i++)
		if (g_str_has_prefix(frame->function, starts[i]))
			return true;
	return !strcmp(frame->module, "bpf") || g_str_has_prefix(frame->module, "__builtin__");
}

/* *@object is NULL if the module has no file. */
static int find_object(struct fbu_build *build, const char *module, const struct object **object,
		       struct fbu_error *err)
{
	struct fbu_image *image = build->explained.image;
	const char *mismatch;

	*object = image_first_object(image);
	if (!strcmp(module, KERNEL_MODULE))
		return 0;
	if (!g_hash_table_contains(build->modules, module))
		g_hash_table_insert(build->modules, g_strdup(module), load_module(build, module));
	mismatch = g_hash_table_lookup(build->modules, module);
	*object = image_known_object(image, module);
	return mismatch ? fbu_fail(err, -ESTALE, "%s", mismatch) : 0;
}

/*
 * crash gives an address with no offset. A module's first section starts a page, both here and in
 * the kernel, so that is enough for a function there that is no longer than a page.
 */
static uint64_t locate_in_page(struct fbu_image *image, const struct object *module,
			       const struct fbu_trace_frame *frame)
{
	const GArray *sections = module->file->segments;
	struct fbu_symbol symbols[2];
	uint64_t offset;

	if (fbu_image_namesakes(image, module->name, frame->function, symbols, 2) != 1 ||
	    !sections->len || symbols[0].size >= IMAGE_PAGE_SIZE ||
	    !range_holds(g_array_index(sections, struct file_segment, 0).range, symbols[0].addr))
		return 0;
	offset = (frame->address - symbols[0].addr) % IMAGE_PAGE_SIZE;
	return offset && offset <= symbols[0].size ? symbols[0].addr + offset : 0;
}

static int locate(struct fbu_build *build, const struct fbu_trace_frame *frame, uint64_t *pc,
		  struct fbu_error *err)
{
	struct fbu_image *image = build->explained.image;
	const struct object *object;
	struct fbu_error why;
	int error;

	*pc = 0;
	if (!frame->function || !frame->module)
		return 0;
	error = find_object(build, frame->module, &object, err);
	if (error || !object)
		return error;
	if (match_frame(image, frame, !object->file->is_module && build->slide_is_real, pc, &why))
		return is_generated(frame) ?
			       0 :
			       fbu_fail(err, -ESTALE, "%s %s", object->file->path, why.message);
	if (object->file->is_module && !frame->has_offset)
		*pc = locate_in_page(image, object, frame);
	return 0;
}

/* crash gives no module for the pc of an exception. It is sought in those of the other frames. */
static void locate_anywhere(struct fbu_build *build, const struct trace *trace, size_t index)
{
	struct fbu_trace_frame frame = frame_at(trace, index)->frame;

	for (size_t i = 0; !build->pcs[index] && i < trace->frames->len; i++) {
		frame.module = frame_at(trace, i)->frame.module;
		locate(build, &frame, &build->pcs[index], NULL);
	}
}

static void take_state(const struct logged_frame *frame, struct fbu_snapshot *snapshot)
{
	uint64_t word;

	snapshot->origin = frame->frame.exact ? FBU_AT_INSN : FBU_AT_RETURN;
	snapshot->regs_known = frame->state ? frame->state->regs_known : 0;
	if (frame->state)
		memcpy(snapshot->regs, frame->state->regs, sizeof(snapshot->regs));
	/* crash's first address is not always where it found the frame's. */
	if (frame->slot && fbu_snapshot_word(snapshot, frame->slot, sizeof(word), &word) &&
	    word == frame->frame.address) {
		snapshot->regs[FBU_SP] = frame->slot + sizeof(word);
		snapshot->regs_known = 1U << FBU_SP;
	}
}

/* Walks from the frame at *@index for as long as each is known to have been called by the next. */
static int walk_run(struct fbu_build *build, const struct trace *trace,
		    struct fbu_snapshot *snapshot, size_t *index, struct fbu_error *err)
{
	const struct logged_state *user = trace->user;
	struct traced_run run = { .pcs = build->pcs + *index, .count = 1 };
	size_t left = trace->frames->len - *index;
	const struct fbu_trace_frame *refused;
	struct fbu_stack stack;

	while (run.count < left && run.pcs[run.count] &&
	       !frame_at(trace, *index + run.count)->after_gap &&
	       !frame_at(trace, *index + run.count)->frame.exact)
		run.count++;
	if (run.count == left && user && user->has_call_number &&
	    user->regs_known == (1U << FBU_REG_COUNT) - 1) {
		run.user_regs = user->regs;
		run.call_number = user->call_number;
	}
	take_state(frame_at(trace, *index), snapshot);
	fbu_walk_traced(build->walker, snapshot, &run, &stack);
	memcpy(build->frames + *index, stack.frames, stack.count * sizeof(*stack.frames));
	*index += stack.count;
	if (!stack.stopped)
		return 0;
	refused = &frame_at(trace, *index)->frame;
	/*
	 * crash takes any address of code that it finds on a stack. A saved trace, such as
	 * lockdep's, does not mark an interrupted frame, and names a return address after a
	 * function's last call by the next function.
	 */
	if (frame_at(trace, *index)->slot || (*index && !stack.count) || !refused->offset) {
		build->frames[(*index)++] = (struct fbu_frame){ 0 };
		return 0;
	}
	return fbu_fail(err, -ESTALE,
			"%s has no call before %s+0x%" PRIx64 ", but the text returns there",
			image_object_at(build->explained.image, build->pcs[*index] - 1)->file->path,
			refused->function, refused->offset);
}

/* A stand-in comes from the code, so it is an address whatever the parameter's type. */
static bool name_stand_in(struct fbu_image *image, uint64_t addr, struct fbu_target *target)
{
	struct fbu_symbol symbol;

	if (!target->name && fbu_image_symbol_at(image, addr, &symbol) && symbol.addr == addr)
		*target = (struct fbu_target){ symbol.name, symbol.module, 0, symbol.is_text };
	return target->name;
}

static void find_targets(struct fbu_build *build, size_t count)
{
	const struct fbu_stack stack = { build->frames, count, NULL };

	for (size_t i = 0; i < count; i++) {
		fbu_walk_targets(build->walker, &stack, i, build->targets[i]);
		for (uint32_t j = 0; j < build->frames[i].arg_count; j++) {
			struct fbu_arg *arg = &build->frames[i].args[j];

			if (!fbu_build_is_real(build, arg->value) &&
			    !name_stand_in(build->explained.image, arg->value,
					   &build->targets[i][j]))
				*arg = (struct fbu_arg){ 0 };
		}
	}
}

int fbu_build_explain(struct fbu_build *build, const struct fbu_trace *public,
		      const struct fbu_explained **explained, struct fbu_error *err)
{
	const struct trace *trace = (const struct trace *)public;
	struct fbu_snapshot snapshot = { 0 };
	struct fbu_error why;
	int error = build->walker ? 0 : open_image(build, 0, err);

	if (!error && match_version(build->explained.image, &trace->version, &why))
		return fbu_fail(err, -ESTALE, "%s %s", build->files.image, why.message);
	error = error ?: place_image(build, trace, err);
	for (size_t i = 0; !error && i < public->frame_count; i++) {
		error = locate(build, fbu_trace_frame(public, i), &build->pcs[i], err);
		if (!fbu_trace_frame(public, i)->module)
			locate_anywhere(build, trace, i);
	}
	error = error ?:
			dump_read_memory(trace->dump, trace->text, build->explained.image,
					 &snapshot, err);
	for (size_t i = 0; !error && i < public->frame_count;) {
		if (build->pcs[i])
			error = walk_run(build, trace, &snapshot, &i, err);
		else
			build->frames[i++] = (struct fbu_frame){ 0 };
	}
	if (error)
		return error;
	find_targets(build, public->frame_count);
	*explained = &build->explained;
	return 0;
}
