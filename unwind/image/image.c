// SPDX-License-Identifier: GPL-2.0
/* An image's life, and the modules that come and go in it. */
#include "unwind/image/internal.h"

#include <bpf/btf.h>
#include <errno.h>
#include <string.h>

#define MAX_MODULES 8192

static struct unit *unit_new(const char *name)
{
	struct unit *unit = g_new0(struct unit, 1);

	g_strlcpy(unit->layout.name, name, sizeof(unit->layout.name));
	return unit;
}

/* Frees what no caller can hold a pointer into. */
static void unit_shed(struct unit *unit)
{
	g_clear_pointer(&unit->function_ranks, g_hash_table_unref);
	g_clear_pointer(&unit->function_ids, g_array_unref);
	g_clear_pointer(&unit->sites, g_array_unref);
	g_clear_pointer(&unit->packed_symbols, g_bytes_unref);
	g_clear_pointer(&unit->packed_btf, g_bytes_unref);
}

static void unit_free(void *data)
{
	struct unit *unit = data;

	unit_shed(unit);
	symtab_free(unit->symtab);
	if (!unit->shared)
		btf__free(unit->btf);
	g_free(unit);
}

struct fbu_image *image_new(const struct image_source *source, void *state, enum fbu_arch arch,
			    const char *name)
{
	struct fbu_image *image = g_new0(struct fbu_image, 1);

	image->source = source;
	image->state = state;
	image->arch = arch;
	image->main = unit_new(name);
	image->modules = g_ptr_array_new_with_free_func(unit_free);
	image->retired = g_ptr_array_new_with_free_func(unit_free);
	image->generated = g_array_new(false, false, sizeof(struct generated));
	image->strings = g_string_chunk_new(1024);
	image->pages = g_hash_table_new_full(g_direct_hash, NULL, NULL, page_free);
	for (size_t i = 0; i < FBU_MEMO_COUNT; i++)
		image->memos[i] = g_hash_table_new(NULL, NULL);
	return image;
}

static const struct image_source no_source;

int fbu_image_open_empty(enum fbu_arch arch, struct fbu_image **image, struct fbu_error *err)
{
	if (arch > FBU_ARCH_ARM)
		return fbu_fail(err, -EINVAL, "there is no architecture %u", arch);
	*image = image_new(&no_source, NULL, arch, "");
	return 0;
}

void fbu_image_close(struct fbu_image *image)
{
	if (!image)
		return;
	g_ptr_array_unref(image->modules);
	g_ptr_array_unref(image->retired);
	unit_free(image->main);
	g_array_unref(image->generated);
	g_clear_pointer(&image->warnings, g_ptr_array_unref);
	g_string_chunk_free(image->strings);
	g_hash_table_unref(image->pages);
	for (size_t i = 0; i < FBU_MEMO_COUNT; i++)
		g_hash_table_unref(image->memos[i]);
	if (image->source->close)
		image->source->close(image);
	g_free(image);
}

enum fbu_arch fbu_image_arch(const struct fbu_image *image)
{
	return image->arch;
}

bool fbu_image_is_kernel(const struct fbu_image *image)
{
	return image->flags & IMAGE_KERNEL;
}

bool fbu_image_is_empty(const struct fbu_image *image)
{
	return image->source == &no_source;
}

uint64_t fbu_image_relocate(const struct fbu_image *image, uint64_t value)
{
	if (fbu_image_is_kernel(image) && range_holds(image->extent, value + image->slide))
		return value + image->slide;
	return value;
}

uint64_t fbu_image_generation(const struct fbu_image *image)
{
	/* Callers that cache ask nothing else, so this is where a change must be noticed. */
	struct fbu_image *changing = (struct fbu_image *)image;

	if (image->source->find_modules && image->modules->len)
		image->source->find_modules(changing, false);
	if (image->source->find_generated && image->generated->len)
		image->source->find_generated(changing, false);
	return image->generation;
}

GHashTable *fbu_image_memo(struct fbu_image *image, enum fbu_memo memo)
{
	if (image->memos_generation != image->generation)
		for (size_t i = 0; i < FBU_MEMO_COUNT; i++)
			g_hash_table_remove_all(image->memos[i]);
	image->memos_generation = image->generation;
	return image->memos[memo];
}

