/* SPDX-License-Identifier: GPL-2.0 */
/*
 * The suffixes that compilers add to the names of the functions that they copy or split, as in
 * "vfs_statx.isra.0.cold". Each suffix begins with a dot, and a name may have several. Also the
 * mangled names of C++ and Rust.
 *
 * These functions keep no state and return no allocation, so any thread may call them.
 */
#ifndef FBUNWIND_NAMES_H
#define FBUNWIND_NAMES_H

#include <stdbool.h>
#include <stddef.h>

enum fbu_suffix {
	FBU_SUFFIX_NONE, /* the function as it was written */
	FBU_SUFFIX_OTHER, /* one that is not listed here */
	FBU_SUFFIX_CLONE, /* .isra, .constprop, .llvm: all of it, perhaps with other parameters */
	FBU_SUFFIX_PART, /* .part: the rest of a function whose opening is inlined */
	FBU_SUFFIX_COLD, /* .cold: unlikely blocks, which run in their function's frame */
};

/* The length of the name as it was written: of all that comes before the first dot. */
size_t fbu_name_stem(const char *name);

/*
 * What follows @function in @name: "" if the two are equal, or suffixes. NULL if @name is that of
 * another function. The result points into @name.
 */
const char *fbu_name_after(const char *name, const char *function);

/* The kind of the first suffix in @name, which may also be a result of fbu_name_after(). */
enum fbu_suffix fbu_name_first_suffix(const char *name);

/* Where in @name the first suffix of that kind begins, or NULL if it has none. */
const char *fbu_name_find_suffix(const char *name, enum fbu_suffix kind);

#define FBU_DEMANGLED_SIZE 1024 /* holds all but a few names */

/*
 * A C++ or Rust symbol's name as its source spells it, without parameters or hashes, and with its
 * suffixes and any "@plt". Returns @buf, where a name that does not fit ends in "...". Returns
 * @name itself if it is not mangled, or is damaged or too intricate. @name is untrusted.
 */
const char *fbu_name_demangle(const char *name, char *buf, size_t size);

#endif
