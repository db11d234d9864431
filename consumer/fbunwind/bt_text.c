// SPDX-License-Identifier: GPL-2.0
/* fbunwind bt on a text: it walks a dump of registers and memory, and lists the traces of a log. */
#include "consumer/fbunwind/bt.h"
#include "consumer/fbunwind/commands.h"

#include <errno.h>
#include <inttypes.h>
#include <stdlib.h>
#include <string.h>

struct text_job {
	struct bt_options options; /* completed from the text */
	const char *name;
	struct listing *listing;
	struct fbu_dump *dump;
	struct frame_source source;
	struct fbu_build *build;
	struct fbu_error refusal; /* the last that a trace met */
	size_t refused; /* traces */
};

static int read_text(struct text_job *job)
{
	const char *path = job->options.text_path;
	FILE *file = strcmp(path, "-") ? fopen(path, "re") : stdin;
	/* One byte more than the limit shows that it was passed. Untouched pages cost nothing. */
	g_autofree char *text = g_malloc(FBU_MAX_DUMP_SIZE + 1);
	size_t size = file ? fread(text, 1, FBU_MAX_DUMP_SIZE + 1, file) : 0;
	int error = !file || ferror(file) ? errno : 0;
	struct fbu_error err;

	if (file && file != stdin)
		fclose(file);
	if (error)
		return command_fail("cannot read %s: %s", job->name, strerror(error));
	if (fbu_dump_open(text, size, &job->dump, &err) || fbu_dump_find_traces(job->dump, &err))
		return command_fail("%s: %s", job->name, err.message);
	return 0;
}

static int open_image(struct text_job *job, struct fbu_error *err)
{
	struct bt_options *options = &job->options;
	struct fbu_image **image = &job->source.image;
	struct fbu_error why;
	int error = options->has_slide ? 0 : fbu_dump_slide(job->dump, &options->slide, &why);

	if (error && error != -ENOENT)
		return fbu_fail(err, error, "%s: %s; choose with --kaslr", job->name, why.message);
	options->has_slide = !error;
	error = fbu_image_open_elf(options->image_path, options->slide, image, err);
	if (!error && options->arch != (int)fbu_image_arch(*image))
		return fbu_fail(err, -EINVAL, "%s is for %s, but the dump is of %s",
				options->image_path, bt_arch_names[fbu_image_arch(*image)],
				bt_arch_names[options->arch]);
	return error;
}

static int take_snapshot(struct text_job *job, struct fbu_snapshot *snapshot, struct fbu_error *err)
{
	struct bt_options *options = &job->options;
	enum fbu_arch arch = options->arch;
	struct fbu_error why;
	int error;

	if (options->arch == BT_UNSET && fbu_dump_arch(job->dump, &arch, &why))
		return fbu_fail(err, -EINVAL, "%s: %s", job->name, why.message);
	options->arch = arch;
	if (!options->image_path)
		options->method = FBU_METHOD_FP;
	error = options->image_path ? open_image(job, err) :
				      fbu_image_open_empty(arch, &job->source.image, err);
	error = error ?: bt_open_walker(options, &job->source, err);
	if (!error && fbu_dump_snapshot(job->dump, job->source.image, snapshot, &why))
		return fbu_fail(err, -EINVAL, "%s: %s", job->name, why.message);
	return error;
}

static bool lacks_slide(const struct text_job *job)
{
	return job->options.image_path && !job->options.has_slide &&
	       fbu_image_is_kernel(job->source.image);
}

/* The likeliest reasons for a walk that gets nowhere lie in the command line. */
static void advise(const struct text_job *job, const struct fbu_snapshot *snapshot)
{
	const char *path = job->options.image_path;
	struct fbu_image *image = job->source.image;
	struct fbu_symbol symbol;

	if (!snapshot->segment_count)
		command_fail("%s has no lines of the form 'address: word word ...'", job->name);
	else if (lacks_slide(job))
		command_fail("%s has no 'Kernel Offset:' line; if KASLR was on, give --kaslr",
			     job->name);
	else if (!path || fbu_image_symbol_at(image, snapshot->pc, &symbol))
		return;
	else if (!fbu_image_read(image, snapshot->pc, &(char){ 0 }, 1))
		command_fail("%s has no symbols for the code at %#" PRIx64
			     "; give a copy that is not stripped",
			     path, snapshot->pc);
	else
		command_fail("%#" PRIx64
			     " is not in %s; --kaslr gives the offset that it was loaded at",
			     snapshot->pc, path);
}

