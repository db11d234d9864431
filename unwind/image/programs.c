// SPDX-License-Identifier: GPL-2.0
/* An image of programs: the files of many processes, each mapped once, in a slot of its own. */
#include "unwind/image/internal.h"
#include "unwind/object/elf/code.h"
#include "unwind/sized.h"

#include <errno.h>
#include <inttypes.h>
#include <string.h>
#include <sys/stat.h>

/* A walk may still point into an object that its mapper has just removed. */
#define KEPT_RETIRED 16
#define MAX_JIT_SIZE (1U << 28)

static void pass_on_complaint(struct fbu_image *image, struct object *object, const char *lost)
{
	g_autofree char *complaint = file_take_complaint(object->file);

	if (complaint)
		image_warn(image, "%s in %s may be unknown: %s", lost, object->file->path,
			   complaint);
}

static struct symtab *load_symbols(struct fbu_image *image, struct object *object)
{
	struct symtab *table = file_read_symbols(object);

	pass_on_complaint(image, object, "names");
	return table;
}

static bool load_prototype(struct fbu_image *image, struct object *object, uint64_t function,
			   struct fbu_prototype *prototype)
{
	const struct symtab_entry *symbol = symtab_at(object_symtab(image, object), function);
	bool found = symbol && symtab_addr(object->symtab, symbol) == function &&
		     file_read_prototype(object, symbol, prototype);

	pass_on_complaint(image, object, "parameters");
	return found;
}

static const struct image_source programs_source = {
	.read = image_read_files,
	.load_symtab = load_symbols,
	.load_prototype = load_prototype,
};

void image_hold_programs(struct fbu_image *image)
{
	image->slots = g_hash_table_new(NULL, NULL);
	image->jitted = g_hash_table_new_full(g_str_hash, g_str_equal, g_free, NULL);
	image->slots_used = 1;
}

int fbu_image_open_programs(struct fbu_image **image, struct fbu_error *err G_GNUC_UNUSED)
{
	*image = image_new(&programs_source, NULL, FBU_ARCH_X86_64);
	image_hold_programs(*image);
	return 0;
}

bool fbu_image_holds_programs(const struct fbu_image *image)
{
	return image->slots;
}

static void *slot_key(uint64_t addr)
{
	return GSIZE_TO_POINTER(addr / IMAGE_SLOT_SIZE);
}

static struct object *object_in_slot(const struct fbu_image *image, uint64_t base)
{
	return image->slots ? g_hash_table_lookup(image->slots, slot_key(base)) : NULL;
}

void image_map_program(struct fbu_image *image, struct object *object, const char *path,
		       const char *build_id)
{
	object->about = (struct fbu_object){ object->name, g_strdup(path), g_strdup(build_id),
					     object->slide, object->extent };
	object->users = 1;
	g_hash_table_insert(image->slots, slot_key(object->slide), image_map(image, object));
	journal_program(image, object);
}

void image_unmap_program(struct fbu_image *image, struct object *object)
{
	unsigned int index;

	image->generation++;
	journal_program_gone(image, object);
	image_drop_pages(image, object->extent);
	g_hash_table_remove(image->slots, slot_key(object->slide));
	if (g_ptr_array_find(image->objects, object, &index))
		g_ptr_array_add(image->retired, g_ptr_array_steal_index(image->objects, index));
	if (image->retired->len > KEPT_RETIRED)
		g_ptr_array_remove_index(image->retired, 0);
}

/*
 * Anyone can give a file another's build ID, so that counts only between files of one owner. And
 * they must have one date, since a program keeps its build ID when a function is renamed.
 */
static bool have_same_code(const struct elf_file *known, const struct elf_file *other)
{
	struct stat a, b;

	if (strcmp(known->build_id, other->build_id) != 0 || fstat(known->contents->fd, &a) ||
	    fstat(other->contents->fd, &b) || a.st_size != b.st_size ||
	    memcmp(&a.st_mtim, &known->contents->modified, sizeof(a.st_mtim)) != 0 ||
	    memcmp(&a.st_mtim, &b.st_mtim, sizeof(a.st_mtim)) != 0)
		return false;
	return (a.st_dev == b.st_dev && a.st_ino == b.st_ino) ||
	       (*known->build_id && a.st_uid == b.st_uid);
}

