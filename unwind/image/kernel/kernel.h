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
struct file_fields;
struct lock_fields;
struct task_fields;

/* The state of such an image. */
struct kernel_memory {
	fbu_reader *reader;
	fbu_reader *guesser; /* or NULL: the same, but it does not count what a dump lacks */
	bool is_guessing; /* what is being read may well not be needed */
	void *reader_arg;
	GDestroyNotify close_reader; /* or NULL; called with @reader_arg */
	bool finds_modules; /* else the image's owner reports them */
	const GArray *dumped_cpus; /* of a crash dump: its notes' struct user_regs_struct */
	struct pacer modules_pacer, generated_pacer;
	struct module_fields *module_fields;
	struct generated_fields *generated_fields;
	struct file_fields *file_fields;
	struct lock_fields *lock_fields;
	struct task_fields *task_fields;
};

/* memory.c. An image with a copy of @memory, and a kernel that has no symbols yet. */
struct fbu_image *kernel_image_new(const struct image_source *source,
				   const struct kernel_memory *memory);
/* As fbu_image_open_kernel(). */
int kernel_open(const struct kernel_memory *memory, const char *vmcoreinfo,
		struct fbu_image **image, struct fbu_error *err);
/* The operations of struct image_source. */
int kernel_read(struct fbu_image *image, uint64_t addr, void *buf, size_t size);
GBytes *kernel_load_btf(struct fbu_image *image, struct object *object);
void kernel_find_modules(struct fbu_image *image, bool missed);
void kernel_find_generated(struct fbu_image *image, bool missed);
void kernel_close(struct fbu_image *image);

/* symbols.c. The caller frees the table. NULL if @vmcoreinfo does not lead to one. */
struct symtab *kernel_symbols(fbu_reader *read, void *arg, const char *vmcoreinfo);
struct symtab *kernel_module_symbols(struct fbu_image *image, struct object *object);

/* modules.c: where the kernel keeps the BTF of a loaded module; empty if it has none. */
struct fbu_range kernel_module_btf(struct fbu_image *image, const struct object *object);

/* paths.c. Each is false unless all that it needs can be read, and is consistent. */
bool kernel_file_path(struct fbu_image *image, uint64_t file, GString *path);
bool kernel_path_at(struct fbu_image *image, uint64_t addr, GString *path);

/* probes.c: the mend_page() of struct image_source. */
void kernel_remove_probes(struct fbu_image *image, struct page *page);

/* build_id.c: the load_build_id() of struct image_source. */
char *kernel_build_id(struct fbu_image *image, struct object *object);

/* generated.c: brings the image up to date with the kernel's lists. */
void kernel_list_generated(struct fbu_image *image);

#endif
