// SPDX-License-Identifier: GPL-2.0
/* The build ID of a kernel or a module, from the note in its own memory. */
#include "unwind/image/kernel/kernel.h"
#include "unwind/object/elf/file.h"

#include <string.h>

#define MAX_NOTES 4096
#define MAX_ID_SIZE 64
/* How far before a module's other notes that of its build ID is sought. */
#define NOTE_REACH 128

/* NULL unless a note with a build ID is at @addr. Sets *@size to that of whatever note is there. */
static char *read_note(struct fbu_image *image, uint64_t addr, uint64_t *size)
{
	struct {
		Elf64_Nhdr header;
		char name[sizeof(ELF_NOTE_GNU)];
	} note;
	uint8_t id[MAX_ID_SIZE];

	*size = MAX_NOTES;
	if (image_fetch(image, addr, &note, sizeof(note)))
		return NULL;
	*size = sizeof(note.header) + (note.header.n_namesz + 3ULL) / 4 * 4 +
		(note.header.n_descsz + 3ULL) / 4 * 4;
	if (note.header.n_type != NT_GNU_BUILD_ID || note.header.n_namesz != sizeof(note.name) ||
	    memcmp(note.name, ELF_NOTE_GNU, sizeof(note.name)) != 0 || !note.header.n_descsz ||
	    note.header.n_descsz > sizeof(id) ||
	    image_fetch(image, addr + sizeof(note), id, note.header.n_descsz))
		return NULL;
	return build_id_format(id, note.header.n_descsz);
}

static char *search_notes(struct fbu_image *image, uint64_t start, uint64_t length)
{
	uint64_t size;
	char *id = NULL;

	for (uint64_t at = 0; !id && at < MIN(length, MAX_NOTES); at += size)
		id = read_note(image, start + at, &size);
	return id;
}

/*
 * No symbol marks a module's build ID, but the notes that every module has are named _note_N, or
 * __UNIQUE_ID_note_N in later kernels, and the linker puts it just before or after those. sysfs
 * would not do: it lacks a module that is still loading or has gone.
 */
static char *module_build_id(struct fbu_image *image, struct object *object)
{
	const struct symtab *table = object_symtab(image, object);
	uint64_t first = 0, size;
	char *id = NULL;

	for (uint32_t i = 0; !first && i < table->count; i++) {
		const char *name = symtab_name(table, &table->entries[i]);

		if (g_str_has_prefix(name, "_note_") || g_str_has_prefix(name, "__UNIQUE_ID_note_"))
			first = symtab_addr(table, &table->entries[i]);
	}
	for (uint64_t back = 4; first && !id && back <= NOTE_REACH; back += 4)
		id = read_note(image, first - back, &size);
	return id || !first ? id : search_notes(image, first, NOTE_REACH);
}

char *kernel_build_id(struct fbu_image *image, struct object *object)
{
	uint64_t start = image_address_of(image, "__start_notes");

	if (object != image->kernel)
		return module_build_id(image, object);
	return start ? search_notes(image, start, image_address_of(image, "__stop_notes") - start) :
		       NULL;
}
