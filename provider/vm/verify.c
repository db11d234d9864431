// SPDX-License-Identifier: GPL-2.0
/*
 * The verifier. It looks at each descriptor and instruction by itself: the interpreter trusts
 * operands and nothing else, so there are no values to follow. A check returns the rule that was
 * broken, or NULL.
 */
#include "aggregate.h"
#include "arithmetic.h"
#include "machine.h"
#include "opcodes.h"

static bool fits(__u64 offset, __u64 size, __u64 limit)
{
	return offset + size <= limit;
}

static const char *check_variable(const struct vm *vm, const struct fbt_variable *variable)
{
	if ((variable->offset | variable->key_size | variable->size) % 8 || !variable->size)
		return "a variable is not made of whole words";
	switch (variable->storage) {
	case FBT_STORAGE_FRAME:
		if (variable->key_size ||
		    !fits(variable->offset, variable->size, vm->header.frame_size))
			return "a variable lies outside the frame";
		return NULL;
	case FBT_STORAGE_GLOBAL:
		if (variable->key_size ||
		    !fits(variable->offset, variable->size, vm->header.globals_size))
			return "a variable lies outside the globals";
		return NULL;
	case FBT_STORAGE_DYNAMIC:
		if (variable->offset || variable->key_size > FBT_MAX_KEY_SIZE ||
		    variable->size > FBT_MAX_VALUE_SIZE)
			return "a dynamic variable is too large";
		return NULL;
	default:
		return "a variable has an unknown kind of storage";
	}
}

static const char *check_aggregation(const struct fbt_aggregation *aggregation)
{
	if (aggregation->key_size % 8 || aggregation->key_size > FBT_MAX_KEY_SIZE)
		return "an aggregation's key has a bad size";
	if (!aggregation->words || aggregation->words != vm_aggregate_words(aggregation))
		return "an aggregation has bad parameters";
	return NULL;
}

/* Only once the instruction's variable or aggregation is known to exist. */
static __u32 key_size(const struct vm *vm, const struct fbt_insn *insn)
{
	return insn->op == FBT_OP_AGGREGATE ? vm->aggregations[insn->a].key_size :
					      vm->variables[insn->b].key_size;
}

static __u32 operand_size(const struct vm *vm, const struct fbt_insn *insn, enum vm_operand kind)
{
	switch (kind) {
	case VM_WORD:
		return 8;
	case VM_STRING:
		return vm->header.string_size;
	case VM_BYTES:
		return insn->e;
	case VM_BYTES16:
		return 16;
	case VM_KEY:
		return key_size(vm, insn);
	default:
		return 0;
	}
}

static const char *check_frame_operand(const struct vm *vm, const struct fbt_insn *insn,
				       enum vm_operand kind, __u32 offset)
{
	if ((kind == VM_WORD || kind == VM_KEY) && offset % 8)
		return "an operand is not aligned";
	if (!fits(offset, operand_size(vm, insn, kind), vm->header.frame_size))
		return "an operand lies outside the frame";
	return NULL;
}

/* @following instructions come after this one in its clause. */
static const char *check_number(const struct vm *vm, enum vm_operand kind, __u32 value,
				__u32 following)
{
	switch (kind) {
	case VM_UNUSED:
		return value ? "an unused operand is not zero" : NULL;
	case VM_FLAG:
		return value > 1 ? "a flag is neither 0 nor 1" : NULL;
	case VM_SHIFT:
		return value > 63 ? "a shift is too long" : NULL;
	case VM_SIZE:
		return !value ? "a size is zero" : NULL;
	case VM_WIDTH:
		return !value || value > 8 ? "a width is not from 1 to 8" : NULL;
	case VM_SKIP:
		return value >= following ? "a branch leaves its clause" : NULL;
	case VM_BUILTIN:
		return value >= FBT_VAR_COUNT ? "there is no such built-in variable" : NULL;
	case VM_FIELD:
		return value > 3 ? "a probe's name has no such field" : NULL;
	case VM_REGISTER:
		return value >= FBT_REGS_WORDS ? "there is no such register" : NULL;
	case VM_QUESTION:
		return value >= FBT_MAX_QUESTIONS ? "there is no such question" : NULL;
	case VM_SPECULATIONS:
		return value > FBT_MAX_SPECULATIONS ? "there are too many speculations" : NULL;
	case VM_GLOBAL:
		return value % 8 || !fits(value, 8, vm->header.globals_size) ?
			       "there is no such global" :
			       NULL;
	case VM_VARIABLE:
		return value >= vm->header.variable_count ? "there is no such variable" : NULL;
	case VM_AGGREGATION:
		return value >= vm->header.aggregation_count ? "there is no such aggregation" :
							       NULL;
	default:
		return NULL;
	}
}

static bool is_counter(const struct fbt_aggregation *aggregation, __u32 key_size)
{
	return aggregation->function == FBT_AGG_COUNT && aggregation->key_size == key_size;
}

static bool is_dynamic_word(const struct fbt_variable *variable)
{
	return variable->storage == FBT_STORAGE_DYNAMIC && variable->size == 8;
}

