// SPDX-License-Identifier: GPL-2.0
/* The instructions that ask about the firing, make records, or work on strings. */
#include "provider/backends/bpf/translate/translator.h"

static void note_var(struct translator *t, enum fbt_var var)
{
	if (var < FBT_ARG_COUNT)
		t->routine->args |= 1U << var;
	else if (var == FBT_VAR_CALLER || var == FBT_VAR_STACK_ARGS)
		t->routine->needs |= NEEDS_FRAME;
	else if (var == FBT_VAR_STACKDEPTH || var == FBT_VAR_UCALLER || var == FBT_VAR_USTACKDEPTH)
		t->refusal = "it uses stackdepth, ustackdepth or ucaller";
}

static void put_var(struct translator *t, uint8_t to, enum fbt_var var)
{
	note_var(t, var);
	put_fetch(t, var);
	asm_load(t->code, BPF_DW, to, MACHINE, FIELD(context.vars) + var * sizeof(uint64_t));
}

void translate_builtin(struct translator *t)
{
	uint32_t var = t->insn->b;

	if (!t->in_error || var >= FBT_ARG_COUNT)
		put_var(t, BPF_REG_1, var);
	else if (var < ERROR_ARGS)
		asm_load(t->code, BPF_DW, BPF_REG_1, MACHINE,
			 FIELD(error_args) + var * sizeof(uint64_t));
	else
		asm_constant(t->code, BPF_REG_1, 0);
	operand_store(t, t->insn->a, BPF_REG_1);
}

/* Leaves the number in register 0: three rounds of the machine's hash. */
static void put_rand(struct translator *t)
{
	put_var(t, BPF_REG_0, FBT_VAR_RANDOM);
	operand_load(t, BPF_REG_1, t->insn->b);
	asm_compute_imm(t->code, BPF_ADD, BPF_REG_1, 1);
	operand_store(t, t->insn->b, BPF_REG_1);
	asm_constant(t->code, BPF_REG_2, 0x9e3779b97f4a7c15ULL);
	for (int round = 0; round < 3; round++) {
		if (round == 1)
			asm_compute(t->code, BPF_XOR, BPF_REG_0, BPF_REG_1);
		asm_compute(t->code, BPF_MUL, BPF_REG_0, BPF_REG_2);
		asm_swap_bytes(t->code, BPF_REG_0);
	}
	asm_compute_imm(t->code, BPF_AND, BPF_REG_0, INT32_MAX);
}

/* Goes to @absent unless the record is to have the snapshot. */
static void put_snapshot_test(struct translator *t, uint32_t snapshot, struct label *absent)
{
	operand_load(t, BPF_REG_1, t->insn->b);
	asm_compute_imm(t->code, BPF_AND, BPF_REG_1, snapshot);
	asm_jump_if_imm(t->code, BPF_JEQ, BPF_REG_1, 0, absent);
}

/* The mask is a constant, unless a stack is recorded under a condition. */
static void put_emit(struct translator *t)
{
	const struct fbt_image *header = t->bytecode->header;
	struct label no_kernel = { 0 }, no_user = { 0 };
	uint64_t mask = FBT_EMIT_KERNEL | FBT_EMIT_USER;

	operand_is_constant(t, t->insn->b, &mask);
	if (!(header->flags & FBT_IMAGE_USER_STACKS))
		mask &= ~FBT_EMIT_USER;
	put_call(t, clause_begin, ARG_MACHINE, ARG_SPAN(t->insn->a), ARG_NUMBER(t->insn->e));
	if (mask & FBT_EMIT_KERNEL) {
		t->routine->needs |= NEEDS_STACK;
		t->cost += VM_STACK_COST;
		put_snapshot_test(t, FBT_EMIT_KERNEL, &no_kernel);
		put_call(t, clause_add_stack, ARG_NUMBER(!(mask & FBT_EMIT_USER)));
		asm_place(t->code, &no_kernel);
	}
	if (mask & FBT_EMIT_USER) {
		t->routine->needs |= NEEDS_USER;
		t->cost += VM_STACK_COST + fbt_user_stack_size(header) / 8;
		put_snapshot_test(t, FBT_EMIT_USER, &no_user);
		asm_call(t->code, LIB_clause_add_user_stack);
		asm_place(t->code, &no_user);
	}
	asm_call(t->code, LIB_clause_send);
}

/* Returns false unless the instruction gives a number, which it then leaves in register 0. */
static bool put_question(struct translator *t)
{
	switch (t->insn->op) {
	case FBT_OP_PROBE_ID:
		put_call(t, probe_field, ARG_MACHINE,
			 ARG_NUMBER(offsetof(struct script_probe, id)));
		return true;
	case FBT_OP_EPID:
		put_call(t, probe_epid, ARG_MACHINE);
		return true;
	case FBT_OP_HAS_ARG:
		note_var(t, t->insn->b);
		asm_load(t->code, BPF_DW, BPF_REG_0, MACHINE, FIELD(context.known));
		asm_compute_imm(t->code, BPF_RSH, BPF_REG_0, t->insn->b);
		asm_compute_imm(t->code, BPF_AND, BPF_REG_0, 1);
		return true;
	case FBT_OP_RAND:
		put_rand(t);
		return true;
	case FBT_OP_STACK_ID:
		t->routine->needs |= NEEDS_STACK | NEEDS_KNOWN_STACKS;
		put_call(t, stack_id, ARG_MACHINE);
		return true;
	case FBT_OP_STACK_ARGS_ID:
		asm_constant(t->code, BPF_REG_0, 0);
		return true;
	default:
		return false;
	}
}

