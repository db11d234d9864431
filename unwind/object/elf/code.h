/* SPDX-License-Identifier: GPL-2.0 */
/*
 * What a program's file says about its code without naming it: frames, the bounds of functions, and
 * edges that the bytes do not show. All of it is worked out on first use and kept with the object.
 * Addresses are those at which the object is mapped. x86-64 only.
 */
#ifndef UNWIND_OBJECT_ELF_CODE_H
#define UNWIND_OBJECT_ELF_CODE_H

#include "unwind/object/cfi.h"
#include "unwind/object/elf/file.h"
#include "unwind/object/site.h"
#include "unwind/x86/op.h"

/* Above this much code, nothing that needs a pass over all of it is done. */
#define CODE_MAX_SWEPT (256U << 20)

/* An entry of .eh_frame. It covers one function, or one part of a function. */
struct fde {
	struct fbu_range range;
	uint64_t lsda; /* the address of its table of landing pads, or 0 */
	uint32_t program, program_size; /* of its instructions, within @eh_frame; only with @lsda */
};

struct code_index {
	bool cfi_tried;
	Dwarf_CFI *cfi;
	GBytes *eh_frame;
	GArray *fdes; /* by address, none overlapping; NULL until they are needed */
	GArray *text; /* struct fbu_range: where the code is */
	GArray *starts; /* of the functions that no FDE covers, by address */
};

/* cfi.c */
struct code_index *code_index(struct object *object);
/* Accepts NULL. */
void code_index_free(struct code_index *index);
/* The row in force before the instruction at @addr. False if there is none. */
bool code_cfi_row(struct object *object, uint64_t addr, struct cfi_row *row);

/* cfi_entries.c */
const GArray *code_fdes(struct object *object);
/* The index of the first FDE that ends above @addr, which may be their number. */
size_t code_first_fde(struct object *object, uint64_t addr);
const struct fde *code_fde_at(struct object *object, uint64_t addr);
/* Appends a FBU_SITE_LANDING for each range of @fde's code that has a landing pad. */
void code_landing_sites(struct object *object, const struct fde *fde, GArray *sites);

/* bounds.c */
typedef void code_visitor(void *arg, uint64_t addr, const struct x86_op *op);

const GArray *code_text(struct object *object);
uint64_t code_size(struct object *object);
/* Decodes @range from end to end. */
void code_sweep(const struct object *object, struct fbu_range range, code_visitor *visit,
		void *arg);
/* Whether the code at @addr only jumps through the GOT. */
bool code_is_plt_entry(const struct object *object, uint64_t addr);
/* The function or part that holds @addr, where @symbols has none. False if there is none. */
bool code_bounds(struct object *object, const struct symtab *symbols, uint64_t addr,
		 struct fbu_range *range);

/* parts.c: all the object's sites, by address. The caller owns the array. */
GArray *code_sites(struct object *object, const struct symtab *symbols);

#endif
