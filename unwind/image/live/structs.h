/* SPDX-License-Identifier: GPL-2.0 */
/* Reading the running kernel's structs and lists, laid out as its BTF says. */
#ifndef UNWIND_IMAGE_LIVE_STRUCTS_H
#define UNWIND_IMAGE_LIVE_STRUCTS_H

#include <fbunwind/image.h>

#include <glib.h>

/* One that this kernel lacks has no size, and reads as 0. */
struct field {
	uint32_t offset;
	uint32_t size; /* of a bit-field, the bytes that it touches */
	uint8_t shift, bits; /* 0 but for a bit-field */
};

/* 0 if the kernel has no BTF, or no such struct. */
uint32_t struct_named(struct fbu_image *image, const char *name);
uint32_t struct_size(struct fbu_image *image, uint32_t type);
/* @path is members joined by dots; an array stands for its first element. */
struct field struct_field(struct fbu_image *image, uint32_t type, const char *path);

/* The same, for a member that @type should have: if not, warns that @what cannot be read. */
struct field struct_needed_field(struct fbu_image *image, uint32_t type, const char *path,
				 const char *what);

/* Of a number or a pointer: in a copy of the struct, and in the kernel's own at @addr. */
uint64_t field_get(const void *copy, struct field field);
uint64_t field_fetch(struct fbu_image *image, uint64_t addr, struct field field);

/*
 * Appends to @objects, an array of uint64_t, the address of each object on the list at @head. The
 * kernel may be changing it: false means that the walk did not come back to the head.
 */
bool list_collect(struct fbu_image *image, uint64_t head, struct field link, GArray *objects);

#endif
