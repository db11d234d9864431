// SPDX-License-Identifier: GPL-2.0
/* Code that moves operands, calls the runtime and ends a clause at a fault. */
#include "provider/backends/bpf/translate/translator.h"

#define LONGEST_INLINE_COPY 64
#define FAR_BASE BPF_REG_5

bool operand_is_constant(const struct translator *t, uint32_t offset, uint64_t *value)
{
	if (offset + sizeof(*value) > t->bytecode->header->constants_size)
		return false;
	memcpy(value, t->bytecode->constants + offset, sizeof(*value));
	return true;
}

static void put_place(struct translator *t, uint8_t to, uint32_t place)
{
	asm_compute(t->code, BPF_MOV, to, MACHINE);
	asm_compute_imm(t->code, BPF_ADD, to, place);
}

void operand_address(struct translator *t, uint8_t to, uint32_t offset)
{
	put_place(t, to, FIELD(frame) + offset);
}

static bool is_near(uint32_t offset)
{
	return FIELD(frame) + offset <= INT16_MAX;
}

void operand_load(struct translator *t, uint8_t to, uint32_t offset)
{
	uint64_t value;

	if (operand_is_constant(t, offset, &value)) {
		asm_constant(t->code, to, value);
	} else if (is_near(offset)) {
		asm_load(t->code, BPF_DW, to, MACHINE, FIELD(frame) + offset);
	} else {
		operand_address(t, to, offset);
		asm_load(t->code, BPF_DW, to, to, 0);
	}
}

void operand_store(struct translator *t, uint32_t offset, uint8_t from)
{
	if (is_near(offset)) {
		asm_store(t->code, BPF_DW, MACHINE, FIELD(frame) + offset, from);
		return;
	}
	operand_address(t, FAR_BASE, offset);
	asm_store(t->code, BPF_DW, FAR_BASE, 0, from);
}

void put_copy(struct translator *t, uint32_t size)
{
	if (size > LONGEST_INLINE_COPY) {
		asm_constant(t->code, BPF_REG_2, size);
		asm_call_helper(t->code, BPF_FUNC_probe_read_kernel);
		return;
	}
	for (uint32_t at = 0, step; at < size; at += step) {
		step = size - at >= 8 ? 8 : 1;
		asm_load(t->code, step == 8 ? BPF_DW : BPF_B, BPF_REG_2, BPF_REG_3, at);
		asm_store(t->code, step == 8 ? BPF_DW : BPF_B, BPF_REG_1, at, BPF_REG_2);
	}
}

void put_call_list(struct translator *t, enum library_function function,
		   const struct argument *arguments)
{
	for (uint8_t reg = BPF_REG_1; arguments->kind != AN_END; reg++, arguments++) {
		if (arguments->kind == A_NUMBER)
			asm_constant(t->code, reg, arguments->value);
		else if (arguments->kind == A_WORD)
			operand_load(t, reg, arguments->value);
		else if (arguments->kind == A_PLACE)
			put_place(t, reg, arguments->value);
		else
			asm_compute(t->code, BPF_MOV, reg,
				    arguments->kind == A_KEPT ? KEPT : MACHINE);
	}
	asm_call(t->code, function);
}

/* The fault is in register 0. */
static void put_abandon(struct translator *t)
{
	asm_store_imm(t->code, BPF_W, MACHINE, FIELD(error.action), t->insn->action);
	asm_store_imm(t->code, BPF_W, MACHINE, FIELD(error.offset),
		      (t->insn - t->first) * sizeof(*t->insn));
	asm_jump(t->code, &t->fault);
}

void put_check(struct translator *t)
{
	struct label good = { 0 };

	asm_jump_if_int(t->code, BPF_JEQ, BPF_REG_0, FBT_FAULT_NONE, &good);
	put_abandon(t);
	asm_place(t->code, &good);
}

void put_require(struct translator *t, uint8_t value, uint8_t op, int32_t limit,
		 enum fbt_fault fault)
{
	struct label good = { 0 };

	asm_jump_if_imm(t->code, op, value, limit, &good);
	asm_store(t->code, BPF_DW, MACHINE, FIELD(error.value), value);
	asm_constant(t->code, BPF_REG_0, fault);
	put_abandon(t);
	asm_place(t->code, &good);
}

void put_result(struct translator *t)
{
	asm_load(t->code, BPF_DW, BPF_REG_1, MACHINE, FIELD(word));
	operand_store(t, t->insn->a, BPF_REG_1);
}

void put_fetch(struct translator *t, enum fbt_var var)
{
	struct label known = { 0 };

	asm_load(t->code, BPF_DW, BPF_REG_1, MACHINE, FIELD(context.known));
	asm_jump_if_imm(t->code, BPF_JSET, BPF_REG_1, 1 << var, &known);
	put_call(t, var_fetch, ARG_MACHINE, ARG_NUMBER(var));
	put_check(t);
	asm_place(t->code, &known);
}
