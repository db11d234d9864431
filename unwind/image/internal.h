/* SPDX-License-Identifier: GPL-2.0 */
/*
 * The inside of an image, which is an address space: the objects that are mapped in it now, and the
 * pages that have been read from it, each with the table entries for its code. A source (a kernel's
 * memory, files, a recording) supplies the raw memory, symbols and BTF.
 */
#ifndef UNWIND_IMAGE_INTERNAL_H
#define UNWIND_IMAGE_INTERNAL_H

#include "unwind/image/tables.h"
#include "unwind/object/object.h"

#define IMAGE_PAGE_SIZE 4096U
#define IMAGE_BLOCK_SIZE 64U /* a page is present block by block */
#define IMAGE_KERNEL_NAME "vmlinux"
/* x86-64 puts modules and generated code between the kernel and this address. */
#define IMAGE_MODULES_END 0xffffffffff000000ULL

/* In an image of programs, each object has this much room. Generated code has the first. */
#define IMAGE_SLOT_SIZE (1ULL << 38)
#define IMAGE_MAX_SLOTS (1U << 24)
#define IMAGE_MAX_GENERATED (1U << 18)

struct bounded_function {
	struct fbu_range range;
	char name[32]; /* empty until it is needed */
};

struct orc_row {
	uint16_t offset; /* in its page */
	struct fbu_orc orc;
};

struct page {
	uint64_t addr;
	uint64_t present; /* a bit for each block */
	uint8_t *bytes;
	struct orc_row *rows;
	struct fbu_site *sites;
	uint32_t row_count, site_count;
	bool bytes_tried, tables_tried;
	bool used;
};

struct generated {
	struct fbu_range range;
	uint64_t original; /* of an ftrace trampoline: the code that it is a copy of */
	const char *name;
	enum fbu_generated kind;
	bool used;
};

/* Any may be NULL. */
struct image_source {
	int (*read)(struct fbu_image *image, uint64_t addr, void *buf, size_t size);
	/* Undoes what a tracer has written into a page that has just been read. */
	void (*mend_page)(struct fbu_image *image, struct page *page);
	struct symtab *(*load_symtab)(struct fbu_image *image, struct object *object);
	GBytes *(*load_btf)(struct fbu_image *image, struct object *object);
	/* In hexadecimal, or NULL. The caller frees it. */
	char *(*load_build_id)(struct fbu_image *image, struct object *object);
	/* Of a program's function. The caller frees the BTF. */
	bool (*load_prototype)(struct fbu_image *image, struct object *object, uint64_t function,
			       struct fbu_prototype *prototype);
	/* Look again at what comes and goes. Without @missed, only if the last look is old. */
	void (*find_modules)(struct fbu_image *image, bool missed);
	void (*find_generated)(struct fbu_image *image, bool missed);
	/* What is costly to make from the kernel's own object, and holds until the next boot. */
	GBytes *(*recall)(struct fbu_image *image, const char *name);
	void (*remember)(struct fbu_image *image, const char *name, GBytes *bytes);
	void (*close)(struct fbu_image *image);
};

struct fbu_image {
	const struct image_source *source;
	void *state; /* the source's */
	enum fbu_arch arch;
	bool running; /* it is a kernel's memory: all but code and constants may change */
	bool dumped; /* that memory is a crash dump's: it never changes, and may be damaged */
	uint64_t generation;

	GPtrArray *objects; /* first the one that the image was opened with */
	struct object *kernel; /* that one, if it is a kernel; else NULL */
	/* Of an image of programs alone, and else NULL. */
	GHashTable *slots; /* its objects, by address over IMAGE_SLOT_SIZE */
	GHashTable *jitted; /* the address of each generated function, by its size and name */
	uint64_t slots_used, jit_used;

	GPtrArray *retired; /* objects that have gone, whose strings callers may still hold */
	GArray *generated; /* by address */
	GStringChunk *strings;
	GHashTable *pages;
	struct page *last_page;
	GHashTable *memos[FBU_MEMO_COUNT];
	uint64_t memos_generation;

	fbu_journal *journal;
	void *journal_arg;
	fbu_module_watcher *watcher;
	void *watcher_arg;

	fbu_warner *warner;
	void *warner_arg;
	GPtrArray *warnings; /* every one so far, or NULL */
};

/* image.c */
/* An image with nothing mapped. From here on, @source->close() frees @state. */
struct fbu_image *image_new(const struct image_source *source, void *state, enum fbu_arch arch);
/* Hands @object to the image, and returns it. It must not overlap another. */
struct object *image_map(struct fbu_image *image, struct object *object);
/* Maps a new object, with no contents yet, as the image's kernel. */
struct object *image_map_kernel(struct fbu_image *image);
/* The kernel or program that the image was opened with; NULL if there is none. */
struct object *image_first_object(const struct fbu_image *image);
bool image_in_module_area(const struct fbu_image *image, uint64_t addr);
/* Finds a module by the addresses of its code alone. The source may look for new modules. */
struct object *image_object_at(struct fbu_image *image, uint64_t addr);
struct object *image_object_named(struct fbu_image *image, const char *name);
/* Only among the objects known now. */
struct object *image_known_object(const struct fbu_image *image, const char *name);
void image_find_modules(struct fbu_image *image);
/* In hexadecimal; empty if it is not known. It lasts as long as the object. */
const char *object_build_id(struct fbu_image *image, struct object *object);

