// SPDX-License-Identifier: GPL-2.0
/* An image's life, and the objects that come and go in it. */
#include "unwind/image/internal.h"

#include <errno.h>
#include <string.h>

#define MAX_MODULES 8192

struct fbu_image *image_new(const struct image_source *source, void *state, enum fbu_arch arch)
{
	struct fbu_image *image = g_new0(struct fbu_image, 1);

	image->source = source;
	image->state = state;
	image->arch = arch;
	image->objects = g_ptr_array_new_with_free_func(object_free);
	image->retired = g_ptr_array_new_with_free_func(object_free);
	image->generated = g_array_new(false, false, sizeof(struct generated));
	image->strings = g_string_chunk_new(1024);
	image->pages = g_hash_table_new_full(g_direct_hash, NULL, NULL, page_free);
	for (size_t i = 0; i < FBU_MEMO_COUNT; i++)
		image->memos[i] = g_hash_table_new(NULL, NULL);
	return image;
}

struct object *image_map(struct fbu_image *image, struct object *object)
{
	g_ptr_array_add(image->objects, object);
	return object;
}

struct object *image_map_kernel(struct fbu_image *image)
{
	return image->kernel = image_map(image, object_new(IMAGE_KERNEL_NAME));
}

struct object *image_first_object(const struct fbu_image *image)
{
	return image->objects->len ? image->objects->pdata[0] : NULL;
}

static const struct image_source no_source;

int fbu_image_open_empty(enum fbu_arch arch, struct fbu_image **image, struct fbu_error *err)
{
	if (arch > FBU_ARCH_ARM)
		return fbu_fail(err, -EINVAL, "there is no architecture %u", arch);
	*image = image_new(&no_source, NULL, arch);
	return 0;
}

void fbu_image_close(struct fbu_image *image)
{
	if (!image)
		return;
	g_ptr_array_unref(image->objects);
	g_ptr_array_unref(image->retired);
	g_clear_pointer(&image->slots, g_hash_table_unref);
	g_clear_pointer(&image->jitted, g_hash_table_unref);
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
	return image->kernel;
}

bool fbu_image_is_empty(const struct fbu_image *image)
{
	return image->source == &no_source;
}

uint64_t fbu_image_relocate(const struct fbu_image *image, uint64_t value)
{
	const struct object *kernel = image->kernel;

	if (kernel && range_holds(kernel->extent, value + kernel->slide))
		return value + kernel->slide;
	return value;
}

uint64_t fbu_image_relocate_in(struct fbu_image *image, uint64_t within, uint64_t value)
{
	const struct object *object = image->slots ? image_object_at(image, within) : NULL;

	if (object && value < IMAGE_SLOT_SIZE)
		return value + object->slide;
	return fbu_image_relocate(image, value);
}

uint64_t fbu_image_generation(const struct fbu_image *image)
{
	/* Callers that cache ask nothing else, so this is where a change must be noticed. */
	struct fbu_image *changing = (struct fbu_image *)image;

	if (image->source->find_modules && image->objects->len > 1)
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
	struct object *object = g_ptr_array_steal_index(image->objects, index);

	journal_module_gone(image, object);
	image_drop_pages(image, object->layout.text);
	image_drop_pages(image, object->layout.init_text);
	object_shed(object);
	g_ptr_array_add(image->retired, object);
	image->generation++;
}

static bool is_module(const struct object *object)
{
	return !object->extent.size;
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
	struct object *object;

	if (image->watcher)
		image->watcher(image->watcher_arg);
	if (image->slots || !module->name[0] || !memchr(module->name, 0, sizeof(module->name)) ||
	    !range_is_sane(module->text) || !range_is_sane(module->init_text) ||
	    ((object = image_known_object(image, module->name)) && !is_module(object)))
		return -EINVAL;
	if (image->objects->len > MAX_MODULES)
		return -E2BIG;
	for (unsigned int i = image->objects->len; i-- > 0;) {
		object = image->objects->pdata[i];
		if (is_module(object) && layouts_clash(&object->layout, module))
			retire_module(image, i);
	}
	image_drop_generated(image, module->text);
	image_drop_generated(image, module->init_text);
	image_drop_pages(image, module->text);
	image_drop_pages(image, module->init_text);
	object = image_map(image, object_new(module->name));
	object->layout = *module;
	journal_module(image, object);
	return 0;
}

void fbu_image_remove_module(struct fbu_image *image, const char *name)
{
	unsigned int index;

	if (image->watcher)
		image->watcher(image->watcher_arg);
	if (g_ptr_array_find(image->objects, image_known_object(image, name), &index) &&
	    is_module(image->objects->pdata[index]))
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

	if (!image->objects->len || !visit(arg, image_first_object(image)->name))
		return;
	image_find_modules(image);
	/* A visitor's questions may change the list. */
	for (unsigned int i = 1; i < image->objects->len; i++)
		g_ptr_array_add(names, ((struct object *)image->objects->pdata[i])->name);
	for (unsigned int i = 0; i < names->len && visit(arg, names->pdata[i]); i++)
		continue;
}

bool image_in_module_area(const struct fbu_image *image, uint64_t addr)
{
	const struct object *kernel = image->kernel;

	return kernel && addr >= kernel->extent.start + kernel->extent.size &&
	       addr < IMAGE_MODULES_END;
}

static struct object *known_object_at(const struct fbu_image *image, uint64_t addr)
{
	if (image->slots) {
		struct object *object =
			g_hash_table_lookup(image->slots, GSIZE_TO_POINTER(addr / IMAGE_SLOT_SIZE));

		return object && object_holds(object, addr) ? object : NULL;
	}
	for (unsigned int i = 0; i < image->objects->len; i++)
		if (object_holds(image->objects->pdata[i], addr))
			return image->objects->pdata[i];
	return NULL;
}

struct object *image_object_at(struct fbu_image *image, uint64_t addr)
{
	struct object *object = known_object_at(image, addr);

	if (object || !image->source->find_modules || !image_in_module_area(image, addr))
		return object;
	image->source->find_modules(image, true);
	return known_object_at(image, addr);
}

struct object *image_known_object(const struct fbu_image *image, const char *name)
{
	for (unsigned int i = 0; i < image->objects->len; i++) {
		struct object *object = image->objects->pdata[i];

		if (!strcmp(object->name, name))
			return object;
	}
	return NULL;
}

const char *object_build_id(struct fbu_image *image, struct object *object)
{
	if (object->about.build_id)
		return object->about.build_id;
	if (!object->build_id && image->source->load_build_id)
		object->build_id = image->source->load_build_id(image, object) ?: g_strdup("");
	return object->build_id ?: "";
}

const char *fbu_image_build_id(struct fbu_image *image)
{
	return image->kernel ? object_build_id(image, image->kernel) : "";
}

struct object *image_object_named(struct fbu_image *image, const char *name)
{
	if (!image_known_object(image, name) && image->source->find_modules)
		image->source->find_modules(image, true);
	return image_known_object(image, name);
}
