// SPDX-License-Identifier: GPL-2.0
/* Where a kernel keeps its code and tables, by the symbols that its linker script defines. */
#include "unwind/image/internal.h"

#include <string.h>

static struct fbu_range between(struct fbu_image *image, const char *first, const char *last)
{
	uint64_t start = image_address_of(image, first), end = image_address_of(image, last);

	if (!start || end <= start)
		return (struct fbu_range){ 0 };
	return (struct fbu_range){ start, end - start };
}

static struct fbu_range section(struct fbu_image *image, const char *name)
{
	g_autofree char *first = g_strconcat("__start_", name, NULL);
	g_autofree char *last = g_strconcat("__stop_", name, NULL);

	return between(image, first, last);
}

char *fbu_image_banner(struct fbu_image *image)
{
	uint64_t addr = image_address_of(image, "linux_banner");
	char banner[512] = "";

	if (!addr || image_fetch(image, addr, banner, sizeof(banner) - 1))
		return NULL;
	return g_strndup(banner, strcspn(banner, "\n"));
}

static bool is_by_clang(struct fbu_image *image)
{
	g_autofree char *banner = fbu_image_banner(image);

	return banner && strstr(banner, "clang version");
}

void image_survey_kernel(struct fbu_image *image)
{
	const struct symtab *table = object_symtab(image, image->kernel);
	struct fbu_module *layout = &image->kernel->layout;
	uint64_t last = table->count ? symtab_addr(table, &table->entries[table->count - 1]) : 0;

	layout->text = between(image, "_stext", "_etext");
	/* Without CONFIG_KALLSYMS_ALL, only symbols in code and the bounds of tables are there. */
	layout->init_text = between(image, "__init_begin", "__init_end");
	if (!layout->init_text.size)
		layout->init_text = between(image, "_sinittext", "_einittext");
	if (image->running) {
		uint64_t start = image_address_of(image, "_text") ?: layout->text.start;

		image->kernel->extent = (struct fbu_range){ start, last + 1 - start };
	}
	/* What is read-only after init is written now and then all the same, so it is left out. */
	image->kernel->constants = between(image, "__start_rodata", "__start_ro_after_init");
	image->kernel->constants.size -= image->kernel->constants.size % IMAGE_PAGE_SIZE;
	image->kernel->by_clang = is_by_clang(image);
	if (image->arch != FBU_ARCH_X86_64)
		return;
	layout->jump_table = section(image, "__jump_table");
	layout->ex_table = section(image, "__ex_table");
	layout->bug_table = section(image, "__bug_table");
	layout->static_calls = section(image, "static_call_sites");
	layout->orc_ip = section(image, "orc_unwind_ip");
	layout->orc = section(image, "orc_unwind");
	layout->btf = section(image, "BTF");
	image->kernel->has_orc = layout->orc_ip.size && layout->orc.size;
}
