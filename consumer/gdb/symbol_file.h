/* SPDX-License-Identifier: GPL-2.0 */
/* An ELF file of a recording's function names, which gdb fetches when it has no vmlinux. */
#ifndef CONSUMER_GDB_SYMBOL_FILE_H
#define CONSUMER_GDB_SYMBOL_FILE_H

#include <fbunwind/image.h>

#include <glib.h>

/* Where x86-64 kernels are linked. The file is laid out so too, and gdb moves either alike. */
#define KERNEL_LINK_ADDRESS UINT64_C(0xffffffff81000000)

/* Where the kernel's first byte was, or 0 if that is not known. @image may be NULL. */
uint64_t symbol_file_base(struct fbu_image *image);
/* @build_id is in hex, or empty. NULL if the image has no symbols. */
GBytes *symbol_file_make(struct fbu_image *image, const char *build_id);

#endif
