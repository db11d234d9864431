/* SPDX-License-Identifier: GPL-2.0 */
/* x86 instructions, reduced to what they do to the general registers, the stack and control. */
#ifndef UNWIND_X86_OP_H
#define UNWIND_X86_OP_H

#include <fbunwind/walk.h>

#define X86_MAX_LENGTH 15
#define X86_BIT(reg) (1U << (reg))

enum x86_type {
	X86_OTHER, /* known only by @reads, @writes and @access */
	X86_INVALID, /* one byte that starts no instruction */
	X86_NOP,
	X86_ENDBR,
	X86_MOVE, /* @dst = @src_size bytes of @src, extended */
	X86_LEA,
	X86_ADD, /* @dst += @src */
	X86_OR, /* @dst |= @imm */
	X86_COMPARE, /* of @dst with @imm; "test r, r" is one with 0 */
	X86_XCHG,
	X86_PUSH,
	X86_POP,
	X86_LEAVE,
	X86_CALL, /* to @src, which is X86_IMM for a direct branch; so also the jumps */
	X86_JMP,
	X86_JCC,
	X86_RET, /* pops @imm more bytes */
	X86_INT3,
	X86_UD,
	X86_FAR, /* iret, sysret, far jumps: control goes where no analysis follows */
};

/* An operand is an enum fbu_reg, or one of these. */
enum x86_operand {
	X86_NONE = -1,
	X86_IMM = -2,
	X86_MEM = -3,
	X86_OPAQUE = -4, /* the flags, a segment register, ah: nothing that is tracked */
};

enum x86_extension {
	X86_EXT_NONE,
	X86_EXT_ZERO,
	X86_EXT_SIGN,
	X86_EXT_SIGN_32, /* the sign up to 32 bits, and zeros above: how a short is passed */
};

enum x86_condition {
	X86_IF_OTHER,
	X86_IF_EQUAL,
	X86_IF_UNEQUAL,
};

#define X86_READS_MEM (1U << 0)
#define X86_WRITES_MEM (1U << 1)
#define X86_SEGMENTED (1U << 2) /* through fs or gs */
#define X86_PC_RELATIVE (1U << 3) /* @disp has been made absolute */
#define X86_REPEATS (1U << 4) /* an interrupt may find it half done */

struct x86_op {
	int64_t imm; /* of a direct branch, its target */
	int64_t disp;
	uint16_t reads; /* registers read as data, which leaves out those of the address */
	uint16_t writes;
	uint16_t mem_size;
	uint8_t type;
	uint8_t length;
	uint8_t size; /* of @dst, or of what is pushed */
	uint8_t src_size;
	uint8_t extension; /* of a move's source; else X86_EXT_ZERO if 32 bits of @dst are sure to
			      be set */
	uint8_t condition;
	uint8_t access;
	uint8_t scale;
	int8_t dst;
	int8_t src;
	int8_t base;
	int8_t index;
};

/* Remembers each form of instruction that it has met. One for each thread and architecture. */
struct x86_decoder;

struct x86_decoder *x86_decoder_get(enum fbu_arch arch);
void x86_decode(struct x86_decoder *decoder, const uint8_t *bytes, size_t size, uint64_t addr,
		struct x86_op *op);

#define X86_PLT_ENTRY_SIZE 12

/* Whether x86-64 code is a PLT's entry, in any of its forms: it only jumps through the GOT. */
bool x86_is_plt_entry(const uint8_t bytes[X86_PLT_ENTRY_SIZE]);

#define X86_NO_ADDRESS UINT64_MAX

/* In AT&T syntax. At X86_NO_ADDRESS, what is relative to the instruction is shown so. */
void x86_format(enum fbu_arch arch, const uint8_t *bytes, size_t size, uint64_t addr, char *text,
		size_t text_size);
const char *x86_reg_name(enum fbu_arch arch, int reg);

/* The calling convention. */
struct x86_abi {
	uint8_t word;
	uint8_t arg_reg_count; /* on i386 the most that regparm gives */
	uint8_t arg_regs[6];
	uint16_t preserved; /* by a call, not counting sp */
	uint16_t scratch;
	uint64_t mask; /* of a word */
};

/* NULL if @arch is not x86. */
const struct x86_abi *x86_abi(enum fbu_arch arch);

/* The x86-64 kernel's: where each register is in a pt_regs, and those of a system call. */
extern const uint8_t x86_pt_regs_offsets[FBU_REG_COUNT];
extern const uint8_t x86_syscall_regs[6];

#endif
