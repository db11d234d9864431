// SPDX-License-Identifier: GPL-2.0
/* Finding the files that hold a program's debug information. */
#include "unwind/object/elf/file.h"

#include <string.h>

#define DEBUG_ROOT "/usr/lib/debug"

/* NULL unless there is an ELF file at @path. */
static struct elf_file *open_related(const struct fbu_file *source, const char *path)
{
	int fd = source->open_related(source->arg, path);
	struct file_contents *contents;
	struct fbu_error ignored;

	if (fd < 0)
		return NULL;
	contents = g_new(struct file_contents, 1);
	if (!contents_open(contents, fd))
		return elf_file_open(contents, path, &ignored);
	contents_close(contents);
	g_free(contents);
	return NULL;
}

static struct elf_file *open_by_id(const struct fbu_file *source, const char *id)
{
	g_autofree char *path = NULL;
	struct elf_file *file;

	if (strlen(id) <= 2)
		return NULL;
	path = g_strdup_printf(DEBUG_ROOT "/.build-id/%.2s/%s.debug", id, id + 2);
	file = open_related(source, path);
	if (file && strcmp(file->build_id, id) != 0)
		g_clear_pointer(&file, elf_file_close);
	return file;
}

void object_find_related(struct object *object, const struct fbu_file *source)
{
	if (source->open_related)
		object->file->debug = open_by_id(source, object->file->build_id);
}
