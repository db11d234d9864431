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
/* The same, and false if it cannot be read. */
bool field_read(struct fbu_image *image, uint64_t addr, struct fbu_field field, uint64_t *value);

#define LIST_PREV sizeof(uint64_t) /* in a struct list_head */

/* Whether the node after the struct list_head at @node leads back to it. */
bool list_is_linked(struct fbu_image *image, uint64_t node);
/*
 * Appends to @objects, an array of uint64_t, the address of each object on the list at @head. The
 * kernel may be changing it: false means that the walk did not come back to the head. In a
 * dump it has then appended those that can be reached from either end.
 */
bool list_collect(struct fbu_image *image, uint64_t head, struct fbu_field link, GArray *objects);

#endif
