/* SPDX-License-Identifier: GPL-2.0 */
/*
 * The opening of a kernel function: the instructions before its body that belong to the kernel.
 * They are an endbr64, then ftrace's site; either may be missing, and neither changes a register.
 */
#ifndef UNWIND_GRAPH_OPENING_H
#define UNWIND_GRAPH_OPENING_H

#include <fbunwind/image.h>

#define OPENING_ENDBR_SIZE 4
#define OPENING_FTRACE_SIZE 5

struct opening {
	uint8_t endbr; /* its size, or 0; likewise @ftrace */
	uint8_t ftrace;
};

/* From the first @size bytes of the function at @addr. */
struct opening fbu_opening_parse(struct fbu_image *image, uint64_t addr, const uint8_t *bytes,
				 size_t size);

/* The offset of the function's body. */
static inline size_t opening_size(struct opening opening)
{
	return opening.endbr + opening.ftrace;
}

#endif
