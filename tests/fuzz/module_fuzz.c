// SPDX-License-Identifier: GPL-2.0
/* Any bytes as a module's file: it is linked into a real kernel, and its functions are analysed. */
#include "tests/fuzz/memory_file.h"
#include "unwind/image/internal.h"

#define KERNEL "build/tests/crashed/vmlinux"
#define START 0xffffffffc0000000ULL
#define MAX_FUNCTIONS 8

int LLVMFuzzerTestOneInput(const uint8_t *data, size_t size);

struct questioning {
	struct fbu_walker *walker;
	int count;
};

static bool walk_from(void *arg, const struct fbu_symbol *symbol)
{
	struct fbu_snapshot snapshot = { .pc = symbol->addr, .regs_known = UINT16_MAX };
	struct questioning *questioning = arg;
	struct fbu_stack stack;

	fbu_walk(questioning->walker, &snapshot, 1, FBU_WALK_ARGS, &stack);
	return ++questioning->count < MAX_FUNCTIONS;
}

int LLVMFuzzerTestOneInput(const uint8_t *data, size_t size)
{
	struct questioning questioning = { 0 };
	static struct fbu_image *image;
	uint64_t addr = START;
	struct fbu_error err;

	if (!image && fbu_image_open_elf(KERNEL, 0, &image, &err))
		g_error("%s", err.message);
	if (image_add_module_file(image, "fuzzed", memory_file(data, size), &addr, &err))
		return 0;
	if (!fbu_walker_open(image, FBU_METHOD_BB, &questioning.walker, &err))
		fbu_image_each_text_symbol(image, "fuzzed", "", walk_from, &questioning);
	fbu_walker_close(questioning.walker);
	/* Opening the kernel again would take longer than all the rest. */
	image_drop_pages(image, (struct fbu_range){ START, addr - START });
	g_ptr_array_set_size(image->objects, 1);
	image->generation++;
	return 0;
}
