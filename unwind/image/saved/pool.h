/* SPDX-License-Identifier: GPL-2.0 */
/* What the saved images of a pool ask of it. */
#ifndef UNWIND_IMAGE_SAVED_POOL_H
#define UNWIND_IMAGE_SAVED_POOL_H

#include "unwind/object/object.h"

#include <fbunwind/pool.h>

/* The table of a packed ITEM_SYMBOLS, which the caller frees; NULL if it is damaged. */
struct symtab *image_pool_symbols(struct fbu_pool *pool, GBytes *item);
/* The pool's own record of a packed ITEM_BTF. */
struct shared_btf *image_pool_btf(struct fbu_pool *pool, GBytes *item);

#endif
