/* SPDX-License-Identifier: GPL-2.0 */
/* What each instruction's operands are. The verifier, the linker and the listing go by this. */
#ifndef PROVIDER_VM_OPCODES_H
#define PROVIDER_VM_OPCODES_H

#include "vm.h"

#define VM_OPERANDS 5

enum vm_operand {
	VM_UNUSED,
	/* Offsets in the frame */
	VM_WORD,
	VM_STRING,
	VM_BYTES, /* as many as operand e says */
	VM_BYTES16,
	VM_KEY, /* as long as the key of the instruction's variable or aggregation */
	/* Numbers */
	VM_NUMBER,
	VM_FLAG,
	VM_SHIFT,
	VM_SIZE,
	VM_WIDTH, /* 1 to 8 */
	VM_SKIP,
	VM_BUILTIN, /* an enum fbt_var */
	VM_FIELD, /* of a probe's name; or one of the first four arguments */
	VM_REGISTER, /* a word of struct fbt_regs */
	VM_QUESTION,
	VM_SPECULATIONS, /* how many */
	VM_GLOBAL,
	VM_VARIABLE,
	VM_AGGREGATION,
};

struct vm_opcode {
	const char *name;
	__u8 operands[VM_OPERANDS];
};

/* By opcode. The numbers that a class leaves unused have no name. */
extern const struct vm_opcode vm_opcodes[FBT_OP_LIMIT];

static inline bool vm_is_opcode(unsigned int op)
{
	return op < FBT_OP_LIMIT && vm_opcodes[op].name;
}

static inline bool vm_operand_in_frame(enum vm_operand kind)
{
	return kind >= VM_WORD && kind <= VM_KEY;
}

static inline __u32 vm_operand(const struct fbt_insn *insn, unsigned int index)
{
	const __u32 operands[VM_OPERANDS] = { insn->a, insn->b, insn->c, insn->d, insn->e };

	return operands[index];
}

#endif
