// SPDX-License-Identifier: GPL-2.0
/* Finding a function's opening, on a platform that has them. */
#include "unwind/graph/opening.h"

#include "unwind/platform.h"

#include <fbunwind/code.h>

struct opening fbu_opening_parse(struct fbu_image *image, uint64_t addr, const uint8_t *bytes,
				 size_t size)
{
	const struct platform *platform = platform_of(image);

	if (!platform->parse_opening)
		return (struct opening){ 0 };
	return platform->parse_opening(image, addr, bytes, size);
}

size_t fbu_function_opening(struct fbu_image *image, uint64_t function, unsigned int *parts)
{
	uint8_t bytes[OPENING_ENDBR_SIZE + OPENING_FTRACE_SIZE];
	struct opening opening = { 0 };

	if (!fbu_image_read(image, function, bytes, sizeof(bytes)))
		opening = fbu_opening_parse(image, function, bytes, sizeof(bytes));
	if (parts)
		*parts = (opening.endbr ? FBU_OPENING_ENDBR : 0) |
			 (opening.ftrace ? FBU_OPENING_FTRACE : 0);
	return opening_size(opening);
}
