/* SPDX-License-Identifier: GPL-2.0 */
/* Finding on this machine a file with the DWARF of some code. */
#ifndef UNWIND_DEBUG_SEARCH_H
#define UNWIND_DEBUG_SEARCH_H

#include "unwind/object/elf/file.h"

/* The strings may come from a recording. */
struct debug_wanted {
	const char *name; /* "vmlinux", a module's, or a program's base name */
	const char *build_id;
	const char *path; /* where a program was, or ""; NULL for a kernel or a module */
};

struct debug_search {
	char *folder; /* the user's, or NULL */
	GHashTable *own, *kernels; /* the files there and in the system's folders; made on demand */
};

void debug_search_clear(struct debug_search *search);
/* The paths in the user's folder that may be those of the module @name, or NULL. */
const GPtrArray *debug_search_named(struct debug_search *search, const char *name);
/* The caller closes the file. NULL, with the reason in @err, if there is none. */
struct elf_file *debug_search_open(struct debug_search *search, const struct debug_wanted *wanted,
				   struct fbu_error *err);

#endif
