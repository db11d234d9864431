/* SPDX-License-Identifier: GPL-2.0 */
/* An ELF file as the source of an image. */
#ifndef UNWIND_IMAGE_FILE_FILE_H
#define UNWIND_IMAGE_FILE_FILE_H

#include "unwind/image/internal.h"

#include <elfutils/libdw.h>
#include <gelf.h>

struct file_segment {
	struct fbu_range range; /* at run time */
	const uint8_t *bytes;
};

struct image_file {
	int fd;
	Elf *elf;
	const uint8_t *bytes;
	size_t size;
	GArray *segments;
	Dwarf *dwarf;
	bool dwarf_tried;
};

/* NULL if @image has another source. */
struct image_file *image_file(const struct fbu_image *image);
Elf_Scn *file_section(const struct image_file *file, const char *name, GElf_Shdr *header);
/* NULL if the section has no bytes in the file. */
const uint8_t *file_section_bytes(const struct image_file *file, const GElf_Shdr *header);

/* From the symbol table, or a stripped kernel's kallsyms. NULL if there is neither. */
struct symtab *file_read_symbols(struct fbu_image *image, bool kernel);

#endif
