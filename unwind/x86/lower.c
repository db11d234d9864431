// SPDX-License-Identifier: GPL-2.0
/*
 * Reduces a Zydis instruction to a struct x86_op. What is not recognised here stays X86_OTHER, with
 * every register and memory operand that it may write, so nothing depends on a list being complete.
 */
#include "unwind/x86/lower.h"

static int general_register(ZydisRegister reg)
{
	ZydisRegister whole = ZydisRegisterGetLargestEnclosing(ZYDIS_MACHINE_MODE_LONG_64, reg);

	if (whole < ZYDIS_REGISTER_RAX || whole > ZYDIS_REGISTER_R15)
		return X86_NONE;
	return (int)(whole - ZYDIS_REGISTER_RAX);
}

static int operand_of(const ZydisDecodedOperand *operand)
{
	ZydisRegister reg = operand->reg.value;

	switch (operand->type) {
	case ZYDIS_OPERAND_TYPE_IMMEDIATE:
		return X86_IMM;
	case ZYDIS_OPERAND_TYPE_MEMORY:
		return X86_MEM;
	case ZYDIS_OPERAND_TYPE_REGISTER:
		if (reg >= ZYDIS_REGISTER_AH && reg <= ZYDIS_REGISTER_BH)
			return X86_OPAQUE;
		return general_register(reg) < 0 ? X86_OPAQUE : general_register(reg);
	default:
		return X86_OPAQUE;
	}
}

static uint16_t register_bit(ZydisRegister reg)
{
	int number = general_register(reg);

	return number < 0 ? 0 : X86_BIT(number);
}

static void note_memory(const ZydisDecodedInstruction *insn, const ZydisDecodedOperand *operand,
			struct x86_op *op)
{
	const ZydisDecodedOperandMem *mem = &operand->mem;

	/* A string instruction's, or the stack's own: all that counts is the register. */
	if (operand->visibility == ZYDIS_OPERAND_VISIBILITY_HIDDEN) {
		op->reads |= register_bit(mem->base) & ~X86_BIT(FBU_SP);
		return;
	}
	op->base = general_register(mem->base);
	op->index = general_register(mem->index);
	op->scale = mem->scale;
	op->mem_size = operand->size / 8;
	if (operand->actions & ZYDIS_OPERAND_ACTION_MASK_READ)
		op->access |= X86_READS_MEM;
	if (operand->actions & ZYDIS_OPERAND_ACTION_MASK_WRITE)
		op->access |= X86_WRITES_MEM;
	if (mem->segment == ZYDIS_REGISTER_FS || mem->segment == ZYDIS_REGISTER_GS)
		op->access |= X86_SEGMENTED;
	if (mem->base == ZYDIS_REGISTER_RIP)
		op->access |= X86_PC_RELATIVE;

	/* These reach an unknown distance from their base, as if by an index. */
	if (op->index < 0 && (mem->type == ZYDIS_MEMOP_TYPE_VSIB ||
			      (insn->meta.category == ZYDIS_CATEGORY_BITBYTE &&
			       insn->operand_count_visible == 2 && !insn->raw.imm[0].size)))
		op->index = X86_OPAQUE;
}

static void note_effects(const ZydisDecodedInstruction *insn, const ZydisDecodedOperand *operands,
			 struct x86_op *op)
{
	for (unsigned int i = 0; i < insn->operand_count; i++) {
		const ZydisDecodedOperand *operand = &operands[i];

		if (operand->type == ZYDIS_OPERAND_TYPE_MEMORY)
			note_memory(insn, operand, op);
		if (operand->type != ZYDIS_OPERAND_TYPE_REGISTER)
			continue;
		if (operand->actions & ZYDIS_OPERAND_ACTION_MASK_READ)
			op->reads |= register_bit(operand->reg.value);
		if (operand->actions & ZYDIS_OPERAND_ACTION_MASK_WRITE)
			op->writes |= register_bit(operand->reg.value);
	}
}

/* The hypervisor or kernel on the other side writes registers that the manual does not list. */
static void lower_upcall(struct x86_op *op)
{
	op->writes = (uint16_t)~X86_BIT(FBU_SP) & ~X86_BIT(FBU_BP);
}

static enum x86_imm_use lower_branch(const ZydisDecodedInstruction *insn, enum x86_type type,
				     struct x86_op *op)
{
	if (insn->meta.branch_type == ZYDIS_BRANCH_TYPE_FAR) {
		op->type = X86_FAR;
		return X86_IMM_FIXED;
	}
	op->type = type;
	op->src = op->dst;
	op->dst = X86_NONE;
	op->reads &= ~X86_BIT(FBU_SP);
	op->writes &= ~X86_BIT(FBU_SP);
	if (op->src != X86_IMM)
		return X86_IMM_FIXED;
	return type == X86_RET ? X86_IMM_PLAIN : X86_IMM_RELATIVE;
}

