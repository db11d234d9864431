// SPDX-License-Identifier: GPL-2.0
/* The length and kind of an x86-64 instruction. */
#include "decode.h"

/*
 * What follows each opcode:
 *   -  nothing         m  ModRM               b  1 byte          B  ModRM and 1 byte
 *   w  2 bytes         e  3 bytes             j  4 bytes         a  an address
 *   z  2 or 4 bytes    Z  ModRM and 2 or 4    v  2, 4 or 8       r  ModRM that is always a register
 *   t  ModRM, and 1 byte for test             T  ModRM, and 2 or 4 for test
 *   p  it is a prefix  x  it is invalid, or an escape
 */
static const char one_byte[256 + 1] = "mmmmbzxxmmmmbzxx"
				      "mmmmbzxxmmmmbzxx"
				      "mmmmbzpxmmmmbzpx"
				      "mmmmbzpxmmmmbzpx"
				      "xxxxxxxxxxxxxxxx"
				      "----------------"
				      "xxxmppppzZbB----"
				      "bbbbbbbbbbbbbbbb"
				      "BZxBmmmmmmmmmmmm"
				      "----------x-----"
				      "aaaa----bz------"
				      "bbbbbbbbvvvvvvvv"
				      "BBw-xxBZe-w--bx-"
				      "mmmmxxx-mmmmmmmm"
				      "bbbbbbbbjjxb----"
				      "p-pp--tT------mm";

static const char two_byte[256 + 1] = "mmmmx-----x-xm-x"
				      "mmmmmmmmmmmmmmmm"
				      "rrrrxxxxmmmmmmmm"
				      "------x-xxxxxxxx"
				      "mmmmmmmmmmmmmmmm"
				      "mmmmmmmmmmmmmmmm"
				      "mmmmmmmmmmmmmmmm"
				      "BBBBmmm-mmmmmmmm"
				      "jjjjjjjjjjjjjjjj"
				      "mmmmmmmmmmmmmmmm"
				      "---mBmmm---mBmmm"
				      "mmmmmmmmmmBmmmmm"
				      "mmBmBBBm--------"
				      "mmmmmmmmmmmmmmmm"
				      "mmmmmmmmmmmmmmmm"
				      "mmmmmmmmmmmmmmmm";

#define REX_W 8
#define REX_B 1

enum map {
	MAP_PLAIN,
	MAP_0F,
	MAP_0F38,
	MAP_0F3A
};

struct parse {
	const __u8 *bytes;
	unsigned int at;
	enum map map;
	__u8 opcode;
	__u8 modrm;
	bool short_operand, short_address, repeats, segment, vector;
};

static __u8 next_byte(struct parse *p)
{
	return p->at++ < DECODE_MAX_LENGTH ? p->bytes[p->at - 1] : 0;
}

static void parse_opcode(struct parse *p, struct decoded *insn)
{
	__u8 byte;

	while (one_byte[byte = next_byte(p)] == 'p') {
		p->short_operand |= byte == 0x66;
		p->short_address |= byte == 0x67;
		p->repeats |= byte == 0xf2 || byte == 0xf3;
		p->segment |= byte == 0x64 || byte == 0x65;
	}
	if ((byte & 0xf0) == 0x40) {
		insn->rex = byte;
		byte = next_byte(p);
	}
	if (byte == 0xc5 || byte == 0xc4 || byte == 0x62) {
		__u8 first = next_byte(p);

		p->vector = true;
		p->map = byte == 0xc5 ? MAP_0F : first & 7;
		p->at += byte == 0xc5 ? 0 : byte == 0xc4 ? 1 : 2;
		byte = next_byte(p);
	} else if (byte == 0x0f) {
		byte = next_byte(p);
		p->map = byte == 0x38 ? MAP_0F38 : byte == 0x3a ? MAP_0F3A : MAP_0F;
		if (p->map != MAP_0F)
			byte = next_byte(p);
	}
	p->opcode = byte;
}

static char shape_of(const struct parse *p)
{
	switch (p->map) {
	case MAP_PLAIN:
		return p->vector ? 'x' : one_byte[p->opcode];
	case MAP_0F:
		return two_byte[p->opcode];
	case MAP_0F38:
		return 'm';
	case MAP_0F3A:
		return 'B';
	}
	return 'x';
}

static void parse_modrm(struct parse *p, struct decoded *insn, bool register_only)
{
	__u8 mod, base;

	insn->modrm_at = p->at;
	p->modrm = next_byte(p);
	mod = p->modrm >> 6;
	base = p->modrm & 7;
	if (mod == 3 || register_only)
		return;
	insn->rip_relative = mod == 0 && base == 5;
	if (base == 4)
		base = next_byte(p) & 7;
	p->at += mod == 1 ? 1 : mod == 2 || base == 5 ? 4 : 0;
}

