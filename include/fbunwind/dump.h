/* SPDX-License-Identifier: GPL-2.0 */
/* Text dumps: registers and stack words as the kernel, crash, gdb or QEMU print them. */
#ifndef FBUNWIND_DUMP_H
#define FBUNWIND_DUMP_H

#include <fbunwind/walk.h>

#define FBU_MAX_DUMP_SIZE (64U << 20)

struct fbu_dump;

/* @text is untrusted, and may be UTF-16. Whatever is not part of a dump is passed over. */
int fbu_dump_open(const void *text, size_t size, struct fbu_dump **dump, struct fbu_error *err);
void fbu_dump_close(struct fbu_dump *dump);

/* By the names of its registers. */
int fbu_dump_arch(const struct fbu_dump *dump, enum fbu_arch *arch, struct fbu_error *err);
/* By its "Kernel Offset:" line: -ENOENT if there is none, and -EINVAL if there are two offsets. */
int fbu_dump_slide(const struct fbu_dump *dump, uint64_t *slide, struct fbu_error *err);

/*
 * The first set of registers, and all memory on which the dump agrees with itself. @image gives the
 * architecture, and the addresses that the dump has as symbols. The snapshot's segments last until
 * the next call, or until the dump is closed. -ESTALE if the text names a kernel's version, or the
 * pc's function, and @image has another.
 */
int fbu_dump_snapshot(struct fbu_dump *dump, struct fbu_image *image, struct fbu_snapshot *snapshot,
		      struct fbu_error *err);

#endif
