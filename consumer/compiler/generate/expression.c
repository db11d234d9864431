// SPDX-License-Identifier: GPL-2.0
/* Instructions for expressions, as values and as conditions. */
#include "consumer/compiler/generate/generate.h"

#include "provider/vm/opcodes.h"

slot_t slot_for(struct generator *g, const struct type *type, slot_t into)
{
	if (type_is_word(type))
		return into ?: slot_new(g, REGION_TEMPORARY, 8);
	return slot_new(g, REGION_TEMPORARY, MAX(type->size, FBT_EXECNAME_SIZE));
}

slot_t emit_extend(struct generator *g, slot_t to, slot_t from, uint32_t offset, uint32_t width,
		   bool is_signed)
{
	if (width == 64)
		return from;
	return emit_insn(g, is_signed ? FBT_OP_SIGN_EXTEND : FBT_OP_ZERO_EXTEND, to, from,
			 64 - offset - width, 64 - width, 0);
}

static slot_t generate_op(struct generator *g, struct expr *expr, slot_t into)
{
	bool reads = fbt_op_class(expr->op) == FBT_CLASS_MEMORY && expr->op != FBT_OP_WRITE &&
		     expr->op != FBT_OP_ALLOCA;
	uint32_t operands[G_N_ELEMENTS(expr->in)] = { 0 };

	if (expr->op == FBT_OP_DEFER) {
		emit_defer(g);
		return NO_SLOT;
	}
	for (size_t i = 0; i < G_N_ELEMENTS(expr->in); i++) {
		if (expr->in[i] && vm_operand_in_frame(vm_opcodes[expr->op].operands[i]))
			operands[i] = reads ? generate_address(g, expr->in[i]) :
					      generate_value(g, expr->in[i], NO_SLOT);
		else if (expr->in[i])
			operands[i] = expr->in[i]->value;
	}
	if (expr->op == FBT_OP_SPECULATION || expr->op == FBT_OP_SPECULATE) {
		if (g->speculations.is_late)
			emit_defer(g);
		return emit_speculation(g, expr->op, slot_for(g, expr->type, into), operands[3],
					false);
	}
	if (expr->op == FBT_OP_USER_REG)
		g->flags |= FBT_IMAGE_USER_REGS;
	return emit_insn(g, expr->op, operands[0] ?: slot_for(g, expr->type, into), operands[1],
			 operands[2], operands[3], expr->value);
}

static slot_t generate_choice(struct generator *g, struct expr *expr, slot_t into)
{
	slot_t result = slot_for(g, expr->type, into);
	uint32_t size = whole_words(expr_size(expr));
	jumps_t otherwise = 0, done = 0;

	generate_branch(g, expr->in[0], false, &otherwise);
	generate_field(g, expr->in[1], result, size);
	emit_jump(g, FBT_OP_JUMP, 0, &done);
	land_jumps(g, otherwise);
	generate_field(g, expr->in[2], result, size);
	land_jumps(g, done);
	return result;
}

static slot_t generate_words(struct generator *g, struct expr *expr)
{
	slot_t result = slot_for(g, expr->type, NO_SLOT);

	if (!expr->in[0])
		emit_insn(g, FBT_OP_STR_PAD, result, slot_text(g, ""), 0, 0,
			  MAX(expr->type->size, 1));
	for (uint32_t i = 0; i < 2 && expr->in[i]; i++)
		generate_field(g, expr->in[i], result + 8 * i, 8);
	return result;
}

slot_t generate_value(struct generator *g, struct expr *expr, slot_t into)
{
	switch (expr->kind) {
	case EXPR_CONSTANT:
		return slot_number(g, expr->value);
	case EXPR_TEXT:
		return slot_text(g, expr->text);
	case EXPR_OP:
		return generate_op(g, expr, into);
	case EXPR_CHOICE:
		return generate_choice(g, expr, into);
	case EXPR_SEQUENCE:
		if (expr->in[0])
			generate_effect(g, expr->in[0]);
		return generate_value(g, expr->in[1], into);
	case EXPR_SHARED:
		expr->slot = expr->slot ?: generate_value(g, expr->in[0], NO_SLOT);
		return expr->slot;
	case EXPR_WORDS:
		return generate_words(g, expr);
	case EXPR_ASSIGN:
		return generate_assignment(g, expr, true);
	case EXPR_ADDRESS:
		return generate_variable_address(g, expr);
	case EXPR_STACK:
		return generate_stack(g, expr, into);
	case EXPR_UNWOUND:
		return generate_unwound(g, expr, into);
	default:
		return generate_load(g, expr, into);
	}
}

