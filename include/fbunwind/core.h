/* SPDX-License-Identifier: GPL-2.0 */
/*
 * Crash dumps of x86-64 kernels: ELF or kdump-compressed, flattened or not, from a crash kernel,
 * makedumpfile or QEMU. The file is untrusted, and is read a page at a time.
 */
#ifndef FBUNWIND_CORE_H
#define FBUNWIND_CORE_H

#include <fbunwind/kernel.h>

struct fbu_core;

/* By its first bytes. False also if it is no regular file, or cannot be read. */
bool fbu_file_is_core(const char *path);

int fbu_core_open(const char *path, struct fbu_core **core, struct fbu_error *err);
/* Accepts NULL. */
void fbu_core_close(struct fbu_core *core);

/*
 * The kernel in the dump, which lasts as long as @core. fbu_image_each_task() on it also has the
 * stacks of tasks that were on a CPU.
 */
struct fbu_image *fbu_core_image(struct fbu_core *core);

/*
 * How many pages have been needed so far that the dump lacks. If there are any, @why gets a clause
 * that counts them by cause.
 */
size_t fbu_core_missing(const struct fbu_core *core, struct fbu_error *why);

#endif