/* programs.c */
/* Makes an image with nothing in it one of programs. */
void image_hold_programs(struct fbu_image *image);
/* Takes @object, whose slide is the start of a free slot, and copies the strings. */
void image_map_program(struct fbu_image *image, struct object *object, const char *path,
		       const char *build_id);
void image_unmap_program(struct fbu_image *image, struct object *object);

/* functions.c. Each keeps a copy with @object, unless that has one already, and returns it. */
struct bounded_function *object_keep_function(struct object *object, struct fbu_range range);
const struct cfi_row *object_keep_row(struct object *object, uint64_t addr,
				      const struct cfi_row *row);
/* Whether it is an x86-64 program or library that is read from its file. */
bool object_is_program_file(const struct object *object);

/* file.c: the read() of an image whose objects have files. */
int image_read_files(struct fbu_image *image, uint64_t addr, void *buf, size_t size);
/*
 * Maps a module's file into the image of a kernel's file at *@addr, and moves that past it. -ESTALE
 * if it is for another release.
 */
int image_add_module_file(struct fbu_image *image, const char *name, const char *path,
			  uint64_t *addr, struct fbu_error *err);

/* warnings.c: says that a facility is lost, and why, unless that has been said. */
void image_warn(struct fbu_image *image, const char *format, ...) G_GNUC_PRINTF(2, 3);

/* generated.c */
void image_add_generated(struct fbu_image *image, const struct generated *code);
void image_drop_generated(struct fbu_image *image, struct fbu_range range);
const struct generated *image_generated_at(struct fbu_image *image, uint64_t addr);
void generated_describe(const struct generated *code, struct fbu_symbol *symbol);

/* memory.c */
struct page *image_page(struct fbu_image *image, uint64_t addr);
void page_free(void *page);
void page_load_bytes(struct fbu_image *image, struct page *page);
void page_use(struct fbu_image *image, struct page *page);
void image_drop_pages(struct fbu_image *image, struct fbu_range range);
/* Straight from the source: neither cached nor journaled. */
int image_fetch(struct fbu_image *image, uint64_t addr, void *buf, size_t size);
GBytes *image_fetch_range(struct fbu_image *image, struct fbu_range range);

/* symbols.c. Without symbols an object has an empty table. */
const struct symtab *object_symtab(struct fbu_image *image, struct object *object);
void object_describe(struct fbu_image *image, struct object *object,
		     const struct symtab_entry *entry, struct fbu_symbol *symbol);
/* The room before a function's entry, which the kernel names but which is no function. */
bool symbol_is_padding(const char *name);
/* In the kernel itself; 0 if it has no such symbol. */
uint64_t image_address_of(struct fbu_image *image, const char *name);

/* kernel/survey.c: fills in the kernel's layout from its symbols. */
void image_survey_kernel(struct fbu_image *image);

/* tables.c, kernel/sites.c, kernel/orc.c */
void page_load_tables(struct fbu_image *image, struct page *page);
void page_load_sites(struct fbu_image *image, struct object *object, struct page *page);
void page_load_orc(struct fbu_image *image, struct object *object, struct page *page);
enum orc_format orc_detect_format(const uint8_t *entries, size_t size);
void orc_decode(enum orc_format format, const uint8_t *entry, struct fbu_orc *orc);

/* prototype.c: takes the BTF of @prototype, or notes that there is none if that is NULL. */
void object_keep_prototype(struct object *object, uint64_t function,
			   const struct fbu_prototype *prototype);

/* btf.c */
/* @bytes must have a sound header. @base may be NULL. */
struct btf *btf_parse_quietly(GBytes *bytes, struct btf *base);
struct btf *object_btf(struct fbu_image *image, struct object *object);
/*
 * The type id of a function among the object's symbols; 0 if BTF has none that is surely its own.
 */
uint32_t object_btf_function(struct fbu_image *image, struct object *object,
			     const struct symtab_entry *entry);

/* saved/journal.c. Each notes a use or a change, and hands it to the journal if there is one. */
void journal_symbols(struct fbu_image *image, struct object *object);
void journal_btf(struct fbu_image *image, struct object *object);
void journal_page(struct fbu_image *image, struct page *page, uint64_t blocks);
void journal_module(struct fbu_image *image, const struct object *object);
void journal_module_gone(struct fbu_image *image, const struct object *object);
void journal_program(struct fbu_image *image, const struct object *object);
void journal_program_gone(struct fbu_image *image, const struct object *object);
void journal_function(struct fbu_image *image, struct fbu_range range);
void journal_row(struct fbu_image *image, uint64_t addr, const struct cfi_row *row);
void journal_prototype(struct fbu_image *image, uint64_t function,
		       const struct fbu_prototype *prototype);
void journal_generated(struct fbu_image *image, const struct generated *code);

#endif