static struct object *find_twin(const struct fbu_image *image, const struct object *object)
{
	for (unsigned int i = 0; i < image->objects->len; i++) {
		struct object *known = image->objects->pdata[i];

		if (!strcmp(known->name, object->name) && have_same_code(known->file, object->file))
			return known;
	}
	return NULL;
}

int fbu_image_add_file(struct fbu_image *image, const struct fbu_file *given, uint64_t *base,
		       struct fbu_error *err)
{
	uint64_t slide = FBU_PROGRAMS_START + image->slots_used * IMAGE_SLOT_SIZE;
	struct object *object, *twin;
	struct fbu_file file;
	int error;

	copy_sized(&file, sizeof(file), given, given->size);
	if (image->source != &programs_source)
		return fbu_fail(err, -EINVAL, "only an image of programs takes files");
	if (image->slots_used == IMAGE_MAX_SLOTS)
		return fbu_fail(err, -ENOSPC, "cannot add %s: an image takes %u files in its life",
				file.path, IMAGE_MAX_SLOTS - 1);
	error = object_open_program(&file, slide, &object, err);
	if (error)
		return error;
	if (object->extent.start < slide ||
	    object->extent.start + object->extent.size - slide > IMAGE_SLOT_SIZE) {
		object_free(object);
		return fbu_fail(err, -ERANGE, "%s is linked at addresses above %#llx", file.path,
				IMAGE_SLOT_SIZE);
	}
	twin = find_twin(image, object);
	*base = twin ? twin->slide : slide;
	if (twin) {
		twin->users++;
		object_free(object);
		return 0;
	}
	image->slots_used++;
	file_find_related(object->file, &file);
	object->entry = object->file->entry;
	object->is_opaque = object->file->is_go || code_size(object) > CODE_MAX_SWEPT;
	image_map_program(image, object, file.path, object->file->build_id);
	return 0;
}

void fbu_image_remove_file(struct fbu_image *image, uint64_t base)
{
	struct object *object = object_in_slot(image, base);

	if (object && !--object->users)
		image_unmap_program(image, object);
}

bool fbu_image_file_offset(struct fbu_image *image, uint64_t base, uint64_t offset, uint64_t *addr)
{
	const struct object *object = object_in_slot(image, base);

	for (guint i = 0; object && object->file && i < object->file->segments->len; i++) {
		const struct file_segment *segment =
			&g_array_index(object->file->segments, struct file_segment, i);
		uint64_t before = segment->offset % IMAGE_PAGE_SIZE;

		if (segment->executable &&
		    offset - (segment->offset - before) < before + segment->range.size) {
			*addr = segment->range.start + (offset - segment->offset);
			return true;
		}
	}
	return false;
}

uint64_t fbu_image_add_jit(struct fbu_image *image, const char *name, uint64_t size)
{
	g_autofree char *key = g_strdup_printf("%" PRIx64 " %s", size, name);
	/* A byte apart, so that a return address at the end of one is not in the next. */
	struct generated code = { .range = { FBU_PROGRAMS_START + image->jit_used, size },
				  .name = name,
				  .kind = FBU_GENERATED_JIT };
	void *known = image->jitted ? g_hash_table_lookup(image->jitted, key) : NULL;

	if (known)
		return GPOINTER_TO_SIZE(known);
	if (!image->jitted || !size || size > MAX_JIT_SIZE ||
	    image->jit_used + size >= IMAGE_SLOT_SIZE ||
	    image->generated->len >= IMAGE_MAX_GENERATED)
		return 0;
	image->jit_used += size + 1;
	image_add_generated(image, &code);
	g_hash_table_insert(image->jitted, g_steal_pointer(&key),
			    GSIZE_TO_POINTER(code.range.start));
	return code.range.start;
}

const struct fbu_object *fbu_image_object_at(struct fbu_image *image, uint64_t addr)
{
	const struct object *object = image->slots ? image_object_at(image, addr) : NULL;

	return object ? &object->about : NULL;
}
