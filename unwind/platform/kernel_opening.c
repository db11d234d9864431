// SPDX-License-Identifier: GPL-2.0
/* Recognising each form that the kernel gives to a function's endbr64 and to its ftrace site. */
#include "unwind/platform/kernel.h"

#include "unwind/image/tables.h"

#include <string.h>

#define CALL_OPCODE 0xe8
#define JMP_OPCODE 0xe9

/* The kernel seals an endbr64 that is not needed with a nop that has no other use. */
static bool is_endbr(const uint8_t *bytes)
{
	static const uint8_t forms[][OPENING_ENDBR_SIZE] = {
		{ 0xf3, 0x0f, 0x1e, 0xfa },
		{ 0x66, 0x0f, 0x1f, 0x00 }, /* sealed, up to Linux 6.17 */
		{ 0x0f, 0x1f, 0x40, 0xd6 },
	};

	for (size_t i = 0; i < G_N_ELEMENTS(forms); i++)
		if (!memcmp(bytes, forms[i], OPENING_ENDBR_SIZE))
			return true;
	return false;
}

/*
 * A traced site calls ftrace or a trampoline; from Linux 6.19 on, it may jump to a BPF trampoline,
 * which then calls the body. A trampoline may have been freed, or not be listed yet, and have no
 * name.
 */
static bool is_ftrace_site(struct fbu_image *image, uint64_t addr, const uint8_t *bytes)
{
	static const uint8_t nop[OPENING_FTRACE_SIZE] = { 0x0f, 0x1f, 0x44, 0x00, 0x00 };
	struct fbu_symbol symbol;
	int32_t distance;
	uint64_t target;

	if (bytes[0] != CALL_OPCODE && bytes[0] != JMP_OPCODE)
		return !memcmp(bytes, nop, sizeof(nop));
	memcpy(&distance, bytes + 1, sizeof(distance));
	target = addr + OPENING_FTRACE_SIZE + distance;
	if (!fbu_image_symbol_at(image, target, &symbol) || !symbol.is_text)
		return fbu_target_classify(image, target).kind == TARGET_NAMELESS;
	if (bytes[0] == JMP_OPCODE)
		return fbu_symbol_generated(&symbol) &&
		       g_str_has_prefix(symbol.name, "bpf_trampoline_");
	return fbu_symbol_generated(&symbol) ||
	       fbu_target_classify(image, target).kind == TARGET_FTRACE;
}

struct opening kernel_parse_opening(struct fbu_image *image, uint64_t addr, const uint8_t *bytes,
				    size_t size)
{
	struct opening opening = { 0 };

	if (size >= OPENING_ENDBR_SIZE && is_endbr(bytes))
		opening.endbr = OPENING_ENDBR_SIZE;
	if (size - opening.endbr >= OPENING_FTRACE_SIZE &&
	    is_ftrace_site(image, addr + opening.endbr, bytes + opening.endbr))
		opening.ftrace = OPENING_FTRACE_SIZE;
	return opening;
}
