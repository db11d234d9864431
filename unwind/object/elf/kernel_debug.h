/* SPDX-License-Identifier: GPL-2.0 */
/* The debug file of a kernel or a module, whose code has since been moved to other addresses. */
#ifndef UNWIND_OBJECT_ELF_KERNEL_DEBUG_H
#define UNWIND_OBJECT_ELF_KERNEL_DEBUG_H

#include "unwind/object/elf/file.h"

/*
 * Returns the file's functions, which the caller frees. If it is a module, this first gives its
 * sections addresses and relocates its DWARF to them, so call it once, before any DWARF is read.
 * NULL, with a complaint in the file, if it cannot.
 */
struct symtab *kernel_debug_prepare(struct elf_file *file);
/* The address in the file, whose symbols are @linked, of the code at @addr among @loaded. */
bool kernel_debug_address(const struct symtab *linked, const struct symtab *loaded, uint64_t addr,
			  uint64_t *in_file);

#endif
