// SPDX-License-Identifier: GPL-2.0
/* The two platforms. */
#include "unwind/platform/kernel.h"
#include "unwind/platform/program.h"

#include <fbunwind/kernel.h>

static const struct platform program_platform = {
	.classify_named = program_classify_named,
	.classify_unnamed = program_classify_unnamed,
	.introduce = program_introduce,
	.doubt = program_doubt,
};

static const struct platform kernel_platform = {
	.classify_named = kernel_classify_named,
	.classify_unnamed = kernel_classify_unnamed,
	.parse_opening = kernel_parse_opening,
	.introduce = kernel_introduce,
	.doubt = kernel_doubt,
	.i386_uses_registers = true,
	.make_special_rule = kernel_make_special_rule,
	.allows_nameless = kernel_allows_nameless,
	.describe_call = kernel_describe_call,
	.dispatched_to = kernel_dispatched_to,
	.is_dispatcher = kernel_is_dispatcher,
};

const struct platform *platform_of(const struct fbu_image *image)
{
	return fbu_image_is_kernel(image) ? &kernel_platform : &program_platform;
}
