/* SPDX-License-Identifier: GPL-2.0 */
/*
 * A pool lets saved images of one kernel build keep one copy of its symbols and BTF. What is shared
 * is decided by comparing the contents, so a file that names its build falsely harms no other.
 * A pool and its images belong to one thread.
 */
#ifndef FBUNWIND_POOL_H
#define FBUNWIND_POOL_H

#include <fbunwind/image.h>

struct fbu_pool;

struct fbu_pool *fbu_pool_new(void);
/* Only after its images have been closed. Accepts NULL. */
void fbu_pool_free(struct fbu_pool *pool);
/* As fbu_image_open_saved(). @pool may be NULL, to share nothing. */
struct fbu_image *fbu_pool_open_image(struct fbu_pool *pool);

#endif
