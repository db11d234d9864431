// SPDX-License-Identifier: GPL-2.0
/* Opening the running kernel, and deciding when to look again at what changes in it. */
#include "unwind/image/live/live.h"

/* In microseconds: how old a look may be while nothing is missing from it. */
#define FRESH_FOR 250000
/* After a miss, looks may take one part in this many of the time. */
#define MISS_DUTY 8

static int live_read(struct fbu_image *image, uint64_t addr, void *buf, size_t size)
{
	const struct live *live = image->state;

	if (live->reader)
		return live->reader(live->reader_arg, addr, buf, size);
	return kcore_read(live->kcore, addr, buf, size);
}

/* A module's copy in memory is gone once it has loaded, and sysfs serves a page at a time. */
static GBytes *live_load_btf(struct fbu_image *image, struct unit *unit)
{
	GBytes *bytes = unit == image->main ? image_fetch_range(image, unit->layout.btf) : NULL;
	g_autofree char *path = g_build_filename("/sys/kernel/btf", unit->layout.name, NULL);
	char *contents;
	size_t size;

	if (bytes)
		return bytes;
	if (g_file_get_contents(path, &contents, &size, NULL))
		return g_bytes_new_take(contents, size);
	return image_fetch_range(image, unit->layout.btf);
}

static void look(struct fbu_image *image, struct pacer *pacer, bool missed,
		 void (*list)(struct fbu_image *image))
{
	int64_t now = g_get_monotonic_time();
	int64_t wait = missed ? MIN(pacer->cost * MISS_DUTY, FRESH_FOR) : FRESH_FOR;
	bool first = !pacer->last;

	if (pacer->busy || (!first && now - pacer->last < wait))
		return;
	pacer->busy = true;
	list(image);
	pacer->busy = false;
	pacer->last = g_get_monotonic_time();
	/* The first look also loads BTF, which says nothing of the next. */
	pacer->cost = first ? 0 : pacer->last - now;
}

static void live_find_modules(struct fbu_image *image, bool missed)
{
	struct live *live = image->state;

	if (!live->reader)
		look(image, &live->modules_pacer, missed, live_list_modules);
}

static void live_find_generated(struct fbu_image *image, bool missed)
{
	struct live *live = image->state;

	look(image, &live->generated_pacer, missed, live_list_generated);
}

static void live_close(struct fbu_image *image)
{
	struct live *live = image->state;

	kcore_close(live->kcore);
	g_free(live->module_fields);
	g_free(live->generated_fields);
	g_free(live);
}

static const struct image_source live_source = {
	.read = live_read,
	.load_symtab = live_module_symbols,
	.load_btf = live_load_btf,
	.find_modules = live_find_modules,
	.find_generated = live_find_generated,
	.recall = cache_recall,
	.remember = cache_remember,
	.close = live_close,
};

int fbu_image_open_live(fbu_reader *reader, void *arg, struct fbu_image **image,
			struct fbu_error *err)
{
	struct live *live = g_new0(struct live, 1);
	int error;

	live->reader = reader;
	live->reader_arg = arg;
	*image = image_new(&live_source, live, FBU_ARCH_X86_64, IMAGE_KERNEL_NAME);
	(*image)->running = true;
	error = reader ? 0 : kcore_open(&live->kcore, err);
	if (!error)
		error = live_kernel_symbols(*image, err);
	if (error)
		g_clear_pointer(image, fbu_image_close);
	else
		image_survey_kernel(*image);
	return error;
}
