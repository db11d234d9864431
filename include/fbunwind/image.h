/* SPDX-License-Identifier: GPL-2.0 */
/*
 * Images: the symbols, code, tables and types of one kernel (or program), whether it is running,
 * an ELF file or saved in a recording. Everything is loaded on first use. Addresses are run-time
 * addresses. Strings that an image returns live as long as the image. Not thread-safe.
 */
#ifndef FBUNWIND_IMAGE_H
#define FBUNWIND_IMAGE_H

#include <fbunwind/error.h>

#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>

struct btf;
struct fbu_image;

enum fbu_arch {
	FBU_ARCH_X86_64,
	FBU_ARCH_I386,
	FBU_ARCH_ARM,
};

/* Reads all of a range of the running kernel, or returns a negative errno. */
typedef int fbu_reader(void *arg, uint64_t addr, void *buf, size_t size);

/*
 * With no @reader, memory comes from /proc/kcore and the image finds the modules itself. With one,
 * all memory comes from it, and the caller reports modules through fbu_image_add_module().
 */
int fbu_image_open_live(fbu_reader *reader, void *arg, struct fbu_image **image,
			struct fbu_error *err);
/* @slide is added to the file's addresses: the KASLR offset. */
int fbu_image_open_elf(const char *path, uint64_t slide, struct fbu_image **image,
		       struct fbu_error *err);
/* An image with no code and no symbols, which is enough to follow frame pointers. */
int fbu_image_open_empty(enum fbu_arch arch, struct fbu_image **image, struct fbu_error *err);
void fbu_image_close(struct fbu_image *image);

/*
 * An image goes on without BTF or a table that it cannot use, and says so once, with the cause.
 * @warner gets the warnings so far, and later ones as they arise; it must not call into the image.
 * @message lasts as long as the image, and may hold any bytes that a module's name does.
 */
typedef void fbu_warner(void *arg, const char *message);

void fbu_image_set_warner(struct fbu_image *image, fbu_warner *warner, void *arg);

enum fbu_arch fbu_image_arch(const struct fbu_image *image);
/*
 * Code and constant data are read from a running kernel once, and anything else at each call. Its
 * init sections are gone, and cannot be read.
 */
int fbu_image_read(struct fbu_image *image, uint64_t addr, void *buf, size_t size);
/* The same, and a journal gets the bytes even if they are data: for tables that a replay needs. */
int fbu_image_read_kept(struct fbu_image *image, uint64_t addr, void *buf, size_t size);

/* Modules */

struct fbu_range {
	uint64_t start;
	uint64_t size; /* in bytes */
};

/* Where the parts of a loaded module are in the kernel's memory. */
struct fbu_module {
	char name[56];
	struct fbu_range text;
	struct fbu_range init_text; /* empty once the module's init has returned */
	struct fbu_range symtab; /* Elf64_Sym, with run-time addresses */
	uint64_t strtab;
	struct fbu_range jump_table;
	struct fbu_range ex_table;
	struct fbu_range bug_table;
	struct fbu_range static_calls;
	struct fbu_range orc_ip;
	struct fbu_range orc;
	struct fbu_range btf;
};

int fbu_image_add_module(struct fbu_image *image, const struct fbu_module *module);
void fbu_image_remove_module(struct fbu_image *image, const char *name);
/* Grows when code goes away; whatever was worked out from the image before then is stale. */
uint64_t fbu_image_generation(const struct fbu_image *image);

/* Symbols */

struct fbu_symbol {
	const char *name;
	const char *module; /* "vmlinux" for the kernel itself */
	uint64_t addr;
	uint64_t size; /* up to the next symbol where the source has no sizes */
	bool is_text;
};

/* Returns false to stop. */
typedef bool fbu_symbol_visitor(void *arg, const struct fbu_symbol *symbol);
typedef bool fbu_module_visitor(void *arg, const char *module);

/* The symbol that holds @addr. Of aliases, the one that the kernel itself would print. */
bool fbu_image_symbol_at(struct fbu_image *image, uint64_t addr, struct fbu_symbol *symbol);
/* The first symbol of that name in @module, or anywhere (vmlinux first) if @module is NULL. */
bool fbu_image_symbol_named(struct fbu_image *image, const char *module, const char *name,
			    struct fbu_symbol *symbol);
/* vmlinux first, then each module. Loads no symbols. */
void fbu_image_each_module(struct fbu_image *image, fbu_module_visitor *visit, void *arg);
/* Each text symbol of @module whose name begins with @prefix, aliases too, in any order. */
void fbu_image_each_text_symbol(struct fbu_image *image, const char *module, const char *prefix,
				fbu_symbol_visitor *visit, void *arg);

/* Source lines */

struct fbu_line {
	const char *function; /* either may be NULL */
	const char *file;
	unsigned int line;
};

/*
 * Stores up to @max places for the instruction at @addr, and returns how many: first the innermost
 * inlined function, last the one that holds the code. None unless the image is a file with DWARF.
 */
size_t fbu_image_lines(struct fbu_image *image, uint64_t addr, struct fbu_line *lines, size_t max);

/* Types */

/* A module's BTF is split from that of "vmlinux". NULL if there is none. The image owns it. */
struct btf *fbu_image_btf(struct fbu_image *image, const char *module);

#define FBU_MAX_ARGS 16

/* One parameter, and where the calling convention puts it. */
struct fbu_param {
	const char *name;
	uint32_t type; /* in the prototype's BTF */
	uint32_t size;
	bool on_stack;
	/* The first of its argument registers (0 to 5), or its offset among the stack arguments. */
	uint32_t place;
};

struct fbu_prototype {
	struct btf *btf;
	uint32_t return_type;
	uint32_t count;
	bool variadic;
	struct fbu_param params[FBU_MAX_ARGS];
};

/*
 * False without BTF, for a clone whose signature may have changed, and where BTF is ambiguous. An
 * image of programs reads DWARF instead. There the BTF describes no pointer's target and no member,
 * and a parameter whose value cannot be had, such as a floating-point one, has a size of 0.
 */
bool fbu_image_prototype(struct fbu_image *image, uint64_t function,
			 struct fbu_prototype *prototype);
/* Whether the parameter at @index, which is below the count, is a signed integer or enum. */
bool fbu_param_is_signed(const struct fbu_prototype *prototype, uint32_t index);

/* Saving */

/*
 * A journal hands out, as opaque items, everything that the image has used so far and then whatever
 * it goes on to use, with modules coming and going. An image that is given those items in the same
 * order answers the same questions in the same way. Items are part of the recording format.
 */
typedef void fbu_journal(void *arg, const void *item, size_t size);

void fbu_image_set_journal(struct fbu_image *image, fbu_journal *journal, void *arg);
int fbu_image_open_saved(struct fbu_image **image, struct fbu_error *err);
/* @item is untrusted. */
int fbu_image_apply(struct fbu_image *image, const void *item, size_t size, struct fbu_error *err);

#endif