void translate_service(struct translator *t)
{
	const struct fbt_insn *insn = t->insn;

	if (put_question(t)) {
		operand_store(t, insn->a, BPF_REG_0);
		return;
	}
	switch (insn->op) {
	case FBT_OP_EXECNAME:
		/* Some kernels leave the bytes after the name as they were. */
		operand_address(t, BPF_REG_1, insn->a);
		for (int at = 0; at < FBT_EXECNAME_SIZE; at += sizeof(uint64_t))
			asm_store_imm(t->code, BPF_DW, BPF_REG_1, at, 0);
		asm_constant(t->code, BPF_REG_2, FBT_EXECNAME_SIZE);
		asm_call_helper(t->code, BPF_FUNC_get_current_comm);
		return;
	case FBT_OP_PROBE_NAME:
		t->cost += t->bytecode->header->string_size;
		put_call(t, probe_name, ARG_MACHINE, ARG_SPAN(insn->a), ARG_NUMBER(insn->b));
		return;
	case FBT_OP_EMIT:
		put_emit(t);
		return;
	case FBT_OP_EXIT:
		put_call(t, script_exit, ARG_MACHINE, ARG_WORD(insn->a));
		return;
	case FBT_OP_SIGNAL:
		t->routine->needs |= NEEDS_FLAGS;
		put_call(t, script_signal, ARG_MACHINE, ARG_WORD(insn->a));
		put_check(t);
		return;
	case FBT_OP_PROGENYOF:
		put_call(t, is_progeny_of, ARG_MACHINE, ARG_WORD(insn->b));
		break;
	case FBT_OP_USER_REG:
		t->routine->needs |= NEEDS_USER;
		put_call(t, user_register, ARG_MACHINE, ARG_NUMBER(insn->b));
		break;
	default:
		t->refusal = UNWINDS;
		return;
	}
	put_check(t);
	put_result(t);
}

/* Returns false unless the instruction gives a number, which it then leaves in register 0. */
static bool put_measure(struct translator *t)
{
	const struct fbt_insn *insn = t->insn;

	if (insn->op == FBT_OP_STR_COMPARE)
		put_call(t, text_compare, ARG_SPAN(insn->b), ARG_SPAN(insn->c));
	else if (insn->op == FBT_OP_STRLEN)
		put_call(t, text_length, ARG_SPAN(insn->b));
	else if (insn->op == FBT_OP_INDEX || insn->op == FBT_OP_RINDEX)
		put_call(t, text_find, ARG_MACHINE, ARG_SPAN(insn->b), ARG_SPAN(insn->c),
			 ARG_WORD(insn->d), ARG_NUMBER(insn->op == FBT_OP_INDEX ? 1 : -1));
	else
		return false;
	return true;
}

void translate_string(struct translator *t)
{
	const struct fbt_insn *insn = t->insn;
	const struct argument to = ARG_SPAN(insn->a), text = ARG_SPAN(insn->b);
	uint64_t size = t->bytecode->header->string_size;

	if (insn->op == FBT_OP_INDEX || insn->op == FBT_OP_RINDEX || insn->op == FBT_OP_STRSTR)
		t->cost += (size / 2 + 1) * (size / 2 + 1);
	if (put_measure(t)) {
		operand_store(t, insn->a, BPF_REG_0);
		return;
	}
	switch (insn->op) {
	case FBT_OP_STR_PAD:
		put_call(t, text_pad, to, text, ARG_NUMBER(insn->e));
		break;
	case FBT_OP_STRJOIN:
		put_call(t, text_join, to, text, ARG_SPAN(insn->c));
		break;
	case FBT_OP_SUBSTR:
		put_call(t, text_part, to, text, ARG_WORD(insn->c), ARG_WORD(insn->d));
		break;
	case FBT_OP_STRCHR:
	case FBT_OP_STRRCHR:
		put_call(t, text_from_character, ARG_MACHINE, to, text, ARG_WORD(insn->c),
			 ARG_NUMBER(insn->op == FBT_OP_STRCHR ? 1 : -1));
		break;
	case FBT_OP_STRSTR:
		put_call(t, text_from, ARG_MACHINE, to, text, ARG_SPAN(insn->c));
		break;
	case FBT_OP_TOUPPER:
	case FBT_OP_TOLOWER:
		put_call(t, text_change_case, ARG_MACHINE, to, text,
			 ARG_NUMBER(insn->op == FBT_OP_TOUPPER ? 'a' : 'A'));
		break;
	case FBT_OP_BASENAME:
	case FBT_OP_DIRNAME:
		put_call(t, text_path_part, ARG_MACHINE, to, text,
			 ARG_NUMBER(insn->op == FBT_OP_DIRNAME));
		break;
	case FBT_OP_LLTOSTR:
		put_call(t, text_of_integer, ARG_MACHINE, to, ARG_WORD(insn->b), ARG_WORD(insn->c));
		put_check(t);
		break;
	case FBT_OP_INET_NTOA:
		put_call(t, text_of_ipv4, ARG_MACHINE, to, ARG_WORD(insn->b));
		break;
	case FBT_OP_INET_NTOA6:
		put_call(t, text_of_ipv6, ARG_MACHINE, to, text, ARG_WORD(insn->c));
		break;
	default:
		t->refusal = "it uses strtok( ), strtoll( ), cleanpath( ) or json( )";
	}
}
