/* SPDX-License-Identifier: GPL-2.0 */
/*
 * What an image knows about code beyond its bytes: the kernel's tables in one form for every
 * release, and which parts make up a function. For the rest of the library; not installed.
 */
#ifndef UNWIND_IMAGE_TABLES_H
#define UNWIND_IMAGE_TABLES_H

#include "unwind/object/cfi.h"
#include "unwind/object/site.h"

#include <fbunwind/code.h>
#include <fbunwind/kernel.h>
#include <fbunwind/process.h>

#include <glib.h>

/* True of what fbu_image_open_empty() gives: no address can be checked against it. */
bool fbu_image_is_empty(const struct fbu_image *image);
/* True of an image in a pool, beside which there may be hundreds more. */
bool fbu_image_is_pooled(const struct fbu_image *image);
/*
 * What a constant in the code stands for. A kernel's file holds addresses as they were linked, and
 * the kernel adds the KASLR offset to them when it boots.
 */
uint64_t fbu_image_relocate(const struct fbu_image *image, uint64_t value);

/* The address that @value, from a table in the file of the code at @within, stands for. */
uint64_t fbu_image_relocate_in(struct fbu_image *image, uint64_t within, uint64_t value);
/* Whether a process starts at @addr. */
bool fbu_image_is_entry(struct fbu_image *image, uint64_t addr);
/* Whether the code at @addr may have a convention, or paths, that the analysis does not know. */
bool fbu_image_is_opaque(struct fbu_image *image, uint64_t addr);

/*
 * As fbu_image_symbol_at(), and in a program also code that has no symbol. That is named by its
 * address in the file, as "0x1234" or "0x1234.cold".
 */
bool fbu_image_function_at(struct fbu_image *image, uint64_t addr, struct fbu_symbol *symbol);
/* Appends to @starts, of uint64_t, where each FDE in an image's own program file begins. */
void fbu_image_fde_starts(struct fbu_image *image, GArray *starts);
/* The row of .eh_frame at @addr, which lasts as long as its object; or NULL. */
const struct cfi_row *fbu_image_cfi(struct fbu_image *image, uint64_t addr);
/* The first site of that kind at @addr. */
bool fbu_image_site_at(struct fbu_image *image, uint64_t addr, enum fbu_site_kind kind,
		       struct fbu_site *site);

/* Whether the code at @addr may have sites that are not known, as a dump lacks their table. */
bool fbu_image_lacks_sites(struct fbu_image *image, uint64_t addr);
/* Appends to @sites, an array of struct fbu_site, those in [@start, @end) by address. */
void fbu_image_sites(struct fbu_image *image, uint64_t start, uint64_t end, GArray *sites);

/* ORC. Recordings hold these numbers too. */
enum fbu_orc_type {
	FBU_ORC_UNDEFINED, /* the table says that it does not know */
	FBU_ORC_END,
	FBU_ORC_CALL, /* the address is the caller's sp, above the return address */
	FBU_ORC_REGS, /* the address is that of a pt_regs */
	FBU_ORC_IRET, /* the address is that of the five words that an interrupt pushes */
	FBU_ORC_TYPE_COUNT,
};

enum fbu_orc_base {
	FBU_ORC_NONE,
	FBU_ORC_PREV_SP, /* for bp only: the address itself */
	FBU_ORC_DX,
	FBU_ORC_DI,
	FBU_ORC_BP,
	FBU_ORC_SP,
	FBU_ORC_R10,
	FBU_ORC_R13,
	FBU_ORC_BP_INDIRECT, /* *(bp + offset) */
	FBU_ORC_SP_INDIRECT, /* *sp + offset */
	FBU_ORC_AX,
	FBU_ORC_BASE_COUNT,
};

struct fbu_orc {
	int16_t sp_offset;
	int16_t bp_offset;
	uint8_t sp_base; /* with sp_offset, gives the address that @type speaks of */
	uint8_t bp_base; /* with bp_offset, where the caller's bp is; NONE if it is still in bp */
	uint8_t type;
	bool signal; /* the next frame's pc was interrupted, and is no return address */
};

/* The entry in force before the instruction at @addr. False where no table covers it. */
bool fbu_image_orc(struct fbu_image *image, uint64_t addr, struct fbu_orc *orc);

/* Tables by address, for what a method has worked out. They are emptied when code goes away. */
enum fbu_memo {
	FBU_MEMO_FRAMING_AT,
	FBU_MEMO_FRAMING_IN_CALL,
	FBU_MEMO_COUNT,
};

GHashTable *fbu_image_memo(struct fbu_image *image, enum fbu_memo memo);

/* Stores up to @max of the symbols called @name in @module, or with NULL in the first object. */
size_t fbu_image_namesakes(struct fbu_image *image, const char *module, const char *name,
			   struct fbu_symbol *symbols, size_t max);
/* A kernel's "Linux version ...", which the caller frees; or NULL. */
char *fbu_image_banner(struct fbu_image *image);

/* False if @part is not a .cold part, or if its function cannot be told. */
bool fbu_image_cold_parent(struct fbu_image *image, const struct fbu_symbol *part,
			   struct fbu_symbol *parent);

#endif