static void lower_move(enum x86_extension extension, struct x86_op *op)
{
	if (op->dst == X86_OPAQUE || op->src == X86_OPAQUE)
		return;
	op->type = X86_MOVE;
	op->extension = extension;
	if (op->src == X86_IMM)
		op->src_size = op->size;
}

static void lower_stack(const ZydisDecodedInstruction *insn, enum x86_type type, struct x86_op *op)
{
	int operand = insn->operand_count_visible ? op->dst : X86_OPAQUE;

	op->type = type;
	op->size = op->src_size = insn->operand_width / 8;
	op->src = type == X86_PUSH ? operand : X86_NONE;
	op->dst = type == X86_POP ? operand : X86_NONE;
	op->reads &= ~X86_BIT(FBU_SP);
}

static enum x86_imm_use lower_arithmetic(const ZydisDecodedInstruction *insn, struct x86_op *op)
{
	ZydisMnemonic mnemonic = insn->mnemonic;

	if (op->dst < 0)
		return X86_IMM_PLAIN;
	if (op->dst == op->src && mnemonic != ZYDIS_MNEMONIC_ADD) {
		op->reads = 0;
		if (mnemonic == ZYDIS_MNEMONIC_SBB)
			return X86_IMM_FIXED;
		op->type = X86_MOVE;
		op->src = X86_IMM;
		op->extension = X86_EXT_NONE;
		return X86_IMM_FIXED;
	}
	if (mnemonic == ZYDIS_MNEMONIC_INC || mnemonic == ZYDIS_MNEMONIC_DEC) {
		op->type = X86_ADD;
		op->src = X86_IMM;
		op->imm = mnemonic == ZYDIS_MNEMONIC_INC ? 1 : -1;
		return X86_IMM_FIXED;
	}
	if (mnemonic == ZYDIS_MNEMONIC_SUB && op->src == X86_IMM) {
		op->type = X86_ADD;
		return X86_IMM_NEGATED;
	}
	if (mnemonic == ZYDIS_MNEMONIC_ADD)
		op->type = X86_ADD;
	return X86_IMM_PLAIN;
}

static enum x86_imm_use lower_control(const ZydisDecodedInstruction *insn, struct x86_op *op)
{
	switch (insn->mnemonic) {
	case ZYDIS_MNEMONIC_CALL:
		return lower_branch(insn, X86_CALL, op);
	case ZYDIS_MNEMONIC_JMP:
		return lower_branch(insn, X86_JMP, op);
	case ZYDIS_MNEMONIC_RET:
		return lower_branch(insn, X86_RET, op);
	case ZYDIS_MNEMONIC_JZ:
		op->condition = X86_IF_EQUAL;
		break;
	case ZYDIS_MNEMONIC_JNZ:
		op->condition = X86_IF_UNEQUAL;
		break;
	case ZYDIS_MNEMONIC_INT3:
		op->type = X86_INT3;
		break;
	case ZYDIS_MNEMONIC_UD0:
	case ZYDIS_MNEMONIC_UD1:
	case ZYDIS_MNEMONIC_UD2:
		op->type = X86_UD;
		break;
	case ZYDIS_MNEMONIC_IRET:
	case ZYDIS_MNEMONIC_IRETD:
	case ZYDIS_MNEMONIC_IRETQ:
	case ZYDIS_MNEMONIC_SYSRET:
	case ZYDIS_MNEMONIC_SYSEXIT:
		op->type = X86_FAR;
		break;
	case ZYDIS_MNEMONIC_SYSCALL:
	case ZYDIS_MNEMONIC_INT:
		op->writes = (op->writes & ~X86_BIT(FBU_SP)) | X86_BIT(FBU_AX);
		op->reads &= ~X86_BIT(FBU_SP);
		break;
	case ZYDIS_MNEMONIC_VMCALL:
	case ZYDIS_MNEMONIC_VMMCALL:
		lower_upcall(op);
		break;
	default:
		break;
	}
	if (insn->meta.category == ZYDIS_CATEGORY_COND_BR && op->dst == X86_IMM)
		return lower_branch(insn, X86_JCC, op);
	return X86_IMM_PLAIN;
}

