// SPDX-License-Identifier: GPL-2.0
/* Encodes eBPF instructions. */
#include "provider/backends/bpf/translate/assembler.h"

void asm_put(GArray *code, uint8_t opcode, uint8_t to, uint8_t from, int16_t offset, int32_t imm)
{
	const struct bpf_insn insn = { opcode, to, from, offset, imm };

	g_array_append_val(code, insn);
}

void asm_compute(GArray *code, uint8_t op, uint8_t to, uint8_t from)
{
	asm_put(code, BPF_ALU64 | op | BPF_X, to, from, 0, 0);
}

void asm_compute_imm(GArray *code, uint8_t op, uint8_t to, int32_t imm)
{
	asm_put(code, BPF_ALU64 | op, to, 0, 0, imm);
}

static void put_wide(GArray *code, uint8_t to, uint8_t kind, uint32_t low, uint32_t high)
{
	asm_put(code, BPF_LD | BPF_DW, to, kind, 0, low);
	asm_put(code, 0, 0, 0, 0, high);
}

void asm_constant(GArray *code, uint8_t to, uint64_t value)
{
	if ((int64_t)value == (int32_t)value)
		asm_compute_imm(code, BPF_MOV, to, value);
	else
		put_wide(code, to, 0, value, value >> 32);
}

void asm_swap_bytes(GArray *code, uint8_t reg)
{
	asm_put(code, BPF_ALU | BPF_END | BPF_TO_BE, reg, 0, 0, 64);
}

void asm_load(GArray *code, uint8_t width, uint8_t to, uint8_t base, int16_t offset)
{
	asm_put(code, BPF_LDX | BPF_MEM | width, to, base, offset, 0);
}

void asm_store(GArray *code, uint8_t width, uint8_t base, int16_t offset, uint8_t from)
{
	asm_put(code, BPF_STX | BPF_MEM | width, base, from, offset, 0);
}

void asm_store_imm(GArray *code, uint8_t width, uint8_t base, int16_t offset, int32_t imm)
{
	asm_put(code, BPF_ST | BPF_MEM | width, base, 0, offset, imm);
}

void asm_call(GArray *code, enum library_function function)
{
	asm_put(code, BPF_JMP | BPF_CALL, 0, BPF_PSEUDO_CALL, 0, function);
}

void asm_shared_address(GArray *code, uint8_t to, uint32_t offset)
{
	put_wide(code, to, BPF_PSEUDO_MAP_VALUE, 0, offset);
}

void asm_call_helper(GArray *code, enum bpf_func_id helper)
{
	asm_put(code, BPF_JMP | BPF_CALL, 0, 0, 0, helper);
}

void asm_return(GArray *code)
{
	asm_constant(code, BPF_REG_0, 0);
	asm_put(code, BPF_JMP | BPF_EXIT, 0, 0, 0, 0);
}

static void put_jump(GArray *code, uint8_t opcode, uint8_t left, uint8_t right, int32_t imm,
		     struct label *label)
{
	asm_put(code, opcode, left, right, label->last <= ASM_MAX_INSNS ? label->last : 0, imm);
	label->last = code->len;
}

void asm_jump(GArray *code, struct label *label)
{
	put_jump(code, BPF_JMP, 0, 0, 0, label);
}

void asm_jump_if(GArray *code, uint8_t op, uint8_t left, uint8_t right, struct label *label)
{
	put_jump(code, BPF_JMP | op | BPF_X, left, right, 0, label);
}

void asm_jump_if_imm(GArray *code, uint8_t op, uint8_t left, int32_t imm, struct label *label)
{
	put_jump(code, BPF_JMP | op, left, 0, imm, label);
}

void asm_jump_if_int(GArray *code, uint8_t op, uint8_t left, int32_t imm, struct label *label)
{
	put_jump(code, BPF_JMP32 | op, left, 0, imm, label);
}

bool asm_place(GArray *code, struct label *label)
{
	for (uint32_t after = label->last, next; after; after = next) {
		struct bpf_insn *jump = &g_array_index(code, struct bpf_insn, after - 1);

		next = jump->off;
		jump->off = (int16_t)(code->len - after);
	}
	return label->last;
}
