// SPDX-License-Identifier: GPL-2.0
/*
 * Neither frame pointers nor block analysis serve here: a trampoline builds false frames, keeps the
 * caller's bp in a pt_regs that it hands out, and has labels that pass for functions. But it is one
 * straight line of code, so running it from its start finds sp and every copy of that bp.
 */
#include "unwind/method/trampoline.h"

#include "unwind/image/tables.h"
#include "unwind/x86/op.h"

#define WORD 8
#define MAX_CODE 512
#define MAX_DEPTH (63 * WORD)

struct line {
	int64_t depth; /* of sp below the return address */
	/* Where the caller's bp is. Bit N of @slots is the Nth word below the return address. */
	uint16_t regs;
	uint64_t slots;
};

static uint64_t slot_bit(int64_t depth)
{
	return depth > 0 && depth <= MAX_DEPTH && depth % WORD == 0 ? 1ULL << depth / WORD : 0;
}

static uint64_t operand_slot(const struct line *line, const struct x86_op *op)
{
	return op->base == FBU_SP && op->index == X86_NONE ? slot_bit(line->depth - op->disp) : 0;
}

static bool copies_bp(const struct line *line, const struct x86_op *op)
{
	if ((op->type != X86_MOVE && op->type != X86_PUSH) || op->size != WORD)
		return false;
	if (op->src == X86_MEM)
		return line->slots & operand_slot(line, op);
	return op->src >= 0 && (line->regs & X86_BIT(op->src));
}

static bool ends_line(const struct x86_op *op)
{
	return op->type == X86_INVALID || op->type == X86_JMP || op->type == X86_RET ||
	       op->type == X86_INT3 || op->type == X86_UD || op->type == X86_FAR;
}

/* False for an instruction after which the line cannot be followed. */
static bool run(struct line *line, const struct x86_op *op)
{
	uint64_t slot = op->access & X86_WRITES_MEM ? operand_slot(line, op) : 0;
	uint16_t regs = op->writes;
	bool is_bp = copies_bp(line, op);

	if (op->type == X86_PUSH) {
		line->depth += op->size;
		slot = slot_bit(line->depth);
	} else if (op->type == X86_POP && op->dst != FBU_SP) {
		line->depth -= op->size;
	} else if (op->type == X86_ADD && op->dst == FBU_SP && op->src == X86_IMM) {
		line->depth -= op->imm;
	} else if (op->type == X86_CALL) {
		regs = x86_abi(FBU_ARCH_X86_64)->scratch;
	} else if (ends_line(op) || (regs & X86_BIT(FBU_SP))) {
		return false;
	}
	if (!slot_bit(line->depth) && line->depth)
		return false;

	regs &= ~X86_BIT(FBU_SP);
	line->regs = is_bp ? line->regs | regs : line->regs & ~regs;
	line->slots = is_bp ? line->slots | slot : line->slots & ~slot;
	line->slots &= UINT64_MAX >> (63 - line->depth / WORD);
	return true;
}

static bool step_from(struct fbu_image *image, uint64_t start, uint64_t pc, struct fbu_step *step)
{
	struct x86_decoder *decoder = x86_decoder_get(FBU_ARCH_X86_64);
	struct line line = { .regs = X86_BIT(FBU_BP) };
	size_t size = pc - start;
	uint8_t code[MAX_CODE];
	struct x86_op op;

	if (size > sizeof(code) || (size && fbu_image_read(image, start, code, size)))
		return false;
	for (size_t at = 0; at < size; at += op.length) {
		x86_decode(decoder, code + at, size - at, start + at, &op);
		if (!run(&line, &op))
			return false;
	}

	*step = (struct fbu_step){
		.kind = FBU_STEP_CALL,
		.base = FBU_SP,
		.offset = (int32_t)line.depth + WORD,
	};
	if (line.regs & X86_BIT(FBU_BP))
		return true;
	if (!line.slots)
		return false;
	step->bp_offset = -WORD * (__builtin_ctzll(line.slots) + 1);
	return true;
}

bool trampoline_step(struct fbu_image *image, const struct fbu_cursor *cursor,
		     struct fbu_step *step)
{
	static const char *const originals[] = { "ftrace_caller", "ftrace_regs_caller" };
	struct fbu_symbol symbol;

	if (fbu_image_arch(image) != FBU_ARCH_X86_64 || !fbu_image_is_kernel(image) ||
	    !fbu_image_symbol_at(image, cursor->pc - !cursor->exact, &symbol))
		return false;
	if (fbu_symbol_generated(&symbol) == FBU_GENERATED_FTRACE)
		return step_from(image, symbol.addr, cursor->pc, step);
	if (!g_str_has_prefix(symbol.name, "ftrace_"))
		return false;
	for (size_t i = 0; i < G_N_ELEMENTS(originals); i++)
		if (fbu_image_symbol_named(image, "vmlinux", originals[i], &symbol) &&
		    step_from(image, symbol.addr, cursor->pc, step))
			return true;
	return false;
}
