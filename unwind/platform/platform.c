// SPDX-License-Identifier: GPL-2.0
/* The two platforms, and the little that is special to programs. */
#include "unwind/platform/kernel.h"

#include <fbunwind/kernel.h>

#include <string.h>

/* A PLT has no symbols, and its entries lead to functions. */
static void program_classify_unnamed(struct fbu_image *image G_GNUC_UNUSED,
				     uint64_t addr G_GNUC_UNUSED, struct target *target)
{
	if (target->kind == TARGET_NAMELESS)
		target->kind = TARGET_FUNCTION;
}

static void program_introduce(struct analysis *analysis, struct landmarks *landmarks G_GNUC_UNUSED)
{
	bool first = !strcmp(analysis->graph.parts[0].symbol.name, "_start");

	analysis->entrance = first ? ENTERED_FIRST : ENTERED_BY_CALL;
}

static const struct platform program_platform = {
	.classify_unnamed = program_classify_unnamed,
	.introduce = program_introduce,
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
