// SPDX-License-Identifier: GPL-2.0
/* Tells thunks, trampolines and the few routines with conventions of their own from functions. */
#include "unwind/graph/target.h"

#include "unwind/image/tables.h"
#include "unwind/platform.h"

#include <glib.h>
#include <string.h>

#define ENDBR_SIZE 4

/*
 * The functions that never return are listed only because they are common: knowing them keeps false
 * edges from blurring the states after them. The analysis finds the others by their stack depth.
 */
static const struct special_target compilers_own[] = {
	NAMED("__x86_return_thunk", TARGET_RETURN),
	NAMED("__fentry__", TARGET_FTRACE),
	PREFIXED("__x86_indirect_", TARGET_INDIRECT, 0),
	PREFIXED("__stack_chk_fail", TARGET_NO_RETURN, 0),
	PREFIXED("__x86.get_pc_thunk.", TARGET_GET_PC, 0),
	{ 0 },
};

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

void fbu_target_match(const struct special_target *specials, const char *name,
		      struct target *target)
{
	const struct special_target *special = specials;

	while (special->name && (special->name[0] != name[0] || special->name[1] != name[1] ||
				 strncmp(special->name, name, special->length) != 0))
		special++;
	if (!special->name)
		return;
	target->kind = special->kind;
	target->clobbers = special->clobbers;
	if (target->kind == TARGET_INDIRECT || target->kind == TARGET_GET_PC) {
		target->reg = thunk_register(name);
		if (target->reg < 0)
			target->kind = TARGET_FUNCTION;
	}
}

struct target fbu_target_of_symbol(struct fbu_image *image, const struct fbu_symbol *symbol)
{
	struct target target = { symbol->addr, 0, TARGET_FUNCTION, X86_NONE };
	const struct platform *platform = platform_of(image);

	fbu_target_match(compilers_own, symbol->name, &target);
	if (platform->classify_named)
		platform->classify_named(image, symbol, &target);
	return target;
}

bool fbu_target_in_thunk(struct fbu_image *image, uint64_t addr)
{
	struct fbu_symbol symbol;

	return fbu_image_function_at(image, addr, &symbol) &&
	       fbu_target_of_symbol(image, &symbol).kind == TARGET_INDIRECT;
}

bool fbu_decode_at(struct fbu_image *image, uint64_t addr, size_t size, struct x86_op *op)
{
	uint8_t bytes[X86_MAX_LENGTH];

	if (fbu_image_read(image, addr, bytes, size))
		return false;
	x86_decode(x86_decoder_get(fbu_image_arch(image)), bytes, size, addr, op);
	return true;
}

struct target fbu_target_classify(struct fbu_image *image, uint64_t addr)
{
	struct target target = { addr, 0, TARGET_NAMELESS, X86_NONE };
	struct fbu_symbol symbol;
	struct x86_op op;

	if (fbu_image_function_at(image, addr, &symbol) && symbol.is_text) {
		if (symbol.addr == addr && !g_str_has_prefix(symbol.name, "__pfx_"))
			return fbu_target_of_symbol(image, &symbol);
		if (symbol.addr + ENDBR_SIZE == addr &&
		    fbu_decode_at(image, symbol.addr, ENDBR_SIZE, &op) && op.length == ENDBR_SIZE &&
		    (op.type == X86_ENDBR || op.type == X86_NOP))
			return fbu_target_of_symbol(image, &symbol);
		target.kind = TARGET_INSIDE;
	}
	platform_of(image)->classify_unnamed(image, addr, &target);
	return target;
}