/* The size of the immediate, or -1. */
static int parse_operands(struct parse *p, struct decoded *insn)
{
	int full = p->short_operand && !(insn->rex & REX_W) ? 2 : 4;
	char shape = shape_of(p);

	if (shape == 'm' || shape == 'B' || shape == 'Z' || shape == 't' || shape == 'T' ||
	    shape == 'r')
		parse_modrm(p, insn, shape == 'r');
	switch (shape) {
	case '-':
	case 'm':
	case 'r':
		return 0;
	case 'b':
	case 'B':
		return 1;
	case 'w':
		return 2;
	case 'e':
		return 3;
	case 'j':
		return 4;
	case 'z':
	case 'Z':
		return full;
	case 'v':
		return insn->rex & REX_W ? 8 : full;
	case 'a':
		return p->short_address ? 4 : 8;
	case 't':
		return p->modrm & 0x30 ? 0 : 1;
	case 'T':
		return p->modrm & 0x30 ? 0 : full;
	}
	return -1;
}

static enum decode_op classify_one_byte(const struct parse *p, struct decoded *insn)
{
	__u8 extension = p->modrm >> 3 & 7;

	switch (p->opcode) {
	case 0x50 ... 0x57:
		insn->operand = (p->opcode & 7) | (insn->rex & REX_B) << 3;
		return DECODE_PUSH;
	case 0x70 ... 0x7f:
		insn->operand = p->opcode & 15;
		return DECODE_JCC;
	case 0x90:
		return p->repeats || insn->rex ? DECODE_PLAIN : DECODE_NOP;
	case 0x9c:
		return DECODE_PUSHF;
	case 0xfa:
		return DECODE_CLI;
	case 0xc3:
		return DECODE_RET;
	case 0xe8:
		return DECODE_CALL;
	case 0xe9:
	case 0xeb:
		return DECODE_JMP;
	case 0xff:
		if (extension == 3 || extension == 5)
			return DECODE_SYSTEM;
		if (extension != 2 && extension != 4)
			return DECODE_PLAIN;
		if (p->segment || p->short_address)
			return DECODE_FIXED;
		return extension == 2 ? DECODE_CALL_INDIRECT : DECODE_JMP_INDIRECT;
	case 0xa4 ... 0xa7: /* out of line, a long string operation would hold interrupts off */
	case 0xaa ... 0xaf:
		return p->repeats ? DECODE_FIXED : DECODE_PLAIN;
	case 0xc6: /* xabort, xbegin */
	case 0xc7:
		return extension ? DECODE_FIXED : DECODE_PLAIN;
	case 0x8e: /* mov to a segment register, far returns, iret, hlt */
	case 0xca:
	case 0xcb:
	case 0xcf:
	case 0xf4:
		return DECODE_SYSTEM;
	case 0x6c ... 0x6f: /* ins, outs, wait, popf, ret n, traps, loops, in, out, sti */
	case 0x9b:
	case 0x9d:
	case 0xc2:
	case 0xcc:
	case 0xcd:
	case 0xe0 ... 0xe7:
	case 0xec ... 0xef:
	case 0xf1:
	case 0xfb:
		return DECODE_FIXED;
	}
	return DECODE_PLAIN;
}

static enum decode_op classify_two_byte(const struct parse *p, struct decoded *insn)
{
	switch (p->opcode) {
	case 0x80 ... 0x8f:
		insn->operand = p->opcode & 15;
		return DECODE_JCC;
	case 0x1f:
		return DECODE_NOP;
	case 0x01: /* all but xgetbv, rdpkru, wrpkru, rdtscp, clac and stac change CPU state */
		if (!p->repeats && (p->modrm == 0xd0 || p->modrm == 0xee || p->modrm == 0xef ||
				    p->modrm == 0xf9 || p->modrm == 0xca || p->modrm == 0xcb))
			return DECODE_PLAIN;
		return DECODE_SYSTEM;
	case 0x00: /* descriptors, system calls, caches, control, debug and model registers */
	case 0x05 ... 0x09:
	case 0x20 ... 0x23:
	case 0x30:
	case 0x32:
	case 0x34 ... 0x37:
	case 0xa1:
	case 0xa9:
	case 0xaa:
	case 0xb2:
	case 0xb4:
	case 0xb5:
		return DECODE_SYSTEM;
	case 0xae: /* wrgsbase and its kin */
		return p->repeats ? DECODE_SYSTEM : DECODE_PLAIN;
	case 0x0b: /* ud2, endbr64, ud1, ud0 */
	case 0x1e:
	case 0xb9:
	case 0xff:
		return DECODE_FIXED;
	}
	return DECODE_PLAIN;
}

bool decode_insn(const __u8 *bytes, struct decoded *insn)
{
	struct parse p = { .bytes = bytes };
	int immediate;

	*insn = (struct decoded){ 0 };
	parse_opcode(&p, insn);
	immediate = parse_operands(&p, insn);
	if (immediate < 0 || p.at + immediate > DECODE_MAX_LENGTH)
		return false;
	insn->length = p.at + immediate;
	if (immediate == 1)
		insn->distance = (bytes[p.at] ^ 0x80) - 0x80;
	else if (immediate == 4)
		__builtin_memcpy(&insn->distance, bytes + p.at, 4);

	if (p.map == MAP_PLAIN)
		insn->op = classify_one_byte(&p, insn);
	else if (p.map == MAP_0F && !p.vector)
		insn->op = classify_two_byte(&p, insn);
	/* The emulation knows only the 64-bit forms. */
	if ((p.short_operand && insn->op >= DECODE_PUSH && insn->op < DECODE_FIXED) ||
	    (p.short_address && insn->rip_relative))
		insn->op = DECODE_FIXED;
	return true;
}
