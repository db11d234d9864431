/* SPDX-License-Identifier: GPL-2.0 */
/*
 * A pool lets saved images of one kernel build keep one copy of its symbols and BTF. What is shared
 * is decided by comparing the contents, so a file that names its build falsely harms no other.
 * A pool and its images belong to one thread.
 */
#ifndef UNWIND_IMAGE_SAVED_POOL_H
#define UNWIND_IMAGE_SAVED_POOL_H

#include <fbunwind/image.h>

#include <glib.h>

struct image_pool;
struct shared_btf;
struct symtab;

struct image_pool *image_pool_new(void);
/* Only after its images have been closed. Accepts NULL. */
void image_pool_free(struct image_pool *pool);
/* As fbu_image_open_saved(). @pool may be NULL, to share nothing. */
struct fbu_image *image_pool_open(struct image_pool *pool);

/*
 * For saved.c. The table of a packed ITEM_SYMBOLS, which the caller frees; NULL if it is damaged.
 */
struct symtab *image_pool_symbols(struct image_pool *pool, GBytes *item);
/* The pool's own record of a packed ITEM_BTF. */
struct shared_btf *image_pool_btf(struct image_pool *pool, GBytes *item);

#endif
