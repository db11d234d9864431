/* SPDX-License-Identifier: GPL-2.0 */
/* An object that is read from an ELF file. The file is untrusted. */
#ifndef UNWIND_OBJECT_ELF_FILE_H
#define UNWIND_OBJECT_ELF_FILE_H

#include "unwind/object/object.h"

#include <elfutils/libdw.h>
#include <gelf.h>

struct file_segment {
	struct fbu_range range; /* where it is mapped */
	const uint8_t *bytes;
};

struct elf_file {
	int fd;
	Elf *elf;
	const uint8_t *bytes;
	size_t size;
	enum fbu_arch arch;
	bool is_kernel;
	GArray *segments;
	Dwarf *dwarf;
	bool dwarf_tried;
	GStringChunk *paths; /* of source files */
};

/* The file at @path, with its symbols, for mapping @slide above its own addresses. */
int object_open_elf(const char *path, uint64_t slide, struct object **object,
		    struct fbu_error *err);
/* Accepts NULL. */
void elf_file_close(struct elf_file *file);

/* Reads as a loader would map it: the rest of a page that a segment touches is zeros. */
int file_read(const struct elf_file *file, uint64_t addr, void *buf, size_t size);
Elf_Scn *file_section(const struct elf_file *file, const char *name, GElf_Shdr *header);
/* NULL if the section has no bytes in the file. They last as long as the file. */
const uint8_t *file_section_bytes(const struct elf_file *file, const GElf_Shdr *header);

/* From the symbol table, or a stripped kernel's kallsyms. NULL if there is neither. */
struct symtab *file_read_symbols(const struct object *object);
/* As fbu_image_lines(). */
size_t file_lines(const struct object *object, uint64_t addr, struct fbu_line *lines, size_t max);

#endif
