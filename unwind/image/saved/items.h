/* SPDX-License-Identifier: GPL-2.0 */
/*
 * The items of a journal, which docs/image-items.md describes. Recordings hold them for good: add
 * types, and change none. All numbers are little-endian.
 */
#ifndef UNWIND_IMAGE_SAVED_ITEMS_H
#define UNWIND_IMAGE_SAVED_ITEMS_H

#include "unwind/image/internal.h"

#define ITEM_NAME_SIZE 56
#define ITEM_MAX_UNPACKED (128U << 20)
#define ITEM_SIZE(type, size) _Static_assert(sizeof(struct type) == (size), #type " changed size")

/* Each item starts with one of these, in 32 bits. */
enum item_type {
	ITEM_IMAGE = 1,
	ITEM_MODULE,
	ITEM_MODULE_GONE,
	ITEM_SYMBOLS,
	ITEM_BTF,
	ITEM_PAGE,
	ITEM_GENERATED,
	ITEM_PROGRAMS, /* in place of ITEM_IMAGE, with nothing but its type */
	ITEM_OBJECT,
	ITEM_OBJECT_GONE,
	ITEM_FUNCTION,
	ITEM_CFI,
	ITEM_PROTOTYPE,
	ITEM_BUILD_ID,
};

/* ITEM_MODULE and ITEM_MODULE_GONE. */
struct item_unit {
	uint32_t type;
	uint32_t pad;
	char name[ITEM_NAME_SIZE];
	struct fbu_range text;
	struct fbu_range init_text;
};
ITEM_SIZE(item_unit, 96);

#define IMAGE_KERNEL 1U
#define IMAGE_HAS_ORC 2U
#define IMAGE_BY_CLANG 4U

struct item_image {
	struct item_unit unit;
	struct fbu_range extent;
	uint64_t slide;
	uint32_t arch;
	uint32_t flags;
};
ITEM_SIZE(item_image, 128);

/* ITEM_SYMBOLS and ITEM_BTF. A zlib stream of @size bytes follows. */
struct item_packed {
	uint32_t type;
	uint32_t size;
	char name[ITEM_NAME_SIZE];
};
ITEM_SIZE(item_packed, 64);

/* Of a kernel or a module. The ID follows, in hexadecimal and with a NUL. */
struct item_build_id {
	uint32_t type;
	uint32_t pad;
	char name[ITEM_NAME_SIZE];
};
ITEM_SIZE(item_build_id, 64);

/* Unpacked symbols are a 64-bit count, that many of these, and then their names in turn. */
struct item_symbol {
	uint64_t distance; /* from the one before, or from 0 */
	uint32_t size;
	uint32_t flags;
};
ITEM_SIZE(item_symbol, 16);

/* The blocks, the rows and the sites follow. */
struct item_page {
	uint32_t type;
	uint16_t row_count;
	uint16_t site_count;
	uint64_t addr;
	uint64_t blocks;
};
ITEM_SIZE(item_page, 24);

struct item_row {
	uint16_t offset;
	int16_t sp_offset;
	int16_t bp_offset;
	uint8_t bases; /* sp's in the low four bits, bp's in the high */
	uint8_t type; /* with ITEM_ROW_SIGNAL */
};
ITEM_SIZE(item_row, 8);

#define ITEM_ROW_SIGNAL 0x80

struct item_site {
	uint64_t target;
	uint32_t data;
	uint16_t offset;
	uint8_t kind;
	uint8_t length;
};
ITEM_SIZE(item_site, 16);

/* The name follows, with its NUL. */
struct item_generated {
	uint32_t type;
	uint32_t kind;
	struct fbu_range range;
	uint64_t original;
};
ITEM_SIZE(item_generated, 32);

/* ITEM_OBJECT and ITEM_OBJECT_GONE. The name, path and build ID follow, each with its NUL. */
struct item_object {
	uint32_t type;
	uint32_t flags;
	uint64_t base;
	struct fbu_range extent;
	uint64_t entry;
};
ITEM_SIZE(item_object, 40);

#define ITEM_OBJECT_OPAQUE 1U

struct item_function {
	uint32_t type;
	uint32_t pad;
	struct fbu_range range;
};
ITEM_SIZE(item_function, 24);

struct item_cfi {
	uint32_t type;
	uint32_t pad;
	uint64_t addr;
	struct cfi_row row;
};
ITEM_SIZE(item_cfi, 168);

/* The parameters follow, and then the BTF that has their names and types. */
struct item_prototype {
	uint32_t type;
	uint16_t count;
	uint16_t variadic;
	uint64_t function;
	uint32_t return_type;
	uint32_t btf_size;
};
ITEM_SIZE(item_prototype, 24);

struct item_param {
	uint32_t name;
	uint32_t type;
	uint32_t size;
	uint32_t on_stack;
	uint32_t place;
};
ITEM_SIZE(item_param, 20);

/* The part of an item that is still to be read. */
struct item {
	const uint8_t *bytes;
	size_t size;
};

bool item_take(struct item *item, void *to, size_t size);

/* programs.c: the items of an image of programs. Each returns false for one that is damaged. */
bool item_apply_programs(struct fbu_image *image, struct item item);
bool item_apply_object(struct fbu_image *image, struct item item);
bool item_apply_function(struct fbu_image *image, struct item item);
bool item_apply_cfi(struct fbu_image *image, struct item item);
/* Journals what @object has used so far of its functions, rows and prototypes. */
void journal_program_code(struct fbu_image *image, const struct object *object);

/* prototypes.c */
bool item_apply_prototype(struct fbu_image *image, struct item item);

/* pack.c. Each returns NULL for what is too large or damaged. */
GBytes *item_pack(enum item_type type, const char *name, GBytes *contents);
GBytes *item_unpack(GBytes *item);
GBytes *item_encode_symbols(const struct symtab *table);
struct symtab *item_decode_symbols(GBytes *contents);
/* The same result, sharing the block of @table; NULL unless that is of some boot of this kernel. */
struct symtab *item_match_symbols(GBytes *contents, const struct symtab *table);

#endif
