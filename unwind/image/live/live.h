/* SPDX-License-Identifier: GPL-2.0 */
/* The running kernel as the source of an image. */
#ifndef UNWIND_IMAGE_LIVE_LIVE_H
#define UNWIND_IMAGE_LIVE_LIVE_H

#include "unwind/image/internal.h"
#include "unwind/image/live/kcore.h"
#include "unwind/image/live/structs.h"

/* Spaces out looks at a list in the kernel. */
struct pacer {
	int64_t last; /* when the last look ended, in microseconds; 0 before the first */
	int64_t cost;
	bool busy;
};

struct module_fields;
struct generated_fields;

struct live {
	fbu_reader *reader;
	void *reader_arg;
	struct kcore *kcore; /* when there is no reader */
	struct pacer modules_pacer, generated_pacer;
	struct module_fields *module_fields;
	struct generated_fields *generated_fields;
};

/* symbols.c */
int live_kernel_symbols(struct fbu_image *image, struct fbu_error *err);
struct symtab *live_module_symbols(struct fbu_image *image, struct unit *unit);

/* modules.c and generated.c: each brings the image up to date with the kernel's lists. */
void live_list_modules(struct fbu_image *image);
void live_list_generated(struct fbu_image *image);
/* After live_list_modules(): adds the module whose struct is at @addr, if that can be read. */
void live_add_module(struct fbu_image *image, uint64_t addr);

/* cache.c. Failure is not an error: the caller does the work again. */
GBytes *cache_recall(struct fbu_image *image, const char *name);
void cache_remember(struct fbu_image *image, const char *name, GBytes *bytes);

#endif
