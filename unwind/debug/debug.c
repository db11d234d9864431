// SPDX-License-Identifier: GPL-2.0
/*
 * The lines of an image's objects, each from its own file or from a debug file that is kept open.
 */
#include "unwind/debug/search.h"
#include "unwind/image/internal.h"
#include "unwind/object/elf/kernel_debug.h"

#include <fbunwind/debug.h>

#include <errno.h>
#include <string.h>

/* A profile of a whole machine meets hundreds of files. */
#define MAX_WARNINGS 20
/* Each takes a descriptor, and stays open to the end. */
#define MAX_OPEN 256

struct debug_file {
	struct elf_file *file; /* NULL if none was found */
	struct symtab *functions; /* of a kernel or a module */
};

struct fbu_debug {
	struct debug_search search;
	GHashTable *files; /* by name and build ID: struct debug_file */
	unsigned int open_count;
	GHashTable *warned; /* the names of objects */
	fbu_warner *warner;
	void *arg;
};

static void debug_file_free(void *data)
{
	struct debug_file *found = data;

	elf_file_close(found->file);
	symtab_free(found->functions);
	g_free(found);
}

struct fbu_debug *fbu_debug_new(const char *folder, fbu_warner *warner, void *arg)
{
	struct fbu_debug *debug = g_new(struct fbu_debug, 1);

	*debug = (struct fbu_debug){
		.search.folder = g_strdup(folder),
		.files = g_hash_table_new_full(g_str_hash, g_str_equal, g_free, debug_file_free),
		.warned = g_hash_table_new_full(g_str_hash, g_str_equal, g_free, NULL),
		.warner = warner,
		.arg = arg,
	};
	return debug;
}

void fbu_debug_free(struct fbu_debug *debug)
{
	if (!debug)
		return;
	debug_search_clear(&debug->search);
	g_hash_table_unref(debug->files);
	g_hash_table_unref(debug->warned);
	g_free(debug);
}

static void warn(struct fbu_debug *debug, const struct object *object, const char *why)
{
	guint count = g_hash_table_size(debug->warned);
	g_autofree char *message = NULL;

	if (!debug->warner || count > MAX_WARNINGS ||
	    !g_hash_table_add(debug->warned, g_strdup(object->name)))
		return;
	message = g_strdup_printf("source lines are missing for %s: %s", object->name, why);
	debug->warner(debug->arg,
		      count < MAX_WARNINGS ?
			      message :
			      "source lines are missing for more files, not named here");
}

static void pass_on_complaint(struct fbu_debug *debug, const struct object *object,
			      struct elf_file *file)
{
	g_autofree char *complaint = file_take_complaint(file), *why = NULL;

	if (!complaint)
		return;
	why = g_strdup_printf("in %s, %s", file_with_dwarf(file)->path, complaint);
	warn(debug, object, why);
}

static struct debug_file *open_debug_file(struct fbu_debug *debug, const struct object *object,
					  const struct debug_wanted *wanted)
{
	struct fbu_error err = { "no more than " G_STRINGIFY(MAX_OPEN) " debug files are opened" };
	struct debug_file *found = g_new0(struct debug_file, 1);

	if (debug->open_count < MAX_OPEN)
		found->file = debug_search_open(&debug->search, wanted, &err);
	if (!found->file) {
		warn(debug, object, err.message);
		return found;
	}
	debug->open_count++;
	if (!wanted->path)
		found->functions = kernel_debug_prepare(found->file);
	return found;
}

static char *key_of(const struct debug_wanted *wanted)
{
	return g_strdup_printf("%d %s %s", !wanted->path, wanted->build_id, wanted->name);
}

int fbu_debug_add_kernel(struct fbu_debug *debug, struct fbu_image *image, const char *path,
			 struct fbu_error *err)
{
	struct debug_wanted wanted = { .name = IMAGE_KERNEL_NAME };
	struct debug_file *found;
	struct object *object;
	int error = object_open_elf(path, 0, &object, err);

	if (error)
		return error;
	wanted.build_id = fbu_image_build_id(image);
	if (!*wanted.build_id || strcmp(wanted.build_id, object->file->build_id) != 0)
		error = fbu_fail(err, -ESTALE, "%s has the build ID %s, but the kernel has %s",
				 path, *object->file->build_id ? object->file->build_id : "(none)",
				 *wanted.build_id ? wanted.build_id : "none that can be read");
	/* If it has none, one that has may yet be found. */
	if (!error && file_has_dwarf(object->file)) {
		found = g_new(struct debug_file, 1);
		found->file = g_steal_pointer(&object->file);
		found->functions = kernel_debug_prepare(found->file);
		g_hash_table_insert(debug->files, key_of(&wanted), found);
	}
	object_free(object);
	return error;
}

static const struct debug_file *find_debug_file(struct fbu_debug *debug, struct fbu_image *image,
						struct object *object)
{
	/*
	 * A program's own file need not be sought if it is open, and has proved to have no DWARF.
	 */
	const char *path = object->file || !object->about.path ? "" : object->about.path;
	const struct debug_wanted wanted = {
		.name = object->name,
		.build_id = object_build_id(image, object),
		.path = image->kernel ? NULL : path,
	};
	g_autofree char *key = key_of(&wanted);
	struct debug_file *found = g_hash_table_lookup(debug->files, key);

	if (!found) {
		found = open_debug_file(debug, object, &wanted);
		g_hash_table_insert(debug->files, g_steal_pointer(&key), found);
	}
	return found;
}

size_t fbu_debug_lines(struct fbu_debug *debug, struct fbu_image *image, uint64_t addr,
		       struct fbu_line *lines, size_t max)
{
	struct object *object = image_object_at(image, addr);
	struct debug_file own = { object ? object->file : NULL, NULL };
	const struct debug_file *found = &own;
	uint64_t in_file;
	size_t count = 0;

	if (!object)
		return 0;
	if (!own.file || own.file->is_module || !file_has_dwarf(own.file))
		found = find_debug_file(debug, image, object);
	if (!found->file)
		return 0;
	in_file = addr - object->slide;
	if (found == &own || !image->kernel ||
	    (found->functions &&
	     kernel_debug_address(found->functions, object_symtab(image, object), addr, &in_file)))
		count = file_lines(found->file, in_file, lines, max);
	pass_on_complaint(debug, object, found->file);
	return count;
}