static void retire_module(struct fbu_image *image, unsigned int index)
{
	struct unit *unit = g_ptr_array_steal_index(image->modules, index);

	journal_module_gone(image, unit);
	image_drop_pages(image, unit->layout.text);
	image_drop_pages(image, unit->layout.init_text);
	unit_shed(unit);
	g_ptr_array_add(image->retired, unit);
	image->generation++;
}

static bool layouts_clash(const struct fbu_module *a, const struct fbu_module *b)
{
	return !strcmp(a->name, b->name) || ranges_overlap(a->text, b->text) ||
	       ranges_overlap(a->text, b->init_text) || ranges_overlap(a->init_text, b->text) ||
	       ranges_overlap(a->init_text, b->init_text);
}

static bool range_is_sane(struct fbu_range range)
{
	return range.size <= INT32_MAX && range.start + range.size >= range.start;
}

void fbu_image_watch_modules(struct fbu_image *image, fbu_module_watcher *watcher, void *arg)
{
	image->watcher = watcher;
	image->watcher_arg = arg;
}

int fbu_image_add_module(struct fbu_image *image, const struct fbu_module *module)
{
	struct unit *unit;

	if (image->watcher)
		image->watcher(image->watcher_arg);
	if (!module->name[0] || !memchr(module->name, 0, sizeof(module->name)) ||
	    !range_is_sane(module->text) || !range_is_sane(module->init_text) ||
	    !strcmp(module->name, image->main->layout.name))
		return -EINVAL;
	if (image->modules->len >= MAX_MODULES)
		return -E2BIG;
	for (unsigned int i = image->modules->len; i-- > 0;) {
		unit = image->modules->pdata[i];
		if (layouts_clash(&unit->layout, module))
			retire_module(image, i);
	}
	image_drop_generated(image, module->text);
	image_drop_generated(image, module->init_text);
	image_drop_pages(image, module->text);
	image_drop_pages(image, module->init_text);
	unit = unit_new(module->name);
	unit->layout = *module;
	g_ptr_array_add(image->modules, unit);
	journal_module(image, unit);
	return 0;
}

void fbu_image_remove_module(struct fbu_image *image, const char *name)
{
	unsigned int index;

	if (image->watcher)
		image->watcher(image->watcher_arg);
	if (g_ptr_array_find(image->modules, image_known_module(image, name), &index))
		retire_module(image, index);
}

void image_find_modules(struct fbu_image *image)
{
	if (image->source->find_modules)
		image->source->find_modules(image, false);
}

void fbu_image_each_module(struct fbu_image *image, fbu_module_visitor *visit, void *arg)
{
	g_autoptr(GPtrArray) names = g_ptr_array_new();

	if (fbu_image_is_empty(image) || !visit(arg, image->main->layout.name))
		return;
	image_find_modules(image);
	/* A visitor's questions may change the list. */
	for (unsigned int i = 0; i < image->modules->len; i++)
		g_ptr_array_add(names, ((struct unit *)image->modules->pdata[i])->layout.name);
	for (unsigned int i = 0; i < names->len && visit(arg, names->pdata[i]); i++)
		continue;
}

bool image_in_module_area(const struct fbu_image *image, uint64_t addr)
{
	return fbu_image_is_kernel(image) && addr >= image->extent.start + image->extent.size &&
	       addr < IMAGE_MODULES_END;
}

static struct unit *known_module_at(const struct fbu_image *image, uint64_t addr)
{
	for (unsigned int i = 0; i < image->modules->len; i++)
		if (unit_holds_code(image->modules->pdata[i], addr))
			return image->modules->pdata[i];
	return NULL;
}

struct unit *image_unit_at(struct fbu_image *image, uint64_t addr)
{
	struct unit *unit;

	if (range_holds(image->extent, addr))
		return image->main;
	unit = known_module_at(image, addr);
	if (unit || !image->source->find_modules || !image_in_module_area(image, addr))
		return unit;
	image->source->find_modules(image, true);
	return known_module_at(image, addr);
}

struct unit *image_known_module(const struct fbu_image *image, const char *name)
{
	for (unsigned int i = 0; i < image->modules->len; i++) {
		struct unit *unit = image->modules->pdata[i];

		if (!strcmp(unit->layout.name, name))
			return unit;
	}
	return NULL;
}

struct unit *image_unit_named(struct fbu_image *image, const char *name)
{
	if (!strcmp(name, image->main->layout.name))
		return image->main;
	if (!image_known_module(image, name) && image->source->find_modules)
		image->source->find_modules(image, true);
	return image_known_module(image, name);
}
