/* SPDX-License-Identifier: GPL-2.0 */
/* Candidates: the symbols that each source in a file offers, before they are merged. */
#ifndef UNWIND_OBJECT_ELF_CANDIDATES_H
#define UNWIND_OBJECT_ELF_CANDIDATES_H

#include "unwind/object/elf/file.h"

#define MAX_SYMBOLS 2000000
#define MAX_NAME_LENGTH 8192

struct candidate {
	const char *name;
	uint64_t addr; /* where it is mapped */
	uint32_t size; /* 0 if the source does not say */
	uint32_t room; /* to the end of its section, if its table lacks no symbol; else 0 */
	uint16_t rank; /* among aliases, the lowest is preferred */
	uint8_t flags; /* SYMTAB_* */
	bool weak : 1;
	bool superseded : 1; /* an old version, which new programs cannot link to */
	bool label : 1; /* has neither a type nor a size */
};

struct candidates {
	struct object *object;
	GArray *all;
	GStringChunk *names;
	size_t names_size;
	bool full; /* there were too many */
};

/* A table of ELF symbols, copied from its file. */
struct elf_symbols {
	const struct elf_file *file;
	uint8_t *entries;
	size_t count;
	bool narrow; /* they are Elf32_Sym */
	char *strings; /* with a NUL after them */
	size_t strings_size;
	uint16_t *versions; /* or NULL */
};

/* candidates.c */
void candidates_init(struct candidates *candidates, struct object *object);
/* Copies @length bytes of the name, then @suffix. Leaves out a name that is empty or too long. */
void candidates_add(struct candidates *candidates, struct candidate candidate, size_t length,
		    const char *suffix);
/* By address, and aliases by preference. */
void candidates_sort(struct candidates *candidates);
/* The preferred one that starts at @addr among the first @count, which are sorted; or NULL. */
const struct candidate *candidates_at(const struct candidates *candidates, size_t count,
				      uint64_t addr);
/* Uses them up. NULL if there are none, or too many. */
struct symtab *candidates_build(struct candidates *candidates);

/* tables.c. Each leaves @table empty if the file has none. A damaged one is complained of. */
void elf_symbols_read(const struct object *object, const struct elf_file *file, const char *section,
		      struct elf_symbols *table);
/* .dynsym, whether the file has section headers or not. */
void elf_symbols_read_dynamic(const struct object *object, struct elf_symbols *table);
void elf_symbols_clear(struct elf_symbols *table);
/* Returns the name, and in *@length how much of it comes before any version; or NULL. */
const char *elf_symbols_get(const struct elf_symbols *table, size_t index, GElf_Sym *symbol,
			    size_t *length);

/* plt.c: call it after every other source, since an entry may be named after a local symbol. */
void candidates_add_plt(struct candidates *candidates, const struct elf_symbols *dynamic);
/* go.c */
void candidates_add_go(struct candidates *candidates);

#endif
