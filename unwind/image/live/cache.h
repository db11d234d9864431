/* SPDX-License-Identifier: GPL-2.0 */
/*
 * Keeps what is costly to parse until the next boot. Failure is no error: the work is done again.
 */
#ifndef UNWIND_IMAGE_LIVE_CACHE_H
#define UNWIND_IMAGE_LIVE_CACHE_H

#include <fbunwind/image.h>

#include <glib.h>

/* The caller unrefs the bytes. NULL if there are none from this boot. */
GBytes *cache_recall(struct fbu_image *image, const char *name);
void cache_remember(struct fbu_image *image, const char *name, GBytes *bytes);

#endif
