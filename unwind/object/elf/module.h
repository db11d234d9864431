/* SPDX-License-Identifier: GPL-2.0 */
/* A kernel module's file, linked as the kernel would link it. */
#ifndef UNWIND_OBJECT_ELF_MODULE_H
#define UNWIND_OBJECT_ELF_MODULE_H

#include "unwind/object/elf/file.h"

struct module_request {
	const char *name;
	const char *path; /* it may be compressed with xz, zstd or gzip */
	const struct symtab *kernel; /* for the symbols that it uses */
	struct fbu_range room; /* it is put at the start, which is that of a page */
};

/* Symbols that the kernel lacks are given an address in the module at which there is nothing. */
int object_open_module(const struct module_request *request, struct object **object,
		       struct fbu_error *err);
/* The release that it was built for, which the caller frees; or NULL. */
char *module_release(const struct object *object);

#endif
