// SPDX-License-Identifier: GPL-2.0
/* Tells thunks, trampolines and the few routines with conventions of their own from functions. */
#include "unwind/graph/target.h"

#include "unwind/image/tables.h"
#include "unwind/x86/op.h"

#include <string.h>

#define ENDBR_SIZE 4
#define STARTUP_PREFIX "__pi_"
#define FUNCTION_ALIGNMENT 16

/* A mark that may share its address with the first retpoline, and lend that its name. */
#define TARGET_SECTION_END (TARGET_NAMELESS + 1)

struct special {
	const char *name;
	uint8_t length; /* with the terminator, unless @name is a prefix */
	uint8_t kind;
	uint16_t clobbers;
};

#define NAMED(name, kind)                   \
	{                                   \
		name, sizeof(name), kind, 0 \
	}
#define PREFIXED(name, kind, clobbers)                 \
	{                                              \
		name, sizeof(name) - 1, kind, clobbers \
	}

/*
 * The functions that never return are here only because they are common: knowing them keeps false
 * edges from blurring the states after them. The analysis finds the others by their stack depth.
 */
static const struct special specials[] = {
	NAMED("__x86_return_thunk", TARGET_RETURN),
	NAMED("__fentry__", TARGET_FTRACE),
	PREFIXED("__x86_indirect_", TARGET_INDIRECT, 0),
	NAMED("__indirect_thunk_start", TARGET_INDIRECT),
	NAMED("__softirqentry_text_end", TARGET_SECTION_END),
	PREFIXED("__stack_chk_fail", TARGET_NO_RETURN, 0),
	PREFIXED("__SCT__", TARGET_STATIC_CALL, 0),
	NAMED("__static_call_text_start", TARGET_STATIC_CALL),
	PREFIXED("__put_user_", TARGET_FUNCTION, X86_BIT(FBU_BX)),
	PREFIXED("__x86.get_pc_thunk.", TARGET_GET_PC, 0),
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
};

static const struct special *find_special(const char *name)
{
	/* What the kernel's start-up code calls has a second name, which sorts first. */
	if (g_str_has_prefix(name, STARTUP_PREFIX))
		name += strlen(STARTUP_PREFIX);
	for (size_t i = 0; i < G_N_ELEMENTS(specials); i++) {
		const struct special *special = &specials[i];

		if (special->name[0] == name[0] && name[0] && special->name[1] == name[1] &&
		    !strncmp(special->name, name, special->length))
			return special;
	}
	return NULL;
}

/* The register that a thunk's name ends with. An array of thunks begins with that of ax. */
static int thunk_register(const char *name)
{
	size_t length = strlen(name);

	if (g_str_has_suffix(name, "_array") || g_str_has_suffix(name, "_start"))
		return FBU_AX;
	for (int reg = 0; reg < FBU_REG_COUNT; reg++) {
		const char *suffix = x86_reg_name(FBU_ARCH_X86_64, reg) + 1;
		size_t size = strlen(suffix);

		if (length > size && !strcmp(name + length - size, suffix))
			return reg;
	}
	return X86_NONE;
}

static struct target classify_symbol(struct fbu_image *image, const struct fbu_symbol *symbol)
{
	struct target target = { symbol->addr, 0, TARGET_FUNCTION, X86_NONE };
	const struct special *special = find_special(symbol->name);
	struct fbu_symbol thunk;

	if (!special)
		return target;
	if (special->kind == TARGET_SECTION_END) {
		if (fbu_image_symbol_named(image, "vmlinux", "__x86_indirect_thunk_rax", &thunk) &&
		    thunk.addr == symbol->addr)
			return (struct target){ symbol->addr, 0, TARGET_INDIRECT, FBU_AX };
		return target;
	}
	/* A program is free to use the kernel's plainer names for something else. */
	if (symbol->name[0] != '_' && !fbu_image_is_kernel(image))
		return target;
	target.kind = special->kind;
	target.clobbers = special->clobbers;
	if (target.kind == TARGET_INDIRECT || target.kind == TARGET_GET_PC) {
		target.reg = thunk_register(symbol->name);
		if (target.reg < 0)
			target.kind = TARGET_FUNCTION;
	}
	return target;
}

bool fbu_target_in_thunk(struct fbu_image *image, uint64_t addr)
{
	struct fbu_symbol symbol;

	return fbu_image_symbol_at(image, addr, &symbol) &&
	       classify_symbol(image, &symbol).kind == TARGET_INDIRECT;
}

static bool decode_at(struct fbu_image *image, uint64_t addr, size_t size, struct x86_op *op)
{
	uint8_t bytes[X86_MAX_LENGTH];

	if (fbu_image_read(image, addr, bytes, size))
		return false;
	x86_decode(x86_decoder_get(fbu_image_arch(image)), bytes, size, addr, op);
	return true;
}

/* Call depth tracking sends calls to a per-CPU shift in the padding before the function. */
static bool is_padded_entry(struct fbu_image *image, uint64_t addr, struct fbu_symbol *function)
{
	uint64_t entry = (addr | (FUNCTION_ALIGNMENT - 1)) + 1;
	struct x86_op op;

	return entry - addr <= X86_MAX_LENGTH && decode_at(image, addr, entry - addr, &op) &&
	       (op.access & X86_SEGMENTED) && (op.access & X86_WRITES_MEM) &&
	       op.length == entry - addr && fbu_image_symbol_at(image, entry, function) &&
	       function->addr == entry;
}

struct target fbu_target_classify(struct fbu_image *image, uint64_t addr)
{
	struct target target = { addr, 0, TARGET_NAMELESS, X86_NONE };
	struct fbu_symbol symbol;
	struct x86_op op;

	if (fbu_image_symbol_at(image, addr, &symbol) && symbol.is_text) {
		if (symbol.addr == addr && !g_str_has_prefix(symbol.name, "__pfx_"))
			return classify_symbol(image, &symbol);
		if (symbol.addr + ENDBR_SIZE == addr &&
		    decode_at(image, symbol.addr, ENDBR_SIZE, &op) && op.length == ENDBR_SIZE &&
		    (op.type == X86_ENDBR || op.type == X86_NOP))
			return classify_symbol(image, &symbol);
		target.kind = TARGET_INSIDE;
	}
	if (!fbu_image_is_kernel(image))
		return target;
	if (is_padded_entry(image, addr, &symbol))
		return classify_symbol(image, &symbol);

	/* The ITS mitigation makes nameless thunks at run time. */
	if (decode_at(image, addr, 3, &op) && op.type == X86_JMP && op.src >= 0) {
		target.kind = TARGET_INDIRECT;
		target.reg = op.src;
	}
	return target;
}
