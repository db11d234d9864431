// SPDX-License-Identifier: GPL-2.0
/* Any text as a dump, walked with no image and in the programs that the seeds are dumps of. */
#include <fbunwind.h>

#include <glib.h>
#include <stdlib.h>

int LLVMFuzzerTestOneInput(const uint8_t *data, size_t size);

static struct target {
	enum fbu_arch arch;
	enum fbu_method method;
	const char *path;
	struct fbu_image *image;
	struct fbu_walker *walker;
} targets[] = {
	{ .arch = FBU_ARCH_X86_64, .method = FBU_METHOD_FP },
	{ .arch = FBU_ARCH_I386, .method = FBU_METHOD_FP },
	{ .arch = FBU_ARCH_ARM, .method = FBU_METHOD_FP },
	{ .arch = FBU_ARCH_X86_64, .path = "build/tests/bt/x86_64/chain" },
	{ .arch = FBU_ARCH_X86_64,
	  .method = FBU_METHOD_FP,
	  .path = "build/tests/bt/x86_64-fp/chain" },
	{ .arch = FBU_ARCH_I386, .path = "build/tests/bt/i386/chain" },
	{ .arch = FBU_ARCH_ARM, .path = "build/tests/bt/arm/chain" },
};

static void open_target(struct target *target)
{
	struct fbu_error err;

	if ((target->path ? fbu_image_open_elf(target->path, 0, &target->image, &err) :
			    fbu_image_open_empty(target->arch, &target->image, &err)) ||
	    fbu_walker_open(target->image, target->method, &target->walker, &err))
		g_error("%s", err.message);
}

static void walk(struct fbu_dump *dump, struct target *target)
{
	struct fbu_snapshot snapshot;
	struct fbu_stack stack;
	struct fbu_error err;
	char args[256];

	if (!target->walker)
		open_target(target);
	if (fbu_dump_snapshot(dump, target->image, &snapshot, &err))
		return;
	fbu_walk(target->walker, &snapshot, FBU_MAX_FRAMES, FBU_WALK_ARGS, &stack);
	if (!stack.count || stack.frames[0].pc != snapshot.pc)
		abort();
	for (size_t i = 0; i < stack.count; i++)
		fbu_frame_format_args(target->image, &stack.frames[i], args, sizeof(args));
}

int LLVMFuzzerTestOneInput(const uint8_t *data, size_t size)
{
	enum fbu_arch arch = size % 3;
	struct fbu_error err;
	struct fbu_dump *dump;
	uint64_t slide;

	if (fbu_dump_open(data, size, &dump, &err))
		return 0;
	fbu_dump_slide(dump, &slide, &err);
	fbu_dump_arch(dump, &arch, &err);
	for (size_t i = 0; i < G_N_ELEMENTS(targets); i++)
		if (targets[i].arch == arch)
			walk(dump, &targets[i]);
	fbu_dump_close(dump);
	return 0;
}