void generate_effect(struct generator *g, struct expr *expr)
{
	if (expr->kind == EXPR_SEQUENCE) {
		if (expr->in[0])
			generate_effect(g, expr->in[0]);
		generate_effect(g, expr->in[1]);
	} else if (expr->kind == EXPR_ASSIGN) {
		generate_assignment(g, expr, false);
	} else {
		generate_value(g, expr, NO_SLOT);
	}
}

void generate_field(struct generator *g, struct expr *expr, slot_t to, uint32_t size)
{
	slot_t from;

	if (type_is_word(expr->type)) {
		emit_move(g, to, generate_value(g, expr, to));
		return;
	}
	if (expr->kind == EXPR_OP && expr->op == FBT_OP_EXECNAME && size == FBT_EXECNAME_SIZE &&
	    expr->type->size >= size) {
		emit_insn(g, FBT_OP_EXECNAME, to, 0, 0, 0, 0);
		return;
	}
	from = generate_value(g, expr, NO_SLOT);
	if (expr->type->kind == TYPE_STRING) {
		emit_insn(g, FBT_OP_STR_PAD, to, from, 0, 0, size);
	} else if (size) {
		if (expr->type->size % 8)
			emit_move(g, to + size - 8, slot_number(g, 0));
		emit_insn(g, FBT_OP_COPY, to, from, 0, 0, expr->type->size);
	}
}

/* Looks through sequences and through comparisons with zero, of which == turns @sense over. */
static struct expr *bare_condition(struct generator *g, struct expr *expr, bool *sense)
{
	for (;; expr = expr->in[1]) {
		if (expr->kind == EXPR_SEQUENCE) {
			if (expr->in[0])
				generate_effect(g, expr->in[0]);
		} else if (expr->kind == EXPR_OP &&
			   (expr->op == FBT_OP_NE || (expr->op == FBT_OP_EQ && sense)) &&
			   expr->in[2]->kind == EXPR_CONSTANT && !expr->in[2]->value) {
			if (expr->op == FBT_OP_EQ)
				*sense = !*sense;
		} else {
			return expr;
		}
	}
}

void generate_branch(struct generator *g, struct expr *expr, bool sense, jumps_t *jumps)
{
	expr = bare_condition(g, expr, &sense);
	if (expr->kind == EXPR_CHOICE &&
	    (expr->in[1]->kind == EXPR_CONSTANT || expr->in[2]->kind == EXPR_CONSTANT)) {
		/* && and ||: one way, the outcome is settled by the first operand. */
		bool settles = expr->in[1]->kind == EXPR_CONSTANT;
		bool outcome = expr->in[settles ? 1 : 2]->value;
		jumps_t past = 0;

		generate_branch(g, expr->in[0], settles, outcome == sense ? jumps : &past);
		generate_branch(g, expr->in[settles ? 2 : 1], sense, jumps);
		land_jumps(g, past);
	} else {
		emit_jump(g, sense ? FBT_OP_JUMP_NONZERO : FBT_OP_JUMP_ZERO,
			  generate_value(g, expr, NO_SLOT), jumps);
	}
}

void generate_predicate(struct generator *g, struct expr *expr, bool assigns)
{
	expr = bare_condition(g, expr, NULL);
	if (expr->kind == EXPR_CHOICE && expr->in[2]->kind == EXPR_CONSTANT &&
	    !expr->in[2]->value) {
		generate_predicate(g, expr->in[0], assigns);
		generate_predicate(g, expr->in[1], assigns);
	} else {
		emit_insn(g, FBT_OP_PREDICATE, generate_value(g, expr, NO_SLOT), assigns, 0, 0, 0);
	}
}
