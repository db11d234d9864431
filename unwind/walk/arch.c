// SPDX-License-Identifier: GPL-2.0
/* The walker's operations for each architecture. */
#include "unwind/walk/walker.h"

static bool x86_allows_nameless(struct fbu_walker *walker, const struct rule *rule)
{
	return walker->platform->allows_nameless &&
	       walker->platform->allows_nameless(walker->image, rule);
}

static const struct walk_arch x86 = {
	.sp = FBU_SP,
	.has_exits = true,
	.make_rule = fbu_rule_by_analysis,
	.allows_nameless = x86_allows_nameless,
	.step_by_table = fbu_orc_step,
	.step_by_chain = fbu_fp_step,
	.recover_args = fbu_recover_args,
};

static const struct walk_arch arm = {
	.sp = FBU_ARM_SP,
	.leaf_keeps_sp = true,
	.make_rule = fbu_rule_by_symbol,
	.step_by_chain = fbu_apcs_step,
};

const struct walk_arch *fbu_walk_arch(enum fbu_arch id)
{
	return id == FBU_ARCH_ARM ? &arm : &x86;
}
