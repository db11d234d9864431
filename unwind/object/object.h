/* SPDX-License-Identifier: GPL-2.0 */
/*
 * An object is one linked unit of code: a kernel, one of its modules, a program or a shared
 * library. It holds what is true of that code wherever it is used: symbols, types and tables. An
 * image, which is an address space, maps objects and owns them.
 */
#ifndef UNWIND_OBJECT_OBJECT_H
#define UNWIND_OBJECT_OBJECT_H

#include "unwind/object/symtab.h"
#include "unwind/range.h"

#include <fbunwind/process.h>

struct code_index;
struct elf_file;

enum orc_format {
	ORC_FORMAT_UNKNOWN,
	ORC_FORMAT_6_1,
	ORC_FORMAT_6_3,
	ORC_FORMAT_6_4,
	ORC_FORMAT_7_1,
};

/* A kernel's BTF that the images of a pool share. The first that needs a part makes it. */
struct shared_btf {
	GBytes *packed;
	struct btf *btf;
	GArray *function_ids;
	GHashTable *function_ranks;
};

/* Its addresses are those at which it is mapped. Each table is loaded when it is first needed. */
struct object {
	char *name; /* whole, where that of @layout may be cut */
	struct fbu_module layout;
	struct fbu_range extent; /* all of its memory; empty for a module, whose parts lie apart */
	struct elf_file *file; /* its own; NULL if the image's source supplies its contents */
	struct fbu_range alternatives; /* of a kernel or a module that is read from its file */
	uint64_t slide; /* from the addresses in its file, whose bytes have not been relocated */

	char *build_id; /* of a kernel or a module; use object_build_id() */
	struct symtab *symtab;
	struct btf *btf;
	struct shared_btf *shared; /* or NULL; it owns @btf */
	GArray *function_ids; /* BTF's functions, in its order */
	GHashTable *function_ranks; /* by name: the place there from 1, or 0 if there are two */
	bool in_file_order;
	GArray *sites; /* all of the object's, by address */
	GBytes *packed_symbols; /* of a saved image, until they are needed */
	GBytes *packed_btf;
	bool lacks_sites; /* a table of them could not be read */
	bool symtab_tried, btf_tried;
	bool symtab_used, btf_used; /* an answer has rested on it, so a journal must hold it */

	/* Of a program or library alone. */
	struct code_index *index;
	GTree *bounded; /* of struct bounded_function: those without a symbol that have been used */
	GHashTable *rows; /* by address: the struct cfi_row of each that has been used */
	GHashTable
		*prototypes; /* by address: the struct fbu_prototype, or NULL, of each asked for */
	struct fbu_object about; /* in an image of programs; it owns @path and @build_id */
	uint64_t entry; /* where a process starts to run it, or 0 */
	unsigned int users;
	bool is_opaque; /* the analysis cannot vouch for its values: Go, or too much code */

	/* Of a kernel alone. Its modules were built in the same way. */
	struct fbu_range constants;
	enum orc_format orc_format;
	size_t bug_size;
	bool has_orc;
	bool by_clang;
};

/* An object with nothing but a name. */
struct object *object_new(const char *name);
/* Only before any caller has been given the old name. */
void object_rename(struct object *object, const char *name);
/* Frees the tables that no caller can hold a pointer into. Names and types stay. */
void object_shed(struct object *object);
/* Accepts NULL. */
void object_free(void *object);

static inline bool object_holds_code(const struct object *object, uint64_t addr)
{
	return range_holds(object->layout.text, addr) ||
	       range_holds(object->layout.init_text, addr);
}

static inline bool object_holds(const struct object *object, uint64_t addr)
{
	return range_holds(object->extent, addr) || object_holds_code(object, addr);
}

#endif
