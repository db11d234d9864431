/* SPDX-License-Identifier: GPL-2.0 */
/* An object that is read from an ELF file. The file is untrusted. */
#ifndef UNWIND_OBJECT_ELF_FILE_H
#define UNWIND_OBJECT_ELF_FILE_H

#include "unwind/object/elf/contents.h"
#include "unwind/object/object.h"

#include <fbunwind/process.h>

#include <elfutils/libdw.h>
#include <gelf.h>

#define DEBUG_ROOT "/usr/lib/debug"
#define FILE_MAX_TABLE (128U << 20) /* of a section that is read whole */

struct file_segment {
	struct fbu_range range; /* where it is mapped */
	uint64_t offset; /* in the file */
	bool executable;
};

struct elf_file {
	struct file_contents *contents;
	Elf *elf; /* sees the headers, and the bytes that functions here have returned */
	char *path;
	char *build_id; /* in hexadecimal; empty if it has none */
	uint64_t entry; /* where it is mapped, or 0 */
	enum fbu_arch arch;
	bool is_kernel;
	bool is_module; /* linked by module.c, which leaves its DWARF as it is */
	bool is_go;
	GArray *segments;
	struct elf_file *debug; /* its separate debug file, or NULL */
	struct elf_file *common; /* what dwz has moved out of its DWARF, or NULL */
	char *complaint; /* see file_complain() */
	struct dwarf_reader *reader; /* NULL until a prototype or a line is asked for */
};

/* open.c */
/* The file at @path, with its symbols, for mapping @slide above its own addresses. */
int object_open_elf(const char *path, uint64_t slide, struct object **object,
		    struct fbu_error *err);
/* An x86-64 program or library that may change under us. Reads only its headers: no symbols. */
int object_open_program(const struct fbu_file *file, uint64_t slide, struct object **object,
			struct fbu_error *err);

/* related.c */
/* Opens the files that hold its debug information. Call it before reading symbols. */
void file_find_related(struct elf_file *file, const struct fbu_file *source);
/* Its debug file if that has DWARF, else itself. */
struct elf_file *file_with_dwarf(struct elf_file *file);
/* Whether it or its debug file has DWARF. */
bool file_has_dwarf(struct elf_file *file);
/* The file in .gnu_debugdata (MiniDebugInfo), which the caller closes; or NULL. */
struct elf_file *file_open_minidebug(struct elf_file *file);

/* file.c */
/* Takes @contents, from g_malloc(), and reads the headers. NULL, with @err set, if it cannot. */
struct elf_file *elf_file_open(struct file_contents *contents, const char *path,
			       struct fbu_error *err);
/* The same from @fd, which it takes, by contents_open() or contents_map(). */
struct elf_file *elf_file_open_fd(int fd, const char *path,
				  int (*open_contents)(struct file_contents *, int));
/* Accepts NULL. */
void elf_file_close(struct elf_file *file);
/* Notes why part of the file cannot be used, as a clause such as "its .symtab is damaged". */
void file_complain(struct elf_file *file, const char *format, ...) G_GNUC_PRINTF(2, 3);
/* The first such clause since the last call, which the caller frees; or NULL. */
char *file_take_complaint(struct elf_file *file);
/* In hexadecimal; the caller frees it. */
char *build_id_format(const uint8_t *bytes, size_t size);

/*
 * Reads as a loader would map it: the rest of a page that a segment touches is zeros. -ESTALE if
 * the file has changed.
 */
int file_read(const struct elf_file *file, uint64_t addr, void *buf, size_t size);
Elf_Scn *file_section(const struct elf_file *file, const char *name, GElf_Shdr *header);
const struct file_segment *file_segment_at(const struct elf_file *file, uint64_t addr);
/* Bytes of the file and a NUL, which the caller frees. NULL as for file_section_bytes(). */
void *file_copy(const struct elf_file *file, uint64_t offset, uint64_t size);
/* The first program header of that type. */
bool file_program_header(const struct elf_file *file, uint32_t type, GElf_Phdr *header);
/*
 * Bytes that last as long as the file. NULL if the file has none for the section, or too many, or
 * has changed.
 */
const uint8_t *file_section_bytes(const struct elf_file *file, const GElf_Shdr *header);
/* The same for those mapped at @addr. It cuts *@size to what is left of their segment. */
const uint8_t *file_mapped_bytes(const struct elf_file *file, uint64_t addr, uint64_t *size);
/* Use this for dwarf_getcfi_elf(), which would see no bytes. Free with dwarf_cfi_end(). Or NULL. */
Dwarf_CFI *file_open_cfi(const struct object *object);

/* From every source that the file has; for a stripped kernel, its kallsyms. NULL if none. */
struct symtab *file_read_symbols(struct object *object);
/*
 * dwarf/: as fbu_image_prototype(), for one of the object's symbols. The caller frees the BTF. A
 * parameter that is not wholly in integer registers or on the stack has a size of 0.
 */
bool file_read_prototype(const struct object *object, const struct symtab_entry *symbol,
			 struct fbu_prototype *prototype);
/* Accepts NULL. */
void dwarf_reader_close(struct dwarf_reader *reader);
/* As fbu_image_lines(), for an address in the file. It complains of DWARF that it cannot use. */
size_t file_lines(struct elf_file *file, uint64_t addr, struct fbu_line *places, size_t max);

#endif