static enum x86_imm_use lower_mnemonic(const ZydisDecodedInstruction *insn, struct x86_op *op)
{
	switch (insn->mnemonic) {
	case ZYDIS_MNEMONIC_ENDBR32:
	case ZYDIS_MNEMONIC_ENDBR64:
		op->type = X86_ENDBR;
		break;
	case ZYDIS_MNEMONIC_MOV:
		lower_move(X86_EXT_NONE, op);
		break;
	case ZYDIS_MNEMONIC_MOVZX:
		lower_move(X86_EXT_ZERO, op);
		break;
	case ZYDIS_MNEMONIC_MOVSX:
	case ZYDIS_MNEMONIC_MOVSXD:
		lower_move(X86_EXT_SIGN, op);
		break;
	case ZYDIS_MNEMONIC_CDQE:
		op->dst = op->src = FBU_AX;
		op->size = 8;
		op->src_size = 4;
		lower_move(X86_EXT_SIGN, op);
		break;
	case ZYDIS_MNEMONIC_LEA:
		op->type = X86_LEA;
		op->access &= X86_PC_RELATIVE;
		op->src_size = insn->address_width / 8;
		break;
	case ZYDIS_MNEMONIC_ADD:
	case ZYDIS_MNEMONIC_SUB:
	case ZYDIS_MNEMONIC_SBB:
	case ZYDIS_MNEMONIC_XOR:
	case ZYDIS_MNEMONIC_INC:
	case ZYDIS_MNEMONIC_DEC:
		return lower_arithmetic(insn, op);
	case ZYDIS_MNEMONIC_OR:
		if (op->dst >= 0 && op->src == X86_IMM)
			op->type = X86_OR;
		break;
	case ZYDIS_MNEMONIC_CMP:
		if (op->dst >= 0 && op->src == X86_IMM)
			op->type = X86_COMPARE;
		break;
	case ZYDIS_MNEMONIC_TEST:
		if (op->dst >= 0 && op->dst == op->src)
			op->type = X86_COMPARE;
		break;
	case ZYDIS_MNEMONIC_XCHG:
		if (op->dst >= 0 && op->src >= 0)
			op->type = X86_XCHG;
		break;
	case ZYDIS_MNEMONIC_PUSH:
	case ZYDIS_MNEMONIC_PUSHF:
	case ZYDIS_MNEMONIC_PUSHFD:
	case ZYDIS_MNEMONIC_PUSHFQ:
		lower_stack(insn, X86_PUSH, op);
		break;
	case ZYDIS_MNEMONIC_POP:
	case ZYDIS_MNEMONIC_POPF:
	case ZYDIS_MNEMONIC_POPFD:
	case ZYDIS_MNEMONIC_POPFQ:
		lower_stack(insn, X86_POP, op);
		break;
	case ZYDIS_MNEMONIC_LEAVE:
		op->type = X86_LEAVE;
		break;
	default:
		return lower_control(insn, op);
	}
	return X86_IMM_PLAIN;
}

/* Some others, such as bsf, cmpxchg and a shift by zero, may leave their destination alone. */
static bool always_writes(const ZydisDecodedInstruction *insn)
{
	switch (insn->mnemonic) {
	case ZYDIS_MNEMONIC_ADC:
	case ZYDIS_MNEMONIC_ADD:
	case ZYDIS_MNEMONIC_AND:
	case ZYDIS_MNEMONIC_NEG:
	case ZYDIS_MNEMONIC_NOT:
	case ZYDIS_MNEMONIC_OR:
	case ZYDIS_MNEMONIC_SBB:
	case ZYDIS_MNEMONIC_SUB:
	case ZYDIS_MNEMONIC_XOR:
		return true;
	case ZYDIS_MNEMONIC_IMUL:
		return insn->operand_count_visible > 1;
	default:
		return false;
	}
}

enum x86_imm_use x86_lower(const ZydisDecodedInstruction *insn, const ZydisDecodedOperand *operands,
			   struct x86_op *op)
{
	*op = (struct x86_op){ .length = insn->length };
	op->dst = op->src = op->base = op->index = X86_NONE;
	if (insn->mnemonic == ZYDIS_MNEMONIC_NOP) {
		op->type = X86_NOP;
		return X86_IMM_FIXED;
	}

	note_effects(insn, operands, op);
	if (insn->attributes &
	    (ZYDIS_ATTRIB_HAS_REP | ZYDIS_ATTRIB_HAS_REPE | ZYDIS_ATTRIB_HAS_REPNE))
		op->access |= X86_REPEATS;
	if (insn->operand_count_visible > 0) {
		op->dst = operand_of(&operands[0]);
		op->size = operands[0].size / 8;
	}
	if (insn->operand_count_visible > 1) {
		op->src = operand_of(&operands[1]);
		op->src_size = operands[1].size / 8;
	}
	if (op->dst >= 0 && op->size == sizeof(uint32_t) && always_writes(insn))
		op->extension = X86_EXT_ZERO;
	return lower_mnemonic(insn, op);
}
