// SPDX-License-Identifier: GPL-2.0
/* Opening a kernel in memory, and deciding when to look again at what changes in it. */
#include "unwind/image/kernel/kernel.h"

#include <errno.h>

/* In microseconds: how old a look may be while nothing is missing from it. */
#define FRESH_FOR 250000
/* After a miss, looks may take one part in this many of the time. */
#define MISS_DUTY 8

int kernel_read(struct fbu_image *image, uint64_t addr, void *buf, size_t size)
{
	const struct kernel_memory *memory = image->state;
	fbu_reader *read =
		memory->is_guessing && memory->guesser ? memory->guesser : memory->reader;

	return read(memory->reader_arg, addr, buf, size);
}

GBytes *kernel_load_btf(struct fbu_image *image, struct object *object)
{
	if (object != image->kernel && !object->layout.btf.size)
		return image_fetch_range(image, kernel_module_btf(image, object));
	return image_fetch_range(image, object->layout.btf);
}

static void look(struct fbu_image *image, struct pacer *pacer, bool missed,
		 void (*list)(struct fbu_image *image))
{
	int64_t now = g_get_monotonic_time();
	int64_t wait = missed ? MIN(pacer->cost * MISS_DUTY, FRESH_FOR) : FRESH_FOR;
	bool first = !pacer->last;

	if (pacer->busy || (!first && (image->dumped || now - pacer->last < wait)))
		return;
	pacer->busy = true;
	list(image);
	pacer->busy = false;
	pacer->last = g_get_monotonic_time();
	/* The first look also loads BTF, which says nothing of the next. */
	pacer->cost = first ? 0 : pacer->last - now;
}

void kernel_find_modules(struct fbu_image *image, bool missed)
{
	struct kernel_memory *memory = image->state;

	if (memory->finds_modules)
		look(image, &memory->modules_pacer, missed, fbu_image_list_modules);
}

void kernel_find_generated(struct fbu_image *image, bool missed)
{
	struct kernel_memory *memory = image->state;

	look(image, &memory->generated_pacer, missed, kernel_list_generated);
}

void kernel_close(struct fbu_image *image)
{
	struct kernel_memory *memory = image->state;

	if (memory->close_reader)
		memory->close_reader(memory->reader_arg);
	g_free(memory->module_fields);
	g_free(memory->generated_fields);
	g_free(memory->file_fields);
	g_free(memory->lock_fields);
	g_free(memory->task_fields);
	g_free(memory);
}

struct fbu_image *kernel_image_new(const struct image_source *source,
				   const struct kernel_memory *memory)
{
	struct fbu_image *image =
		image_new(source, g_memdup2(memory, sizeof(*memory)), FBU_ARCH_X86_64);

	image->running = true;
	image->dumped = memory->dumped_cpus;
	image_map_kernel(image);
	return image;
}

static const struct image_source memory_source = {
	.read = kernel_read,
	.mend_page = kernel_remove_probes,
	.load_symtab = kernel_module_symbols,
	.load_btf = kernel_load_btf,
	.load_build_id = kernel_build_id,
	.find_modules = kernel_find_modules,
	.find_generated = kernel_find_generated,
	.close = kernel_close,
};

int kernel_open(const struct kernel_memory *memory, const char *vmcoreinfo,
		struct fbu_image **image, struct fbu_error *err)
{
	struct symtab *symbols = kernel_symbols(memory->reader, memory->reader_arg, vmcoreinfo);

	*image = NULL;
	if (!symbols)
		return fbu_fail(
			err, -ENOENT,
			"the kernel's VMCOREINFO does not lead to its symbols; Linux has listed them since 6.0");
	*image = kernel_image_new(&memory_source, memory);
	(*image)->kernel->symtab = symbols;
	image_survey_kernel(*image);
	return 0;
}

int fbu_image_open_kernel(fbu_reader *reader, void *arg, const char *vmcoreinfo,
			  struct fbu_image **image, struct fbu_error *err)
{
	struct kernel_memory memory = { .reader = reader,
					.reader_arg = arg,
					.finds_modules = true };

	return kernel_open(&memory, vmcoreinfo, image, err);
}
