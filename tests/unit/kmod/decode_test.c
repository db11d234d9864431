// SPDX-License-Identifier: GPL-2.0
/* Holds the module's own decoder against Zydis, on random bytes behind every opcode. */
#include "kmod/kernel/decode.c" // NOLINT(bugprone-suspicious-include): it is not in any library

#include <Zydis/Zydis.h>
#include <glib.h>
#include <setjmp.h>
#include <stdarg.h>

#include <cmocka.h>

static void check_control_flow(const ZydisDecodedInstruction *theirs, const struct decoded *ours)
{
	bool branches = theirs->meta.branch_type != ZYDIS_BRANCH_TYPE_NONE ||
			theirs->meta.category == ZYDIS_CATEGORY_RET ||
			theirs->meta.category == ZYDIS_CATEGORY_INTERRUPT ||
			theirs->meta.category == ZYDIS_CATEGORY_SYSCALL ||
			theirs->meta.category == ZYDIS_CATEGORY_SYSRET;

	if (ours->op == DECODE_PLAIN) {
		assert_false(branches);
		assert_int_equal(ours->rip_relative,
				 !!(theirs->attributes & ZYDIS_ATTRIB_IS_RELATIVE));
		if (ours->rip_relative)
			assert_int_equal(ours->modrm_at + 1, theirs->raw.disp.offset);
	}
	if (ours->op == DECODE_JMP || ours->op == DECODE_JCC || ours->op == DECODE_CALL)
		assert_true(ours->distance == theirs->raw.imm[0].value.s);
	if (ours->op == DECODE_NOP)
		assert_int_equal(theirs->mnemonic, ZYDIS_MNEMONIC_NOP);
	if (ours->op == DECODE_PUSH)
		assert_true(theirs->mnemonic == ZYDIS_MNEMONIC_PUSH && theirs->operand_width == 64);
}

/* Returns whether both know the instruction. */
static bool compare(const ZydisDecoder *decoder, const uint8_t *bytes)
{
	ZydisDecodedInstruction theirs;
	struct decoded ours;

	/* No compiler emits AMD's XOP and SSE4a, whose lengths differ, for the kernel. */
	if (!ZYAN_SUCCESS(ZydisDecoderDecodeInstruction(decoder, NULL, bytes, DECODE_MAX_LENGTH,
							&theirs)) ||
	    theirs.encoding == ZYDIS_INSTRUCTION_ENCODING_XOP ||
	    theirs.meta.isa_ext == ZYDIS_ISA_EXT_SSE4A || !decode_insn(bytes, &ours))
		return false;
	if (ours.length != theirs.length)
		fail_msg("%s (%02x %02x %02x %02x): %u bytes, not %u",
			 ZydisMnemonicGetString(theirs.mnemonic), bytes[0], bytes[1], bytes[2],
			 bytes[3], ours.length, theirs.length);
	check_control_flow(&theirs, &ours);
	return true;
}

static void lengths_and_kinds_agree_with_zydis(void **state G_GNUC_UNUSED)
{
	static const char *const openings[] = {
		"",	    "\x48",	    "\x41",	    "\x66",
		"\x67",	    "\x65",	    "\xf0",	    "\xf3",
		"\x66\x48", "\x0f",	    "\x48\x0f",	    "\x66\x0f",
		"\xf3\x0f", "\xf2\x0f",	    "\x66\x0f\x38", "\x66\x0f\x3a",
		"\xc5\xf9", "\xc4\xe2\x79", "\xc4\xe3\x79", "\x62\xf1\x7d\x48",
	};
	g_autoptr(GRand) random = g_rand_new_with_seed(1);
	ZydisDecoder decoder;
	size_t compared = 0;

	ZydisDecoderInit(&decoder, ZYDIS_MACHINE_MODE_LONG_64, ZYDIS_STACK_WIDTH_64);
	for (size_t i = 0; i < G_N_ELEMENTS(openings); i++) {
		for (unsigned int pair = 0; pair < 0x10000; pair++) {
			size_t at = strlen(openings[i]);
			uint8_t bytes[DECODE_MAX_LENGTH];

			memcpy(bytes, openings[i], at);
			bytes[at++] = pair >> 8;
			bytes[at++] = pair;
			while (at < sizeof(bytes))
				bytes[at++] = g_rand_int(random);
			compared += compare(&decoder, bytes);
		}
	}
	assert_true(compared > 500000);
}

int main(void)
{
	const struct CMUnitTest tests[] = { cmocka_unit_test(lengths_and_kinds_agree_with_zydis) };

	return cmocka_run_group_tests(tests, NULL, NULL);
}
