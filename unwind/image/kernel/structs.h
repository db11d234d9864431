/* SPDX-License-Identifier: GPL-2.0 */
/* Reading a kernel's structs and lists, laid out as its BTF says: the library's own part. */
#ifndef UNWIND_IMAGE_KERNEL_STRUCTS_H
#define UNWIND_IMAGE_KERNEL_STRUCTS_H

#include <fbunwind/kernel.h>

#include <glib.h>

/* As fbu_struct_field(); if @type lacks the member, warns that @what cannot be read. */
struct fbu_field struct_needed_field(struct fbu_image *image, uint32_t type, const char *path,
				     const char *what);

/* As fbu_field_get(), from the kernel's own struct at @addr. 0 if that cannot be read. */
uint64_t field_fetch(struct fbu_image *image, uint64_t addr, struct fbu_field field);

/*
 * Appends to @objects, an array of uint64_t, the address of each object on the list at @head. The
 * kernel may be changing it: false means that the walk did not come back to the head.
 */
bool list_collect(struct fbu_image *image, uint64_t head, struct fbu_field link, GArray *objects);

#endif
