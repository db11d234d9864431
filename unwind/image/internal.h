/* SPDX-License-Identifier: GPL-2.0 */
/*
 * The inside of an image. A source (the running kernel, a file, a recording) supplies raw memory,
 * symbols and BTF. The rest is common: units, which are the kernel and each module, and pages,
 * which hold code together with the table entries for it.
 */
#ifndef UNWIND_IMAGE_INTERNAL_H
#define UNWIND_IMAGE_INTERNAL_H

#include "unwind/image/symtab.h"
#include "unwind/image/tables.h"

#define IMAGE_PAGE_SIZE 4096U
#define IMAGE_BLOCK_SIZE 64U /* a page is present block by block */
#define IMAGE_KERNEL_NAME "vmlinux"
/* x86-64 puts modules and generated code between the kernel and this address. */
#define IMAGE_MODULES_END 0xffffffffff000000ULL

/* Recordings hold these flags. */
#define IMAGE_KERNEL 1U
#define IMAGE_HAS_ORC 2U
#define IMAGE_BY_CLANG 4U

/* A kernel's BTF that the images of a pool share. The first that needs a part makes it. */
struct shared_btf {
	GBytes *packed;
	struct btf *btf;
	GArray *function_ids;
	GHashTable *function_ranks;
};

struct unit {
	struct fbu_module layout;
	struct symtab *symtab;
	struct btf *btf;
	struct shared_btf *shared; /* or NULL; it owns @btf */
	GArray *function_ids; /* BTF's functions, in its order */
	GHashTable *function_ranks; /* by name: the place there from 1, or 0 if there are two */
	bool in_file_order;
	GArray *sites; /* all of the unit's, by address */
	GBytes *packed_symbols; /* of a saved image, until they are needed */
	GBytes *packed_btf;
	bool symtab_tried, btf_tried;
	bool symtab_used, btf_used; /* an answer has rested on it, so a journal must hold it */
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

enum orc_format {
	ORC_FORMAT_UNKNOWN,
	ORC_FORMAT_6_1,
	ORC_FORMAT_6_3,
	ORC_FORMAT_6_4,
	ORC_FORMAT_7_1,
};

/* Any may be NULL. */
struct image_source {
	int (*read)(struct fbu_image *image, uint64_t addr, void *buf, size_t size);
	struct symtab *(*load_symtab)(struct fbu_image *image, struct unit *unit);
	GBytes *(*load_btf)(struct fbu_image *image, struct unit *unit);
	/* Look again at what comes and goes. Without @missed, only if the last look is old. */
	void (*find_modules)(struct fbu_image *image, bool missed);
	void (*find_generated)(struct fbu_image *image, bool missed);
	/* What is costly to make from the kernel's own unit, and holds until the next boot. */
	GBytes *(*recall)(struct fbu_image *image, const char *name);
	void (*remember)(struct fbu_image *image, const char *name, GBytes *bytes);
	void (*close)(struct fbu_image *image);
};

struct fbu_image {
	const struct image_source *source;
	void *state; /* the source's */
	enum fbu_arch arch;
	uint32_t flags;
	bool running; /* memory outside code and constants may change */
	uint64_t slide; /* of a file, whose bytes have not been relocated by it */
	uint64_t generation;

	struct unit *main;
	struct fbu_range extent; /* of the main unit */
	struct fbu_range constants;
	struct fbu_range alternatives;
	enum orc_format orc_format;
	size_t bug_size;

	GPtrArray *modules;
	GPtrArray *retired; /* units that have gone, whose strings callers may still hold */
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

static inline bool range_holds(struct fbu_range range, uint64_t addr)
{
	return addr - range.start < range.size;
}

static inline bool ranges_overlap(struct fbu_range a, struct fbu_range b)
{
	return a.size && b.size && (range_holds(a, b.start) || range_holds(b, a.start));
}

static inline bool unit_holds_code(const struct unit *unit, uint64_t addr)
{
	return range_holds(unit->layout.text, addr) || range_holds(unit->layout.init_text, addr);
}

/* image.c */
struct fbu_image *image_new(const struct image_source *source, void *state, enum fbu_arch arch,
			    const char *name);
bool image_in_module_area(const struct fbu_image *image, uint64_t addr);
/* The main unit for any of its addresses, a module for those of its code. */
struct unit *image_unit_at(struct fbu_image *image, uint64_t addr);
struct unit *image_unit_named(struct fbu_image *image, const char *name);
/* Only among the modules known now. */
struct unit *image_known_module(const struct fbu_image *image, const char *name);
void image_find_modules(struct fbu_image *image);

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

/* symbols.c. Without symbols a unit has an empty table. */
const struct symtab *unit_symtab(struct fbu_image *image, struct unit *unit);
void unit_describe(struct fbu_image *image, struct unit *unit, const struct symtab_entry *entry,
		   struct fbu_symbol *symbol);
/* Of the main unit; 0 if it has no such symbol. */
uint64_t image_address_of(struct fbu_image *image, const char *name);

/* kernel.c: fills in the main unit's layout from its symbols. */
void image_survey_kernel(struct fbu_image *image);

/* tables.c, sites.c, orc.c */
void page_load_tables(struct fbu_image *image, struct page *page);
void page_load_sites(struct fbu_image *image, struct unit *unit, struct page *page);
void page_load_orc(struct fbu_image *image, struct unit *unit, struct page *page);
enum orc_format orc_detect_format(const uint8_t *entries, size_t size);
void orc_decode(enum orc_format format, const uint8_t *entry, struct fbu_orc *orc);

/* btf.c */
struct btf *unit_btf(struct fbu_image *image, struct unit *unit);
/* The type id of a function among the unit's symbols; 0 if BTF has none that is surely its own. */
uint32_t unit_btf_function(struct fbu_image *image, struct unit *unit,
			   const struct symtab_entry *entry);

/* saved/journal.c. Each notes a use or a change, and hands it to the journal if there is one. */
void journal_symbols(struct fbu_image *image, struct unit *unit);
void journal_btf(struct fbu_image *image, struct unit *unit);
void journal_page(struct fbu_image *image, struct page *page, uint64_t blocks);
void journal_module(struct fbu_image *image, const struct unit *unit);
void journal_module_gone(struct fbu_image *image, const struct unit *unit);
void journal_generated(struct fbu_image *image, const struct generated *code);

#endif
