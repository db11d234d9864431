/* SPDX-License-Identifier: GPL-2.0 */
/*
 * A kernel in memory, running or dumped, as the source of an image. All that this folder knows
 * comes through the reader; it never looks at the machine that it runs on.
 */
#ifndef UNWIND_IMAGE_KERNEL_KERNEL_H
#define UNWIND_IMAGE_KERNEL_KERNEL_H

#include "unwind/image/internal.h"
#include "unwind/image/kernel/structs.h"

/* Spaces out looks at a list in the kernel. */
struct pacer {
	int64_t last; /* when the last look ended, in microseconds; 0 before the first */
	int64_t cost;
	bool busy;
};

struct module_fields;
struct generated_fields;

/* The state of such an image. */
struct kernel_memory {
	fbu_reader *reader;
	void *reader_arg;
	GDestroyNotify close_reader; /* or NULL; called with @reader_arg */
	bool finds_modules; /* else the image's owner reports them */
	struct pacer modules_pacer, generated_pacer;
	struct module_fields *module_fields;
	struct generated_fields *generated_fields;
};

/* memory.c. An image with a copy of @memory, and a kernel that has no symbols yet. */
struct fbu_image *kernel_image_new(const struct image_source *source,
				   const struct kernel_memory *memory);
/* The operations of struct image_source. */
int kernel_read(struct fbu_image *image, uint64_t addr, void *buf, size_t size);
GBytes *kernel_load_btf(struct fbu_image *image, struct object *object);
void kernel_find_modules(struct fbu_image *image, bool missed);
void kernel_find_generated(struct fbu_image *image, bool missed);
void kernel_close(struct fbu_image *image);

/* symbols.c. The caller frees the table. NULL if @vmcoreinfo does not lead to one. */
struct symtab *kernel_symbols(fbu_reader *read, void *arg, const char *vmcoreinfo);
struct symtab *kernel_module_symbols(struct fbu_image *image, struct object *object);

/* build_id.c: the load_build_id() of struct image_source. */
char *kernel_build_id(struct fbu_image *image, struct object *object);

/* generated.c: brings the image up to date with the kernel's lists. */
void kernel_list_generated(struct fbu_image *image);

#endif
