// SPDX-License-Identifier: GPL-2.0
/*
 * Rows of .eh_frame. libdw runs the table's instructions, and gives each register as a DWARF
 * expression; here those are reduced to a register plus a constant, or to a load from there.
 */
#include "unwind/object/elf/code.h"

#include <dwarf.h>
#include <stdlib.h>

#define DWARF_PC 16
#define MAX_TERMS 8
#define NO_REG UINT8_MAX

/* DWARF numbers the registers in another order than their encoding. */
static const uint8_t from_dwarf[FBU_REG_COUNT] = {
	FBU_AX, FBU_DX, FBU_CX,	 FBU_BX,  FBU_SI,  FBU_DI,  FBU_BP,  FBU_SP,
	FBU_R8, FBU_R9, FBU_R10, FBU_R11, FBU_R12, FBU_R13, FBU_R14, FBU_R15,
};

/* @offset, plus @reg unless that is NO_REG; with @loaded, the word there. */
struct term {
	uint64_t offset;
	uint8_t reg;
	bool loaded;
};

struct evaluation {
	uint64_t pc; /* a PLT's expression tests its low bits, which no mapping changes */
	struct term terms[MAX_TERMS];
	unsigned int count;
	bool is_value; /* the result is the register's value, and not its address */
};

struct code_index *code_index(struct object *object)
{
	if (!object->index)
		object->index = g_new0(struct code_index, 1);
	return object->index;
}

void code_index_free(struct code_index *index)
{
	if (!index)
		return;
	if (index->cfi)
		dwarf_cfi_end(index->cfi);
	g_clear_pointer(&index->eh_frame, g_bytes_unref);
	g_clear_pointer(&index->fdes, g_array_unref);
	g_clear_pointer(&index->text, g_array_unref);
	g_clear_pointer(&index->starts, g_array_unref);
	g_free(index);
}

static bool push(struct evaluation *evaluation, uint8_t reg, uint64_t offset)
{
	if (evaluation->count == MAX_TERMS)
		return false;
	evaluation->terms[evaluation->count++] = (struct term){ offset, reg, false };
	return true;
}

static bool push_register(struct evaluation *evaluation, uint64_t number, uint64_t offset)
{
	if (number == DWARF_PC)
		return push(evaluation, NO_REG, evaluation->pc + offset);
	return number < FBU_REG_COUNT && push(evaluation, from_dwarf[number], offset);
}

/* The right operand must be a constant, and so must the left but for a sum. */
static bool combine(struct evaluation *evaluation, uint8_t atom)
{
	struct term *left, right;

	if (evaluation->count < 2)
		return false;
	right = evaluation->terms[--evaluation->count];
	left = &evaluation->terms[evaluation->count - 1];
	if (left->loaded || right.loaded || right.reg != NO_REG ||
	    (left->reg != NO_REG && atom != DW_OP_plus))
		return false;
	if (atom == DW_OP_plus)
		left->offset += right.offset;
	else if (atom == DW_OP_and)
		left->offset &= right.offset;
	else if (atom == DW_OP_ge)
		left->offset = (int64_t)left->offset >= (int64_t)right.offset;
	else
		left->offset <<= right.offset % 64;
	return true;
}

static bool run(struct evaluation *evaluation, const Dwarf_Op *op)
{
	if (op->atom >= DW_OP_lit0 && op->atom <= DW_OP_lit31)
		return push(evaluation, NO_REG, op->atom - DW_OP_lit0);
	if (op->atom >= DW_OP_breg0 && op->atom <= DW_OP_breg31)
		return push_register(evaluation, op->atom - DW_OP_breg0, op->number);
	switch (op->atom) {
	case DW_OP_call_frame_cfa:
		return push(evaluation, CFI_CFA, 0);
	case DW_OP_bregx:
		return push_register(evaluation, op->number, op->number2);
	case DW_OP_regx:
		evaluation->is_value = true;
		return push_register(evaluation, op->number, 0);
	case DW_OP_stack_value:
		return evaluation->is_value = true;
	case DW_OP_plus_uconst:
		return push(evaluation, NO_REG, op->number) && combine(evaluation, DW_OP_plus);
	case DW_OP_plus:
	case DW_OP_and:
	case DW_OP_ge:
	case DW_OP_shl:
		return combine(evaluation, op->atom);
	case DW_OP_deref:
		if (!evaluation->count || evaluation->terms[evaluation->count - 1].loaded)
			return false;
		return evaluation->terms[evaluation->count - 1].loaded = true;
	default:
		return false;
	}
}

static struct cfi_place reduce(uint64_t pc, const Dwarf_Op *ops, size_t count, bool is_value)
{
	struct evaluation evaluation = { .pc = pc, .is_value = is_value };
	struct cfi_place unknown = { .kind = CFI_UNKNOWN };
	struct term result;

	for (size_t i = 0; i < count; i++)
		if (!run(&evaluation, &ops[i]))
			return unknown;
	if (!evaluation.count)
		return unknown;
	result = evaluation.terms[evaluation.count - 1];
	if (result.reg == NO_REG || (result.loaded && !evaluation.is_value) ||
	    (int64_t)result.offset != (int32_t)result.offset)
		return unknown;
	return (struct cfi_place){
		.offset = (int32_t)result.offset,
		.kind = evaluation.is_value && !result.loaded ? CFI_VALUE : CFI_LOAD,
		.reg = result.reg,
	};
}

static struct cfi_place place_of(Dwarf_Frame *frame, uint64_t pc, int number)
{
	Dwarf_Op room[3], *ops;
	size_t count;

	if (dwarf_frame_register(frame, number, room, &ops, &count))
		return (struct cfi_place){ .kind = CFI_UNKNOWN };
	if (!count)
		return (struct cfi_place){ .kind = ops ? CFI_UNDEFINED : CFI_SAME };
	return reduce(pc, ops, count, false);
}

static void fill_row(Dwarf_Frame *frame, uint64_t pc, struct cfi_row *row)
{
	uint16_t preserved = x86_abi(FBU_ARCH_X86_64)->preserved;
	bool is_signal = false;
	int return_register = dwarf_frame_info(frame, NULL, NULL, &is_signal);
	Dwarf_Op *ops;
	size_t count;

	*row = (struct cfi_row){ .is_signal = is_signal };
	if (!dwarf_frame_cfa(frame, &ops, &count))
		row->cfa = reduce(pc, ops, count, true);
	if (return_register >= 0)
		row->pc = place_of(frame, pc, return_register);
	for (int number = 0; number < FBU_REG_COUNT; number++) {
		struct cfi_place place = place_of(frame, pc, number);
		int reg = from_dwarf[number];

		/* libdw's defaults for a register that the table leaves out are not the ABI's. */
		if (place.kind == CFI_UNDEFINED || place.kind == CFI_SAME)
			place.kind = preserved & X86_BIT(reg) ? CFI_SAME : CFI_UNKNOWN;
		row->regs[reg] = place;
	}
	if (row->regs[FBU_SP].kind == CFI_UNKNOWN)
		row->regs[FBU_SP] = (struct cfi_place){ .kind = CFI_VALUE, .reg = CFI_CFA };
}

bool code_cfi_row(struct object *object, uint64_t addr, struct cfi_row *row)
{
	struct code_index *index = code_index(object);
	Dwarf_Frame *frame;

	if (!index->cfi_tried)
		index->cfi = file_open_cfi(object);
	index->cfi_tried = true;
	if (!index->cfi || dwarf_cfi_addrframe(index->cfi, addr - object->slide, &frame))
		return false;
	fill_row(frame, addr, row);
	free(frame);
	return true;
}
