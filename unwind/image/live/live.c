// SPDX-License-Identifier: GPL-2.0
/* The running kernel: its memory, and what this machine offers to find its tables faster. */
#include "unwind/image/kernel/kernel.h"
#include "unwind/image/live/cache.h"
#include "unwind/object/kallsyms.h"

#include <errno.h>
#include <stdio.h>
#include <string.h>

#define MAX_LINE 640

/* A module's copy in memory is gone once it has loaded, and sysfs serves a page at a time. */
static GBytes *live_load_btf(struct fbu_image *image, struct object *object)
{
	GBytes *bytes = object == image->kernel ? kernel_load_btf(image, object) : NULL;
	g_autofree char *path = g_build_filename("/sys/kernel/btf", object->layout.name, NULL);
	char *contents;
	size_t size;

	if (bytes)
		return bytes;
	if (g_file_get_contents(path, &contents, &size, NULL))
		return g_bytes_new_take(contents, size);
	return kernel_load_btf(image, object);
}

static const struct image_source live_source = {
	.read = kernel_read,
	.load_symtab = kernel_module_symbols,
	.load_btf = live_load_btf,
	.load_build_id = kernel_build_id,
	.find_modules = kernel_find_modules,
	.find_generated = kernel_find_generated,
	.recall = cache_recall,
	.remember = cache_remember,
	.close = kernel_close,
};

/* Many times faster than having the kernel print its symbols, and kptr_restrict hides none. */
static struct symtab *read_from_kcore(void)
{
	struct fbu_kcore *kcore;
	struct symtab *table;

	if (fbu_kcore_open(&kcore, NULL))
		return NULL;
	table = kernel_symbols(fbu_kcore_read, kcore, fbu_kcore_vmcoreinfo(kcore));
	fbu_kcore_close(kcore);
	return table;
}

static int read_from_proc(struct symtab **table, struct fbu_error *err)
{
	FILE *file = fopen("/proc/kallsyms", "re");
	const struct symtab_entry *start;
	struct symtab_builder builder;
	char line[MAX_LINE];

	if (!file)
		return fbu_fail(err, -errno,
				"cannot read the kernel's symbols from /proc/kallsyms: %s",
				strerror(errno));
	symtab_builder_init(&builder);
	/* The symbols of modules come last, each with a tab before the module's name. */
	while (fgets(line, sizeof(line), file) && !strchr(line, '\t')) {
		char *rest;
		uint64_t addr = g_ascii_strtoull(line, &rest, 16);

		if (strlen(rest) > 3)
			symtab_add(&builder, rest + 3, strcspn(rest + 3, "\n"), addr, 0,
				   kallsyms_flags(rest[1]));
	}
	fclose(file);
	*table = symtab_build(&builder, true);
	start = symtab_named(*table, "_stext");
	if (start && start->addr)
		return 0;
	return fbu_fail(
		err, -EPERM,
		"the kernel hides its addresses in /proc/kallsyms and /proc/kcore; run as root, with the sysctl kernel.kptr_restrict at 0 or 1");
}

static int find_symbols(struct fbu_image *image, struct fbu_error *err)
{
	GBytes *block = cache_recall(image, "symbols");
	struct symtab **table = &image->kernel->symtab;
	int error;

	if (block && (*table = symtab_open(block)))
		return 0;
	*table = read_from_kcore();
	error = *table ? 0 : read_from_proc(table, err);
	if (!error && *table)
		cache_remember(image, "symbols", (*table)->block);
	return error;
}

static void close_kcore(void *kcore)
{
	fbu_kcore_close(kcore);
}

int fbu_image_open_live(fbu_reader *reader, void *arg, struct fbu_image **image,
			struct fbu_error *err)
{
	struct kernel_memory memory = { .reader = reader, .reader_arg = arg };
	struct fbu_kcore *kcore = NULL;
	int error = reader ? 0 : fbu_kcore_open(&kcore, err);

	*image = NULL;
	if (error)
		return error;
	if (kcore)
		memory = (struct kernel_memory){ .reader = fbu_kcore_read,
						 .reader_arg = kcore,
						 .close_reader = close_kcore,
						 .finds_modules = true };
	*image = kernel_image_new(&live_source, &memory);
	error = find_symbols(*image, err);
	if (error)
		g_clear_pointer(image, fbu_image_close);
	else
		image_survey_kernel(*image);
	return error;
}