static void show_walk(struct text_job *job, const struct fbu_snapshot *snapshot, int method)
{
	struct shown_stack *shown = shown_stack_new();
	struct fbu_stack stack;

	if (!job->options.image_path && method == BT_UNSET && job->options.arch != FBU_ARCH_ARM)
		command_fail(
			"with no --image, following frame pointers, which the code may not keep");
	fbu_image_set_warner(job->source.image, command_warn, NULL);
	frames_add_walk(shown, &job->source, snapshot, &stack);
	listing_add(job->listing, shown);
	if (stack.stopped && stack.count <= 1)
		advise(job, snapshot);
}

/* Whether the trace has registers, and the text has the memory for a walk that does as well. */
static bool walk_serves(struct text_job *job, const struct fbu_trace *trace,
			struct fbu_snapshot *snapshot)
{
	struct fbu_stack stack;
	size_t first = 0;

	while (first < trace->frame_count && !fbu_trace_frame(trace, first)->exact)
		first++;
	if (first == trace->frame_count || take_snapshot(job, snapshot, NULL) ||
	    !snapshot->segment_count)
		return false;
	fbu_walk(job->source.walker, snapshot, FBU_MAX_FRAMES, 0, &stack);
	return stack.count > 1 && stack.count >= trace->frame_count - first;
}

static void show_trace(struct text_job *job, const struct fbu_trace *trace)
{
	const struct fbu_explained *explained = NULL;
	struct shown_stack *shown;
	struct fbu_error err;

	if (job->build && fbu_build_explain(job->build, trace, &explained, &err)) {
		g_autofree char *message =
			g_strdup_printf("%s, line %zu: %s", job->name, trace->line, err.message);

		if (strcmp(err.message, job->refusal.message) != 0)
			command_warn(NULL, message);
		job->refusal = err;
		job->refused++;
		return;
	}
	shown = shown_stack_new();
	frames_add_trace(shown, trace, job->build, explained);
	listing_add(job->listing, shown);
}

static int show_traces(struct text_job *job, const struct bt_options *options, size_t index)
{
	const struct fbu_build_files files = { .size = sizeof(files),
					       .image = options->image_path,
					       .modules = options->modules_path,
					       .has_slide = options->has_slide,
					       .slide = options->slide,
					       .warner = command_warn };
	const struct fbu_trace *trace;
	struct fbu_error err;

	if (files.image && fbu_dump_trace(job->dump, index) &&
	    fbu_build_open(&files, &job->build, &err))
		return command_fail("%s", err.message);
	while ((trace = fbu_dump_trace(job->dump, index++)))
		show_trace(job, trace);
	if (job->refused)
		return command_fail("refused %zu trace%s; with no --image, all are shown as logged",
				    job->refused, job->refused == 1 ? "" : "s");
	return EXIT_SUCCESS;
}

static int show_all(struct text_job *job, const struct bt_options *given)
{
	const struct fbu_trace *first = fbu_dump_trace(job->dump, 0);
	struct fbu_snapshot snapshot = { 0 };
	struct fbu_error err;
	bool walks;

	if (!first && !given->image_path && given->method != BT_UNSET &&
	    given->method != FBU_METHOD_FP)
		return command_misuse("--method %s needs --image; fp does not",
				      bt_method_names[given->method]);
	if (!first && take_snapshot(job, &snapshot, &err))
		return command_fail("%s", err.message);
	walks = !first || walk_serves(job, first, &snapshot);
	if (walks)
		show_walk(job, &snapshot, given->method);
	return show_traces(job, given, walks);
}

int bt_show_text(const struct bt_options *options, struct listing *listing)
{
	struct text_job job = {
		.options = *options,
		.name = strcmp(options->text_path, "-") ? options->text_path : "standard input",
		.listing = listing,
	};
	int status = read_text(&job) ?: show_all(&job, options);

	fbu_build_close(job.build);
	fbu_walker_close(job.source.walker);
	fbu_image_close(job.source.image);
	fbu_dump_close(job.dump);
	return status;
}
