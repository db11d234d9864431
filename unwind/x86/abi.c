// SPDX-License-Identifier: GPL-2.0
/* The registers and calling conventions of x86-64 and i386. */
#include "unwind/x86/op.h"

#define PRESERVED_64                                                               \
	(X86_BIT(FBU_BX) | X86_BIT(FBU_BP) | X86_BIT(FBU_R12) | X86_BIT(FBU_R13) | \
	 X86_BIT(FBU_R14) | X86_BIT(FBU_R15))

const uint8_t x86_pt_regs_offsets[FBU_REG_COUNT] = {
	[FBU_R15] = 0, [FBU_R14] = 8,  [FBU_R13] = 16, [FBU_R12] = 24,
	[FBU_BP] = 32, [FBU_BX] = 40,  [FBU_R11] = 48, [FBU_R10] = 56,
	[FBU_R9] = 64, [FBU_R8] = 72,  [FBU_AX] = 80,  [FBU_CX] = 88,
	[FBU_DX] = 96, [FBU_SI] = 104, [FBU_DI] = 112, [FBU_SP] = 152,
};

const uint8_t x86_syscall_regs[6] = { FBU_DI, FBU_SI, FBU_DX, FBU_R10, FBU_R8, FBU_R9 };

const struct x86_abi *x86_abi(enum fbu_arch arch)
{
	static const struct x86_abi x86_64 = {
		.word = 8,
		.arg_reg_count = 6,
		.arg_regs = { FBU_DI, FBU_SI, FBU_DX, FBU_CX, FBU_R8, FBU_R9 },
		.preserved = PRESERVED_64,
		.scratch = 0xffff & ~PRESERVED_64 & ~X86_BIT(FBU_SP),
		.mask = UINT64_MAX,
	};
	static const struct x86_abi x86_32 = {
		.word = 4,
		.arg_reg_count = 3,
		.arg_regs = { FBU_AX, FBU_DX, FBU_CX },
		.preserved = X86_BIT(FBU_BX) | X86_BIT(FBU_BP) | X86_BIT(FBU_SI) | X86_BIT(FBU_DI),
		.scratch = X86_BIT(FBU_AX) | X86_BIT(FBU_CX) | X86_BIT(FBU_DX),
		.mask = UINT32_MAX,
	};

	if (arch == FBU_ARCH_X86_64)
		return &x86_64;
	return arch == FBU_ARCH_I386 ? &x86_32 : NULL;
}

const char *x86_reg_name(enum fbu_arch arch, int reg)
{
	static const char *const wide[FBU_REG_COUNT] = {
		"rax", "rcx", "rdx", "rbx", "rsp", "rbp", "rsi", "rdi",
		"r8",  "r9",  "r10", "r11", "r12", "r13", "r14", "r15",
	};
	static const char *const narrow[] = {
		"eax", "ecx", "edx", "ebx", "esp", "ebp", "esi", "edi",
	};

	return arch == FBU_ARCH_I386 && reg < FBU_R8 ? narrow[reg] : wide[reg];
}

bool x86_is_plt_entry(const uint8_t bytes[X86_PLT_ENTRY_SIZE])
{
	struct x86_decoder *decoder = x86_decoder_get(FBU_ARCH_X86_64);
	struct x86_op op;

	x86_decode(decoder, bytes, X86_PLT_ENTRY_SIZE, 0, &op);
	if (op.type == X86_ENDBR)
		x86_decode(decoder, bytes + op.length, X86_PLT_ENTRY_SIZE - op.length, 0, &op);
	return op.type == X86_JMP && (op.access & X86_PC_RELATIVE);
}
