// SPDX-License-Identifier: GPL-2.0
/* The instructions for aggregations, variables and memory. */
#include "provider/backends/bpf/translate/translator.h"
#include "provider/vm/update.h"

/* Leaves the value's offset in KEPT; or, if there is no room for it, goes to @dropped. */
static void put_find(struct translator *t, struct argument key, struct label *dropped)
{
	put_call(t, table_find, ARG_MACHINE, ARG_NUMBER(t->insn->a), key);
	asm_jump_if_imm(t->code, BPF_JEQ, BPF_REG_0, 0, dropped);
	asm_compute(t->code, BPF_MOV, KEPT, BPF_REG_0);
}

static void put_count(struct translator *t, struct argument key, struct label *done)
{
	uint32_t key_size = t->bytecode->aggregations[t->insn->a].key_size;

	if (!key_size)
		put_call(t, table_count, ARG_MACHINE, ARG_NUMBER(t->insn->a));
	else if (key_size == sizeof(uint64_t))
		put_call(t, table_count_word, ARG_MACHINE, ARG_NUMBER(t->insn->a), key);
	if (key_size <= sizeof(uint64_t))
		asm_jump_if_int(t->code, BPF_JEQ, BPF_REG_0, 0, done);
	put_find(t, key, done);
	put_call(t, table_add, ARG_MACHINE, ARG_KEPT, ARG_NUMBER(1));
}

static void put_bucket_update(struct translator *t, const struct fbt_aggregation *layout)
{
	const struct argument arguments[] = { ARG_NUMBER(t->insn->a),
					      ARG_WORD(t->insn->c),
					      { AN_END, 0 } };
	struct label found = { 0 };

	/* No bucket starts above the greatest signed value. */
	if (t->insn->e) {
		asm_constant(t->code, BPF_REG_0, layout->words - 1);
		operand_load(t, BPF_REG_1, t->insn->c);
		asm_jump_if_imm(t->code, BPF_JSLT, BPF_REG_1, 0, &found);
	}
	put_call_list(t,
		      layout->function == FBT_AGG_QUANTIZE  ? LIB_bucket_of_quantize :
		      layout->function == FBT_AGG_LQUANTIZE ? LIB_bucket_of_lquantize :
							      LIB_bucket_of_llquantize,
		      arguments);
	asm_place(t->code, &found);
	asm_compute_imm(t->code, BPF_LSH, BPF_REG_0, 3);
	asm_compute(t->code, BPF_ADD, KEPT, BPF_REG_0);
	put_call(t, table_add, ARG_MACHINE, ARG_KEPT, ARG_WORD(t->insn->d));
}

static void put_aggregate(struct translator *t, struct label *dropped)
{
	const struct fbt_insn *insn = t->insn;
	const struct fbt_aggregation *layout = &t->bytecode->aggregations[insn->a];

	if (layout->function == FBT_AGG_COUNT) {
		put_count(t, ARG_SPAN(insn->b), dropped);
		return;
	}
	put_find(t, ARG_SPAN(insn->b), dropped);
	if (vm_is_histogram(layout->function))
		put_bucket_update(t, layout);
	else
		put_call(t, table_accumulate, ARG_MACHINE, ARG_KEPT, ARG_NUMBER(layout->function),
			 ARG_WORD(insn->c), ARG_NUMBER(insn->e));
}

/* No stack with arguments has a number here, so each such hit is a record. */
void translate_update(struct translator *t)
{
	struct label done = { 0 }, *counted = &t->labels[t->insn - t->first + 1];

	if (t->insn->op == FBT_OP_COUNT) {
		put_count(t, ARG_FIELD(word), &done);
	} else if (t->insn->op == FBT_OP_COUNT_STACK) {
		t->routine->needs |= NEEDS_STACK | NEEDS_KNOWN_STACKS;
		counted += t->insn->b;
		put_call(t, stack_id, ARG_MACHINE);
		asm_jump_if_imm(t->code, BPF_JEQ, BPF_REG_0, 0, &done);
		put_count(t, ARG_FIELD(word), counted);
		asm_jump(t->code, counted);
	} else if (t->insn->op == FBT_OP_AGGREGATE) {
		put_aggregate(t, &done);
	}
	asm_place(t->code, &done);
}

static void put_global(struct translator *t)
{
	const struct fbt_insn *insn = t->insn;

	asm_shared_address(t->code, BPF_REG_1, insn->b);
	if (insn->op == FBT_OP_GLOBAL_SET) {
		operand_load(t, BPF_REG_2, insn->a);
		asm_store(t->code, BPF_DW, BPF_REG_1, 0, BPF_REG_2);
		return;
	}
	if (insn->op == FBT_OP_GLOBAL_ADD) {
		operand_load(t, BPF_REG_2, insn->c);
		asm_put(t->code, BPF_STX | BPF_ATOMIC | BPF_DW, BPF_REG_1, BPF_REG_2, 0,
			BPF_ADD | BPF_FETCH);
	} else {
		asm_load(t->code, BPF_DW, BPF_REG_2, BPF_REG_1, 0);
	}
	operand_store(t, insn->a, BPF_REG_2);
}

/* The part that it reads or writes is in KEPT. */
static void put_dynamic(struct translator *t, bool sets, struct argument key)
{
	const struct argument arguments[] = {
		ARG_MACHINE, ARG_NUMBER(t->script->variables[t->insn->b]),
		key,	     ARG_SPAN(t->insn->a),
		ARG_KEPT,    { AN_END, 0 }
	};

	put_call_list(t, sets ? LIB_variable_set : LIB_variable_get, arguments);
	put_check(t);
}

