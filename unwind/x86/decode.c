// SPDX-License-Identifier: GPL-2.0
/*
 * Decoding. A kernel has millions of instructions but few forms, a form being the bytes before the
 * displacement and immediate. Zydis decodes each form once; a trie of those bytes finds it again.
 */
#include "unwind/x86/lower.h"

#include <glib.h>
#include <string.h>

/* A trie entry is 0, the index of the next node, or this flag and the index of a form. */
#define LEAF 0x8000U
#define MAX_NODES 8192
#define MAX_FORMS LEAF

struct operand_field {
	uint8_t offset;
	uint8_t size;
};

struct form {
	struct x86_op op;
	struct operand_field disp;
	struct operand_field imm;
	uint8_t imm_use;
};

struct x86_decoder {
	ZydisDecoder zydis;
	uint64_t mask;
	unsigned int node_count;
	unsigned int form_count;
	/* Only the pages that come into use take memory. */
	uint16_t nodes[MAX_NODES][256];
	struct form forms[MAX_FORMS];
};

static void init_zydis(ZydisDecoder *zydis, enum fbu_arch arch)
{
	if (arch == FBU_ARCH_X86_64)
		ZydisDecoderInit(zydis, ZYDIS_MACHINE_MODE_LONG_64, ZYDIS_STACK_WIDTH_64);
	else
		ZydisDecoderInit(zydis, ZYDIS_MACHINE_MODE_LEGACY_32, ZYDIS_STACK_WIDTH_32);
}

struct x86_decoder *x86_decoder_get(enum fbu_arch arch)
{
	static GPrivate decoders[2] = { G_PRIVATE_INIT(g_free), G_PRIVATE_INIT(g_free) };
	GPrivate *slot = &decoders[arch == FBU_ARCH_X86_64];
	struct x86_decoder *decoder = g_private_get(slot);

	if (decoder)
		return decoder;
	decoder = g_new0(struct x86_decoder, 1);
	init_zydis(&decoder->zydis, arch);
	decoder->mask = x86_abi(arch)->mask;
	decoder->node_count = 1;
	g_private_set(slot, decoder);
	return decoder;
}

static const struct form *find_form(const struct x86_decoder *decoder, const uint8_t *bytes,
				    size_t size)
{
	unsigned int entry = 0;

	for (size_t i = 0; i < size; i++) {
		entry = decoder->nodes[entry][bytes[i]];
		if (entry & LEAF)
			return &decoder->forms[entry & ~LEAF];
		if (!entry)
			break;
	}
	return NULL;
}

static void remember_form(struct x86_decoder *decoder, const uint8_t *bytes,
			  const struct form *form)
{
	unsigned int length = form->op.length, node = 0;

	if (form->imm.size)
		length = form->imm.offset;
	if (form->disp.size)
		length = form->disp.offset;
	if (decoder->form_count == MAX_FORMS || decoder->node_count + length > MAX_NODES)
		return;

	for (unsigned int i = 0; i + 1 < length; i++) {
		uint16_t *entry = &decoder->nodes[node][bytes[i]];

		if (*entry & LEAF)
			return;
		if (!*entry)
			*entry = decoder->node_count++;
		node = *entry;
	}
	decoder->nodes[node][bytes[length - 1]] = LEAF | decoder->form_count;
	decoder->forms[decoder->form_count++] = *form;
}

static bool learn_form(struct x86_decoder *decoder, const uint8_t *bytes, size_t size,
		       struct form *form)
{
	ZydisDecodedOperand operands[ZYDIS_MAX_OPERAND_COUNT];
	ZydisDecodedInstruction insn;

	if (ZYAN_FAILED(ZydisDecoderDecodeFull(&decoder->zydis, bytes, size, &insn, operands)))
		return false;
	form->imm_use = x86_lower(&insn, operands, &form->op);
	form->disp = (struct operand_field){ insn.raw.disp.offset, insn.raw.disp.size / 8 };
	form->imm = (struct operand_field){ insn.raw.imm[0].offset, insn.raw.imm[0].size / 8 };

	/* EVEX scales a one-byte displacement, so the bytes alone do not give the address. */
	if (insn.encoding == ZYDIS_INSTRUCTION_ENCODING_EVEX && form->disp.size == 1 &&
	    form->op.index == X86_NONE)
		form->op.index = X86_OPAQUE;
	/* 3DNow! has its opcode after the displacement. */
	if (insn.encoding != ZYDIS_INSTRUCTION_ENCODING_3DNOW)
		remember_form(decoder, bytes, form);
	return true;
}

static int64_t read_field(const uint8_t *bytes, struct operand_field field)
{
	int16_t half;
	int32_t word;
	int64_t quad;

	bytes += field.offset;
	switch (field.size) {
	case 1:
		return (int8_t)*bytes;
	case 2:
		memcpy(&half, bytes, sizeof(half));
		return half;
	case 4:
		memcpy(&word, bytes, sizeof(word));
		return word;
	case 8:
		memcpy(&quad, bytes, sizeof(quad));
		return quad;
	default:
		return 0;
	}
}

void x86_decode(struct x86_decoder *decoder, const uint8_t *bytes, size_t size, uint64_t addr,
		struct x86_op *op)
{
	const struct form *form = find_form(decoder, bytes, size);
	struct form fresh;
	uint64_t imm;

	if (!form && learn_form(decoder, bytes, size, &fresh))
		form = &fresh;
	if (!form || form->op.length > size) {
		*op = (struct x86_op){ .type = X86_INVALID, .length = 1 };
		op->dst = op->src = op->base = op->index = X86_NONE;
		return;
	}

	*op = form->op;
	if (form->disp.size) {
		op->disp = read_field(bytes, form->disp);
		if (op->access & X86_PC_RELATIVE)
			op->disp = (int64_t)(addr + op->length + op->disp);
	}
	if (!form->imm.size || form->imm_use == X86_IMM_FIXED)
		return;
	imm = read_field(bytes, form->imm);
	if (form->imm_use == X86_IMM_NEGATED)
		imm = -imm;
	else if (form->imm_use == X86_IMM_RELATIVE)
		imm = (addr + op->length + imm) & decoder->mask;
	op->imm = (int64_t)imm;
}

void x86_format(enum fbu_arch arch, const uint8_t *bytes, size_t size, uint64_t addr, char *text,
		size_t text_size)
{
	ZydisDecodedOperand operands[ZYDIS_MAX_OPERAND_COUNT];
	ZydisDecodedInstruction insn;
	ZydisFormatter formatter;
	ZydisDecoder zydis;

	init_zydis(&zydis, arch);
	ZydisFormatterInit(&formatter, ZYDIS_FORMATTER_STYLE_ATT);
	ZydisFormatterSetProperty(&formatter, ZYDIS_FORMATTER_PROP_HEX_UPPERCASE, ZYAN_FALSE);
	ZydisFormatterSetProperty(&formatter, ZYDIS_FORMATTER_PROP_ADDR_PADDING_ABSOLUTE,
				  ZYDIS_PADDING_DISABLED);
	if (addr == X86_NO_ADDRESS)
		ZydisFormatterSetProperty(&formatter, ZYDIS_FORMATTER_PROP_IMM_SIGNEDNESS,
					  ZYDIS_SIGNEDNESS_UNSIGNED);
	if (ZYAN_FAILED(ZydisDecoderDecodeFull(&zydis, bytes, size, &insn, operands)) ||
	    ZYAN_FAILED(ZydisFormatterFormatInstruction(&formatter, &insn, operands,
							insn.operand_count_visible, text, text_size,
							addr, NULL)))
		g_strlcpy(text, "(bad)", text_size);
}