/* What single instructions ask beyond the kinds of their operands. */
static const char *check_particulars(const struct vm *vm, const struct fbt_insn *insn)
{
	switch (insn->op) {
	case FBT_OP_COUNT:
	case FBT_OP_COUNT_STACK:
	case FBT_OP_COUNT_STACK_ARGS:
		if (!is_counter(&vm->aggregations[insn->a], insn->op == FBT_OP_COUNT ? 0 : 8))
			return "the aggregation does not suit the instruction";
		return NULL;
	case FBT_OP_THREAD_GET:
	case FBT_OP_THREAD_SET:
		if (!is_dynamic_word(&vm->variables[insn->b]) || key_size(vm, insn) != 8)
			return "the variable is not a thread's word";
		return NULL;
	case FBT_OP_INCREASE:
		if (!is_dynamic_word(&vm->variables[insn->b]))
			return "the variable is not a dynamic word";
		return NULL;
	case FBT_OP_GET:
	case FBT_OP_SET:
		if (insn->e > vm->variables[insn->b].size)
			return "an access is larger than its variable";
		return NULL;
	case FBT_OP_SPECULATION:
	case FBT_OP_SPECULATE:
		if (!fits(insn->b, insn->c * 8ULL, vm->header.globals_size))
			return "the speculations lie outside the globals";
		return NULL;
	case FBT_OP_EMIT:
		if ((insn->a | insn->e) % 8 || insn->e > FBT_MAX_DATA_SIZE)
			return "a record has a bad size or place";
		return NULL;
	default:
		return NULL;
	}
}

static const char *check_insn(const struct vm *vm, const struct fbt_insn *insn, __u32 following)
{
	if (!vm_is_opcode(insn->op))
		return "there is no such instruction";
	/* In order, since a key comes after the variable or aggregation that gives its size. */
	for (unsigned int i = 0; i < VM_OPERANDS; i++) {
		enum vm_operand kind = vm_opcodes[insn->op].operands[i];
		__u32 value = vm_operand(insn, i);
		const char *rule = vm_operand_in_frame(kind) ?
					   check_frame_operand(vm, insn, kind, value) :
					   check_number(vm, kind, value, following);

		if (rule)
			return rule;
	}
	return check_particulars(vm, insn);
}

static __u64 vars_read(const struct fbt_insn *insn)
{
	if (insn->op == FBT_OP_THREAD_GET || insn->op == FBT_OP_THREAD_SET)
		return 1ULL << FBT_VAR_THREAD_KEY;
	if (insn->op == FBT_OP_RAND)
		return 1ULL << FBT_VAR_RANDOM;
	return insn->op == FBT_OP_VAR ? 1ULL << insn->b : 0;
}

/* @at is where the clause must start; it is left at the clause's end, or at what was refused. */
static const char *check_clause(struct vm *vm, const struct fbt_clause *clause, __u32 *at)
{
	__u32 end = clause->first + clause->count;

	if (clause->first != *at || !fits(clause->first, clause->count, vm->header.insn_count))
		return "the clauses do not divide up the instructions";
	if (!clause->count || vm->insns[end - 1].op != FBT_OP_END)
		return "a clause does not finish with END";
	for (; *at < end; ++*at) {
		const char *rule = check_insn(vm, &vm->insns[*at], end - *at - 1);

		if (rule)
			return rule;
		vm->vars_used |= vars_read(&vm->insns[*at]);
	}
	return NULL;
}

bool vm_verify(struct vm *vm, struct vm_verdict *verdict)
{
	const char *rule = NULL;

	verdict->insn = 0;
	for (__u32 i = 0; !rule && i < vm->header.variable_count; i++)
		rule = check_variable(vm, &vm->variables[i]);
	for (__u32 i = 0; !rule && i < vm->header.aggregation_count; i++)
		rule = check_aggregation(&vm->aggregations[i]);
	for (__u32 i = 0; !rule && i < vm->header.clause_count; i++)
		rule = check_clause(vm, &vm->clauses[i], &verdict->insn);
	if (!rule && verdict->insn != vm->header.insn_count)
		rule = "the clauses do not divide up the instructions";
	verdict->rule = rule;
	return !rule;
}

/* What the host does for an instruction, or a walk along a hash chain, counts as this much. */
#define CALL_COST 64

/* Whether the instruction runs with no call on the host and no search. */
static bool is_cheap(enum fbt_op op)
{
	switch (fbt_op_class(op)) {
	case FBT_CLASS_END:
	case FBT_CLASS_BRANCH:
	case FBT_CLASS_FRAME:
	case FBT_CLASS_GLOBAL:
		return true;
	default:
		return vm_is_binary(op);
	}
}

__u32 vm_insn_cost(const struct vm *vm, const struct fbt_insn *insn)
{
	__u32 words = 0;

	/* Strings are charged by their lengths, as they are handled. */
	for (unsigned int i = 0; i < VM_OPERANDS; i++) {
		enum vm_operand kind = vm_opcodes[insn->op].operands[i];

		if (kind != VM_STRING)
			words += operand_size(vm, insn, kind) / 8;
	}
	if (insn->op == FBT_OP_SPECULATION)
		return CALL_COST + insn->c;
	if (is_cheap(insn->op))
		return 1 + words / 4;
	switch (insn->op) {
	case FBT_OP_AGGREGATE:
		return CALL_COST + words + vm->aggregations[insn->a].words;
	case FBT_OP_SET:
		return CALL_COST + words + vm->variables[insn->b].size / 8;
	case FBT_OP_VAR:
		return insn->b == FBT_VAR_STACKDEPTH ? VM_STACK_COST : 4;
	case FBT_OP_COUNT_STACK:
	case FBT_OP_COUNT_STACK_ARGS:
	case FBT_OP_STACK_ID:
	case FBT_OP_STACK_ARGS_ID:
	case FBT_OP_STACK_VALUE:
	case FBT_OP_ASK:
	case FBT_OP_PROGENYOF:
		return VM_STACK_COST + words;
	default:
		return CALL_COST + words;
	}
}
