/* SPDX-License-Identifier: GPL-2.0 */
/* From Zydis's description of an instruction to ours. */
#ifndef UNWIND_X86_LOWER_H
#define UNWIND_X86_LOWER_H

#include "unwind/x86/op.h"

#include <Zydis/Zydis.h>

/* Where @op's immediate comes from. */
enum x86_imm_use {
	X86_IMM_FIXED, /* it is in @op already */
	X86_IMM_PLAIN,
	X86_IMM_NEGATED,
	X86_IMM_RELATIVE,
};

/* Fills in all of @op that does not depend on the displacement or the immediate. */
enum x86_imm_use x86_lower(const ZydisDecodedInstruction *insn, const ZydisDecodedOperand *operands,
			   struct x86_op *op);

#endif
