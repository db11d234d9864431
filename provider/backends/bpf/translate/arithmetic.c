// SPDX-License-Identifier: GPL-2.0
/* The instructions that need only the frame. */
#include "provider/backends/bpf/translate/translator.h"

#define LEFT BPF_REG_1
#define RIGHT BPF_REG_2
#define SIGN BPF_REG_3
#define OTHER_SIGN BPF_REG_4

static const uint8_t operations[FBT_OP_LIMIT] = {
	[FBT_OP_ADD] = BPF_ADD,	 [FBT_OP_SUB] = BPF_SUB, [FBT_OP_MUL] = BPF_MUL,
	[FBT_OP_AND] = BPF_AND,	 [FBT_OP_OR] = BPF_OR,	 [FBT_OP_XOR] = BPF_XOR,
	[FBT_OP_SHL] = BPF_LSH,	 [FBT_OP_SHR] = BPF_RSH, [FBT_OP_SAR] = BPF_ARSH,
	[FBT_OP_EQ] = BPF_JEQ,	 [FBT_OP_NE] = BPF_JNE,	 [FBT_OP_LT] = BPF_JSLT,
	[FBT_OP_LE] = BPF_JSLE,	 [FBT_OP_ULT] = BPF_JLT, [FBT_OP_ULE] = BPF_JLE,
	[FBT_OP_DIV] = BPF_DIV,	 [FBT_OP_MOD] = BPF_MOD, [FBT_OP_UDIV] = BPF_DIV,
	[FBT_OP_UMOD] = BPF_MOD,
};

/* Negates @value if @sign is all ones. */
static void put_signed(GArray *code, uint8_t value, uint8_t sign)
{
	asm_compute(code, BPF_XOR, value, sign);
	asm_compute(code, BPF_SUB, value, sign);
}

static void put_magnitude(GArray *code, uint8_t value, uint8_t sign)
{
	asm_compute(code, BPF_MOV, sign, value);
	asm_compute_imm(code, BPF_ARSH, sign, 63);
	put_signed(code, value, sign);
}

/* Before Linux 6.6, BPF divides only unsigned numbers. */
static void put_division(struct translator *t, enum fbt_op op)
{
	bool is_signed = op == FBT_OP_DIV || op == FBT_OP_MOD;

	put_require(t, RIGHT, BPF_JNE, 0, FBT_FAULT_DIVZERO);
	if (is_signed) {
		put_magnitude(t->code, LEFT, SIGN);
		put_magnitude(t->code, RIGHT, OTHER_SIGN);
	}
	asm_compute(t->code, operations[op], LEFT, RIGHT);
	if (op == FBT_OP_DIV)
		asm_compute(t->code, BPF_XOR, SIGN, OTHER_SIGN);
	if (is_signed)
		put_signed(t->code, LEFT, SIGN);
}

static void put_comparison(GArray *code, enum fbt_op op)
{
	struct label holds = { 0 };

	asm_constant(code, BPF_REG_0, 1);
	asm_jump_if(code, operations[op], LEFT, RIGHT, &holds);
	asm_constant(code, BPF_REG_0, 0);
	asm_place(code, &holds);
	asm_compute(code, BPF_MOV, LEFT, BPF_REG_0);
}

static void put_binary(struct translator *t, enum fbt_op op)
{
	operand_load(t, RIGHT, t->insn->c);
	if (op == FBT_OP_SHL || op == FBT_OP_SHR || op == FBT_OP_SAR)
		asm_compute_imm(t->code, BPF_AND, RIGHT, 63);
	if (fbt_op_class(op) == FBT_CLASS_DIVISION)
		put_division(t, op);
	else if (fbt_op_class(op) == FBT_CLASS_COMPARISON)
		put_comparison(t->code, op);
	else
		asm_compute(t->code, operations[op], LEFT, RIGHT);
}

void translate_plain(struct translator *t)
{
	const struct fbt_insn *insn = t->insn;

	if (insn->op == FBT_OP_COPY) {
		operand_address(t, BPF_REG_1, insn->a);
		operand_address(t, BPF_REG_3, insn->b);
		put_copy(t, insn->e);
		return;
	}
	if (insn->op == FBT_OP_FAULT) {
		operand_load(t, LEFT, insn->a);
		/* No number is below 0, and the code that follows stays within the verifier's
		 * reach. */
		put_require(t, LEFT, BPF_JLT, 0, FBT_FAULT_ILLOP);
		return;
	}
	operand_load(t, LEFT, insn->b);
	if (insn->op == FBT_OP_SIGN_EXTEND || insn->op == FBT_OP_ZERO_EXTEND) {
		asm_compute_imm(t->code, BPF_LSH, LEFT, insn->c);
		asm_compute_imm(t->code, insn->op == FBT_OP_SIGN_EXTEND ? BPF_ARSH : BPF_RSH, LEFT,
				insn->d);
	} else if (insn->op == FBT_OP_SWAP) {
		asm_swap_bytes(t->code, LEFT);
	} else if (insn->op != FBT_OP_MOVE) {
		put_binary(t, insn->op);
	}
	operand_store(t, insn->a, LEFT);
}
