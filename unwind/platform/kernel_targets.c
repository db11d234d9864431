// SPDX-License-Identifier: GPL-2.0
/* The kernel's thunks, trampolines and routines with conventions of their own. */
#include "unwind/platform/kernel.h"

#include <string.h>

#define STARTUP_PREFIX "__pi_"
#define FUNCTION_ALIGNMENT 16

static const struct special_target kernels_own[] = {
	NAMED("__indirect_thunk_start", TARGET_INDIRECT),
	PREFIXED("__SCT__", TARGET_STATIC_CALL, 0),
	NAMED("__static_call_text_start", TARGET_STATIC_CALL),
	PREFIXED("__put_user_", TARGET_FUNCTION, X86_BIT(FBU_BX)),
	NAMED("_einittext", TARGET_INSIDE), /* the tests of CPU features start there */
	NAMED("__fortify_panic", TARGET_NO_RETURN),
	NAMED("fortify_panic", TARGET_NO_RETURN),
	NAMED("panic", TARGET_NO_RETURN),
	NAMED("do_exit", TARGET_NO_RETURN),
	NAMED("srso_return_thunk", TARGET_RETURN),
	NAMED("srso_alias_return_thunk", TARGET_RETURN),
	NAMED("retbleed_return_thunk", TARGET_RETURN),
	NAMED("its_return_thunk", TARGET_RETURN),
	NAMED("call_depth_return_thunk", TARGET_RETURN),
	NAMED("__x86_return_skl", TARGET_RETURN),
	NAMED("ftrace_caller", TARGET_FTRACE),
	NAMED("ftrace_regs_caller", TARGET_FTRACE),
	NAMED("error_entry", TARGET_SAVE_REGS),
	NAMED("xen_error_entry", TARGET_SAVE_REGS),
	NAMED("paranoid_entry", TARGET_SAVE_REGS),
	{ 0 },
};

void kernel_classify_named(struct fbu_image *image, const struct fbu_symbol *symbol,
			   struct target *target)
{
	struct fbu_symbol other = *symbol;

	/* What the kernel's start-up code calls has a second name, which sorts first. */
	if (g_str_has_prefix(symbol->name, STARTUP_PREFIX)) {
		while (g_str_has_prefix(other.name, STARTUP_PREFIX))
			other.name += strlen(STARTUP_PREFIX);
		*target = fbu_target_of_symbol(image, &other);
	} else if (!strcmp(symbol->name, "__softirqentry_text_end")) {
		/*
		 * This mark may share its address with the first retpoline, and lend it its name.
		 */
		if (fbu_image_symbol_named(image, "vmlinux", "__x86_indirect_thunk_rax", &other) &&
		    other.addr == symbol->addr)
			*target = fbu_target_of_symbol(image, &other);
	} else {
		fbu_target_match(kernels_own, symbol->name, target);
	}
}

/* The instruction shifts a per-CPU counter, and ends where the function begins. */
bool kernel_is_padded_entry(struct fbu_image *image, uint64_t addr, struct fbu_symbol *function)
{
	uint64_t entry = (addr | (FUNCTION_ALIGNMENT - 1)) + 1;
	struct x86_op op;

	return entry - addr <= X86_MAX_LENGTH && fbu_decode_at(image, addr, entry - addr, &op) &&
	       (op.access & X86_SEGMENTED) && (op.access & X86_WRITES_MEM) &&
	       op.length == entry - addr && fbu_image_symbol_at(image, entry, function) &&
	       function->addr == entry;
}

void kernel_classify_unnamed(struct fbu_image *image, uint64_t addr, struct target *target)
{
	struct fbu_symbol symbol;
	struct x86_op op;

	if (kernel_is_padded_entry(image, addr, &symbol)) {
		*target = fbu_target_of_symbol(image, &symbol);
	} else if (fbu_decode_at(image, addr, 3, &op) && op.type == X86_JMP && op.src >= 0) {
		/* The ITS mitigation makes nameless thunks at run time. */
		target->kind = TARGET_INDIRECT;
		target->reg = op.src;
	}
}
