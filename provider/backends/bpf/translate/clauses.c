// SPDX-License-Identifier: GPL-2.0
/*
 * A probe's clauses in order, each followed by what happens if it faults. Translated code keeps no
 * budget: what could use the machine's up is refused.
 */
#include "provider/backends/bpf/translate/translator.h"
#include "provider/vm/opcodes.h"

#include <errno.h>

#define LONGEST_INLINE_ZEROS 128

static void translate_branch(struct translator *t)
{
	const struct fbt_insn *insn = t->insn;
	struct label *target =
		insn->op == FBT_OP_PREDICATE ? &t->done : &t->labels[insn - t->first + 1 + insn->b];

	if (insn->op == FBT_OP_JUMP) {
		asm_jump(t->code, target);
		return;
	}
	operand_load(t, BPF_REG_1, insn->a);
	asm_jump_if_imm(t->code, insn->op == FBT_OP_JUMP_NONZERO ? BPF_JNE : BPF_JEQ, BPF_REG_1, 0,
			target);
}

/* The machine charges for each string by its length. */
static void weigh_operands(struct translator *t)
{
	for (int i = 0; i < VM_OPERANDS; i++) {
		enum vm_operand kind = vm_opcodes[t->insn->op].operands[i];

		if (kind == VM_STRING)
			t->cost += t->bytecode->header->string_size;
		if (kind == VM_SIZE && t->insn->e > MAX_SPAN)
			t->refusal = "it has a value or a record of over 16 KB";
	}
}

static void translate_insn(struct translator *t)
{
	weigh_operands(t);
	switch (fbt_op_class(t->insn->op)) {
	case FBT_CLASS_END:
		asm_jump(t->code, &t->done);
		break;
	case FBT_CLASS_UPDATE:
		translate_update(t);
		break;
	case FBT_CLASS_BUILTIN:
		translate_builtin(t);
		break;
	case FBT_CLASS_BRANCH:
		translate_branch(t);
		break;
	case FBT_CLASS_THREAD:
	case FBT_CLASS_GLOBAL:
	case FBT_CLASS_VARIABLE:
		translate_variable(t);
		break;
	case FBT_CLASS_MEMORY:
		translate_memory(t);
		break;
	case FBT_CLASS_SERVICE:
		translate_service(t);
		break;
	case FBT_CLASS_STRING:
		translate_string(t);
		break;
	default:
		translate_plain(t);
	}
}

/* The verifier refuses code that nothing leads to. */
static void translate_body(struct translator *t, const struct fbt_clause *clause)
{
	g_autofree struct label *labels = g_new0(struct label, clause->count);
	bool reached = true;

	t->labels = labels;
	t->first = &t->bytecode->insns[clause->first];
	for (uint32_t i = 0; i < clause->count; i++) {
		t->insn = t->first + i;
		reached |= asm_place(t->code, &labels[i]);
		if (reached)
			translate_insn(t);
		reached &= t->insn->op != FBT_OP_END && t->insn->op != FBT_OP_JUMP;
	}
	t->labels = NULL;
}

static void translate_list(struct translator *t, const GArray *clauses, const GArray *on_error);

static void put_error_probe(struct translator *t, const GArray *on_error)
{
	put_call(t, error_begin, ARG_MACHINE);
	t->in_error = true;
	translate_list(t, on_error, NULL);
	t->in_error = false;
	asm_load(t->code, BPF_W, BPF_REG_1, MACHINE, FIELD(faulted_probe));
	asm_store(t->code, BPF_W, MACHINE, FIELD(probe), BPF_REG_1);
}

/* ERROR's own clauses have no @on_error. */
static void translate_list(struct translator *t, const GArray *clauses, const GArray *on_error)
{
	for (guint i = 0; i < clauses->len && t->code->len <= ASM_MAX_INSNS; i++) {
		uint32_t index = g_array_index(clauses, uint32_t, i);
		struct label done;

		t->fault = t->done = (struct label){ 0 };
		t->cost += vm_clause_cost(t->script->vm, index);
		asm_store_imm(t->code, BPF_W, MACHINE, FIELD(ordinal), i);
		translate_body(t, &t->bytecode->clauses[index]);
		done = t->done;
		if (asm_place(t->code, &t->fault)) {
			t->cost += VM_ERROR_COST;
			asm_compute(t->code, BPF_MOV, KEPT, BPF_REG_0);
			put_call(t, fault_report, ARG_MACHINE, ARG_KEPT);
			if (on_error && on_error->len) {
				asm_jump_if_int(t->code, BPF_JEQ, BPF_REG_0, 0, &done);
				put_error_probe(t, on_error);
			}
		}
		asm_place(t->code, &done);
	}
}

static void put_reset(struct translator *t)
{
	const struct fbt_image *header = t->bytecode->header;

	if (header->scratch_size)
		asm_store_imm(t->code, BPF_W, MACHINE, FIELD(scratch_used), 0);
	if (header->locals_size > LONGEST_INLINE_ZEROS) {
		put_call(t, frame_zero, ARG_MACHINE, ARG_NUMBER(header->constants_size),
			 ARG_NUMBER(header->locals_size));
		return;
	}
	if (header->locals_size)
		asm_constant(t->code, BPF_REG_1, 0);
	for (uint32_t at = 0; at < header->locals_size; at += sizeof(uint64_t))
		operand_store(t, header->constants_size + at, BPF_REG_1);
}

int translate_clauses(const struct script *script, const GArray *own, const GArray *on_error,
		      struct routine *routine, struct fbu_error *err)
{
	struct translator t = { script, script->code, routine, .code = routine->code };

	put_reset(&t);
	translate_list(&t, own, on_error);
	asm_return(t.code);
	if (t.refusal)
		return fbu_fail(err, -EOPNOTSUPP, "%s", t.refusal);
	if (t.code->len > ASM_MAX_INSNS)
		return fbu_fail(err, -E2BIG, "one probe's clauses take over %u BPF instructions",
				ASM_MAX_INSNS);
	if (t.cost > FBT_FIRING_BUDGET)
		return fbu_fail(err, -E2BIG, "one firing might do more work than it is allowed");
	return 0;
}