static void put_get_or_set(struct translator *t)
{
	const struct fbt_insn *insn = t->insn;
	const struct fbt_variable *variable = &t->bytecode->variables[insn->b];
	bool sets = insn->op == FBT_OP_SET;
	uint8_t place = sets ? BPF_REG_1 : BPF_REG_3;

	operand_load(t, KEPT, insn->d);
	put_require(t, KEPT, BPF_JLE, variable->size - insn->e, FBT_FAULT_BADADDR);
	if (variable->storage == FBT_STORAGE_DYNAMIC) {
		asm_compute_imm(t->code, BPF_LSH, KEPT, 32);
		asm_compute_imm(t->code, BPF_OR, KEPT, insn->e);
		put_dynamic(t, sets, ARG_SPAN(insn->c));
		return;
	}
	if (variable->storage == FBT_STORAGE_FRAME)
		operand_address(t, place, variable->offset);
	else
		asm_shared_address(t->code, place, variable->offset);
	asm_compute(t->code, BPF_ADD, place, KEPT);
	operand_address(t, sets ? BPF_REG_3 : BPF_REG_1, insn->a);
	put_copy(t, insn->e);
}

void translate_variable(struct translator *t)
{
	const struct fbt_insn *insn = t->insn;

	switch (insn->op) {
	case FBT_OP_THREAD_GET:
	case FBT_OP_THREAD_SET:
		put_fetch(t, FBT_VAR_THREAD_KEY);
		asm_constant(t->code, KEPT, sizeof(uint64_t));
		put_dynamic(t, insn->op == FBT_OP_THREAD_SET,
			    ARG_FIELD(context.vars[FBT_VAR_THREAD_KEY]));
		return;
	case FBT_OP_GET:
	case FBT_OP_SET:
		put_get_or_set(t);
		return;
	case FBT_OP_SPECULATION:
		put_call(t, speculation_begin, ARG_MACHINE, ARG_NUMBER(insn->b),
			 ARG_NUMBER(insn->c));
		operand_store(t, insn->a, BPF_REG_0);
		return;
	case FBT_OP_SPECULATE:
		put_call(t, speculation_use, ARG_MACHINE, ARG_NUMBER(insn->b), ARG_NUMBER(insn->c),
			 ARG_WORD(insn->d), ARG_NUMBER(insn->e));
		break;
	case FBT_OP_INCREASE:
		put_call(t, variable_increase, ARG_MACHINE,
			 ARG_NUMBER(t->script->variables[insn->b]), ARG_SPAN(insn->c),
			 ARG_WORD(insn->d), ARG_NUMBER(UINT64_MAX >> (64 - 8 * insn->e)));
		break;
	default:
		put_global(t);
		return;
	}
	put_check(t);
	put_result(t);
}

/* For the instructions whose address is [b] + c. */
static void put_access(struct translator *t)
{
	const struct fbt_insn *insn = t->insn;

	operand_load(t, KEPT, insn->b);
	asm_constant(t->code, BPF_REG_1, insn->c);
	asm_compute(t->code, BPF_ADD, KEPT, BPF_REG_1);
	if (insn->op == FBT_OP_LOAD) {
		asm_constant(t->code, BPF_REG_1, 0);
		operand_store(t, insn->a, BPF_REG_1);
	}
	if (insn->op == FBT_OP_READ_STRING)
		put_call(t, memory_read_string, ARG_MACHINE, ARG_SPAN(insn->a), ARG_KEPT,
			 ARG_WORD(insn->d), ARG_NUMBER(insn->e));
	else if (insn->op == FBT_OP_WRITE)
		put_call(t, memory_write, ARG_MACHINE, ARG_SPAN(insn->a), ARG_KEPT,
			 ARG_NUMBER(insn->e));
	else
		put_call(t, memory_read, ARG_MACHINE, ARG_SPAN(insn->a), ARG_KEPT,
			 ARG_NUMBER(insn->e), ARG_NUMBER(false));
}

void translate_memory(struct translator *t)
{
	const struct fbt_image *header = t->bytecode->header;
	const struct fbt_insn *insn = t->insn;

	switch (insn->op) {
	case FBT_OP_ALLOCA:
		t->cost += header->scratch_size / 8;
		put_call(t, memory_allocate, ARG_MACHINE, ARG_WORD(insn->b));
		put_check(t);
		put_result(t);
		return;
	case FBT_OP_TRANSFER:
		t->cost +=
			MAX(header->scratch_size, MAX(header->globals_size, header->locals_size));
		if (header->globals_size > FRAME_ROOM)
			t->refusal = "it copies memory, and has large global variables";
		put_call(t, memory_transfer, ARG_MACHINE, ARG_WORD(insn->a), ARG_WORD(insn->b),
			 ARG_WORD(insn->c), ARG_NUMBER(insn->e));
		break;
	case FBT_OP_READ_COMMAND:
		put_call(t, memory_read_command, ARG_MACHINE, ARG_SPAN(insn->a), ARG_WORD(insn->b),
			 ARG_WORD(insn->c));
		break;
	case FBT_OP_READ_PATH:
		t->cost += (uint64_t)VM_PATH_MAX_STEPS * VM_PATH_STEP_COST;
		put_call(t, memory_read_path, ARG_MACHINE, ARG_SPAN(insn->a), ARG_WORD(insn->b),
			 ARG_WORD(insn->c), ARG_SPAN(insn->d));
		break;
	default:
		put_access(t);
	}
	put_check(t);
}
