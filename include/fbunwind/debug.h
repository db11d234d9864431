/* SPDX-License-Identifier: GPL-2.0 */
/*
 * Source lines for any image, from the debug information on this machine. A file serves only if it
 * has the build ID of the code. One struct fbu_debug may serve many images, and outlive them; each
 * file is opened once.
 */
#ifndef FBUNWIND_DEBUG_H
#define FBUNWIND_DEBUG_H

#include <fbunwind/image.h>

struct fbu_debug;

/*
 * Files are sought in @folder, unless it is NULL, and then in the system's places. @warner, which
 * may be NULL, is told once of each kernel, module or file that has no lines, and why. Its message
 * lasts for the call, and may hold any bytes.
 */
struct fbu_debug *fbu_debug_new(const char *folder, fbu_warner *warner, void *arg);
/* Accepts NULL. */
void fbu_debug_free(struct fbu_debug *debug);
/*
 * Takes the lines of @image's kernel from the file at @path. Call it before any are asked for.
 * -ESTALE, with a message that names both, if its build ID is not the kernel's.
 */
int fbu_debug_add_kernel(struct fbu_debug *debug, struct fbu_image *image, const char *path,
			 struct fbu_error *err);

/*
 * As fbu_image_lines(). The strings are untrusted, and last until @debug is freed or the object at
 * @addr leaves the image.
 */
size_t fbu_debug_lines(struct fbu_debug *debug, struct fbu_image *image, uint64_t addr,
		       struct fbu_line *lines, size_t max);

#endif
