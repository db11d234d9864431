// SPDX-License-Identifier: GPL-2.0
/*
 * The interpreter. It dispatches by comparisons, the commonest instructions first: under retpolines
 * a few predicted branches cost less than one jump through a table.
 */
#include "aggregate.h"
#include "arithmetic.h"
#include "table.h"

/* One comparison with a class's first opcode sorts out all the classes before it. */
#define FOLLOWS(later, earlier) \
	_Static_assert(FBT_CLASS_##later == FBT_CLASS_##earlier + FBT_CLASS_SIZE, "dispatch order")
FOLLOWS(UPDATE, END);
FOLLOWS(BUILTIN, UPDATE);
FOLLOWS(THREAD, BUILTIN);
FOLLOWS(BRANCH, THREAD);
FOLLOWS(FRAME, BRANCH);
FOLLOWS(ARITHMETIC, FRAME);
FOLLOWS(COMPARISON, ARITHMETIC);
FOLLOWS(DIVISION, COMPARISON);
FOLLOWS(GLOBAL, DIVISION);
FOLLOWS(VARIABLE, GLOBAL);
FOLLOWS(MEMORY, VARIABLE);
FOLLOWS(SERVICE, MEMORY);
FOLLOWS(STRING, SERVICE);

/*
 * Besides a fault, these end a clause. Instructions return them as they would an enum fbt_fault,
 * and no host sees them.
 */
#define END_ABSENT 200
#define END_UNPROVEN 201
#define END_NO_ROOM 202
#define END_DEFERRED 203

/* No variable has these indexes. */
#define REMEMBERED_NOTHING FBT_MAX_VARIABLES
#define REMEMBERED_THREAD (FBT_MAX_VARIABLES + 1)

static VM_INLINE enum fbt_fault read_var(struct vm_cpu *cpu, enum fbt_var var, __u64 *value)
{
	enum fbt_fault fault = vm_env_var(cpu->env, var, value);

	return vm_unlikely(fault) ? vm_fault(cpu, fault, var) : FBT_FAULT_NONE;
}

static VM_INLINE enum fbt_fault run_var(struct vm_cpu *cpu, const struct fbt_insn *insn)
{
	if (vm_unlikely(cpu->in_error) && insn->b < FBT_ARG_COUNT) {
		*vm_word(cpu, insn->a) = insn->b < VM_ERROR_ARGS ? cpu->error_args[insn->b] : 0;
		return FBT_FAULT_NONE;
	}
	return read_var(cpu, insn->b, vm_word(cpu, insn->a));
}

/*
 * A predicate's variable is usually read again in its clause. Nothing else can change a thread's
 * variables during its firing, so the last one read is remembered.
 */
static VM_INLINE enum fbt_fault run_thread(struct vm_cpu *cpu, const struct fbt_insn *insn)
{
	if (cpu->remembered == REMEMBERED_NOTHING) {
		enum fbt_fault fault = read_var(cpu, FBT_VAR_THREAD_KEY, &cpu->thread);

		if (vm_unlikely(fault))
			return fault;
	}
	if (insn->op == FBT_OP_THREAD_SET) {
		cpu->remembered = REMEMBERED_THREAD;
		vm_thread_set(cpu, insn->b, cpu->thread, *vm_word(cpu, insn->a));
		return FBT_FAULT_NONE;
	}
	if (cpu->remembered != insn->b) {
		cpu->remembered = insn->b;
		cpu->remembered_value = vm_thread_get(cpu, insn->b, cpu->thread);
	}
	*vm_word(cpu, insn->a) = cpu->remembered_value;
	return FBT_FAULT_NONE;
}

static VM_INLINE void run_count(struct vm_cpu *cpu, __u32 aggregation, __u32 key_words)
{
	__u64 *value = vm_table_value(cpu, aggregation, &cpu->key, key_words);

	if (vm_likely(value))
		++*value;
}

static VM_OUTLINE void run_aggregate(struct vm_cpu *cpu, const struct fbt_insn *insn)
{
	const struct fbt_aggregation *layout = &cpu->vm->aggregations[insn->a];
	__u64 *value = vm_table_value(cpu, insn->a, vm_word(cpu, insn->b), layout->key_size / 8);

	if (vm_unlikely(!value))
		return;
	if (layout->function == FBT_AGG_COUNT)
		++*value;
	else
		vm_aggregate(layout, value, *vm_word(cpu, insn->c), insn->e,
			     *vm_word(cpu, insn->d));
}

/* The state counts the calls, so each number depends only on the firing and on its place in it. */
static enum fbt_fault run_rand(struct vm_cpu *cpu, const struct fbt_insn *insn)
{
	enum fbt_fault fault = read_var(cpu, FBT_VAR_RANDOM, &cpu->key);
	__u64 calls = ++*vm_word(cpu, insn->b);

	if (!fault)
		*vm_word(cpu, insn->a) = vm_mix(vm_mix(vm_mix(0, cpu->key), calls), 0) & 0x7fffffff;
	return fault;
}

static enum fbt_fault run_ask(struct vm_cpu *cpu, const struct fbt_insn *insn)
{
	enum vm_answer answer = vm_env_ask(cpu->env, insn->b, vm_word(cpu, insn->a));

	if (vm_likely(answer == VM_ANSWERED))
		return FBT_FAULT_NONE;
	*vm_word(cpu, insn->a) = 0;
	if (answer == VM_ABSENT)
		return insn->d ? FBT_FAULT_NONE : END_ABSENT;
	return END_UNPROVEN;
}

/*
 * A user stack is charged by its limit and not its depth, so that every host charges the same. A
 * firing may copy twice the largest limit.
 */
static __s64 user_stack_cost(const struct vm *vm)
{
	return VM_STACK_COST +
	       fbt_user_stack_size(&vm->header) / (2 * FBT_MAX_USER_STACK_SIZE / FBT_FIRING_BUDGET);
}

static enum fbt_fault run_emit(struct vm_cpu *cpu, const struct fbt_insn *insn, __u32 epid)
{
	__u32 snapshots = *vm_word(cpu, insn->b) & (FBT_EMIT_KERNEL | FBT_EMIT_USER);

	if (snapshots & FBT_EMIT_KERNEL && !vm_spend(cpu, VM_STACK_COST))
		return FBT_FAULT_BUDGET;
	if (snapshots & FBT_EMIT_USER && !vm_spend(cpu, user_stack_cost(cpu->vm)))
		return FBT_FAULT_BUDGET;
	vm_env_emit(cpu->env, epid, cpu->frame + insn->a, insn->e, snapshots);
	return FBT_FAULT_NONE;
}

/* Runs an instruction of FBT_CLASS_SERVICE. */
static VM_OUTLINE enum fbt_fault run_service(struct vm_cpu *cpu, const struct fbt_insn *insn,
					     __u32 epid)
{
	switch (insn->op) {
	case FBT_OP_EXECNAME:
		vm_env_execname(cpu->env, cpu->frame + insn->a);
		break;
	case FBT_OP_PROBE_NAME:
		return vm_run_string(cpu, insn);
	case FBT_OP_PROBE_ID:
		*vm_word(cpu, insn->a) = cpu->probe->id;
		break;
	case FBT_OP_HAS_ARG:
		*vm_word(cpu, insn->a) = !vm_env_var(cpu->env, FBT_VAR_ARG0 + insn->b, &cpu->key);
		break;
	case FBT_OP_EPID:
		*vm_word(cpu, insn->a) = epid;
		break;
	case FBT_OP_RAND:
		return run_rand(cpu, insn);
	case FBT_OP_PROGENYOF:
		cpu->fault_value = FBT_VAR_PPID;
		return vm_env_progenyof(cpu->env, *vm_word(cpu, insn->b), vm_word(cpu, insn->a));
	case FBT_OP_STACK_ID:
		*vm_word(cpu, insn->a) = vm_env_stack_id(cpu->env);
		break;
	case FBT_OP_STACK_ARGS_ID:
		*vm_word(cpu, insn->a) = vm_env_stack_args_id(cpu->env, insn->b);
		break;
	case FBT_OP_STACK_VALUE:
		if (!vm_env_stack_value(cpu->env, insn->b, insn->c, vm_word(cpu, insn->a)))
			return END_NO_ROOM;
		break;
	case FBT_OP_ASK:
		return run_ask(cpu, insn);
	case FBT_OP_DEFER:
		return vm_env_defers(cpu->env) ? END_DEFERRED : FBT_FAULT_NONE;
	case FBT_OP_USER_REG:
		cpu->fault_value = FBT_VAR_COUNT;
		return vm_env_user_reg(cpu->env, insn->b, vm_word(cpu, insn->a));
	case FBT_OP_EMIT:
		return run_emit(cpu, insn, epid);
	case FBT_OP_SIGNAL:
		if (*vm_word(cpu, insn->a) - 1 >= FBT_MAX_SIGNAL)
			return vm_fault(cpu, FBT_FAULT_ILLOP, *vm_word(cpu, insn->a));
		vm_env_signal(cpu->env, *vm_word(cpu, insn->a));
		break;
	default:
		vm_env_exit(cpu->env, *vm_word(cpu, insn->a), cpu->probe->id == FBT_PROBE_END);
	}
	return FBT_FAULT_NONE;
}

/* Runs the classes FRAME, ARITHMETIC, COMPARISON and DIVISION, which need only the frame. */
static VM_INLINE enum fbt_fault run_plain(struct vm_cpu *cpu, const struct fbt_insn *insn)
{
	unsigned int op = insn->op;

	if (op == FBT_OP_SUB) {
		*vm_word(cpu, insn->a) = *vm_word(cpu, insn->b) - *vm_word(cpu, insn->c);
	} else if (op == FBT_OP_EQ) {
		*vm_word(cpu, insn->a) = *vm_word(cpu, insn->b) == *vm_word(cpu, insn->c);
	} else if (op >= FBT_CLASS_ARITHMETIC) {
		__u64 right = *vm_word(cpu, insn->c);

		if (op < FBT_CLASS_DIVISION)
			*vm_word(cpu, insn->a) = vm_calculate(op, *vm_word(cpu, insn->b), right);
		else if (vm_likely(right))
			*vm_word(cpu, insn->a) = vm_divide(op, *vm_word(cpu, insn->b), right);
		else
			return vm_fault(cpu, FBT_FAULT_DIVZERO, 0);
	} else if (op == FBT_OP_MOVE) {
		*vm_word(cpu, insn->a) = *vm_word(cpu, insn->b);
	} else if (op == FBT_OP_SIGN_EXTEND) {
		*vm_word(cpu, insn->a) = (__s64)(*vm_word(cpu, insn->b) << insn->c) >> insn->d;
	} else if (op == FBT_OP_ZERO_EXTEND) {
		*vm_word(cpu, insn->a) = *vm_word(cpu, insn->b) << insn->c >> insn->d;
	} else if (op == FBT_OP_SWAP) {
		*vm_word(cpu, insn->a) = __builtin_bswap64(*vm_word(cpu, insn->b));
	} else if (op == FBT_OP_COPY) {
		vm_copy(cpu->frame + insn->a, cpu->frame + insn->b, insn->e);
	} else {
		return vm_fault(cpu, FBT_FAULT_ILLOP, *vm_word(cpu, insn->a));
	}
	return FBT_FAULT_NONE;
}

static VM_INLINE enum fbt_fault run_other(struct vm_cpu *cpu, const struct fbt_insn *insn,
					  const struct fbt_enabling *enabling)
{
	if (insn->op < FBT_CLASS_GLOBAL)
		return run_plain(cpu, insn);
	if (insn->op < FBT_CLASS_MEMORY)
		return vm_run_variable(cpu, insn);
	if (insn->op < FBT_CLASS_SERVICE)
		return vm_run_memory(cpu, insn);
	if (insn->op < FBT_CLASS_STRING)
		return run_service(cpu, insn, enabling->epid);
	return vm_run_string(cpu, insn);
}

/* Returns how many instructions to skip. */
static VM_INLINE __u32 count_stack(struct vm_cpu *cpu, const struct fbt_insn *insn, __u32 id)
{
	if (vm_unlikely(!id))
		return 0;
	cpu->key = id;
	run_count(cpu, insn->a, 1);
	return insn->b;
}

/* Runs an instruction of FBT_CLASS_UPDATE. Returns the next to run. */
static VM_INLINE const struct fbt_insn *run_update(struct vm_cpu *cpu, const struct fbt_insn *insn,
						   unsigned int op)
{
	if (vm_likely(op == FBT_OP_COUNT))
		run_count(cpu, insn->a, 0);
	else if (vm_likely(op == FBT_OP_COUNT_STACK))
		insn += count_stack(cpu, insn, vm_env_stack_id(cpu->env));
	else if (op == FBT_OP_AGGREGATE)
		run_aggregate(cpu, insn);
	else
		insn += count_stack(cpu, insn, vm_env_stack_args_id(cpu->env, insn->c));
	return insn + 1;
}

/* Spares most other uses of a name the call. Only an END has no instruction after it. */
static VM_INLINE bool may_count_by_name(const struct fbt_insn *insn, unsigned int op)
{
	return op == FBT_OP_PROBE_NAME && insn[1].op == FBT_OP_STR_PAD &&
	       (insn[2].op == FBT_OP_AGGREGATE || insn[2].op == FBT_OP_PROBE_NAME);
}

/* Runs a clause until it ends or faults. Leaves @at on the instruction that faulted. */
static VM_INLINE enum fbt_fault run_clause(struct vm_cpu *cpu, const struct fbt_insn **at,
					   const struct fbt_enabling *enabling, bool *matched)
{
	const struct fbt_insn *insn = *at;
	unsigned int op = insn->op;

	while (op != FBT_OP_END) {
		enum fbt_fault fault = FBT_FAULT_NONE;

		if (op < FBT_CLASS_BUILTIN) {
			insn = run_update(cpu, insn, op);
			op = insn->op;
			continue;
		}
		if (op >= FBT_CLASS_FRAME) {
			if (may_count_by_name(insn, op) && vm_count_by_name(cpu, insn))
				break;
			fault = run_other(cpu, insn, enabling);
		} else if (op == FBT_OP_VAR) {
			fault = run_var(cpu, insn);
		} else if (op == FBT_OP_PREDICATE) {
			if (!*vm_word(cpu, insn->a)) {
				*matched |= insn->b;
				return FBT_FAULT_NONE;
			}
		} else if (op < FBT_CLASS_BRANCH) {
			fault = run_thread(cpu, insn);
		} else if (op == FBT_OP_JUMP ||
			   !*vm_word(cpu, insn->a) == (op == FBT_OP_JUMP_ZERO)) {
			insn += insn->b;
		}
		if (vm_unlikely(fault)) {
			*at = insn;
			return fault;
		}
		op = (++insn)->op;
	}
	*matched = true;
	return FBT_FAULT_NONE;
}

static VM_OUTLINE void reset_locals(struct vm_cpu *cpu)
{
	const struct fbt_image *header = &cpu->vm->header;

	vm_zero(cpu->frame + header->constants_size, header->locals_size);
	cpu->scratch_used = 0;
}

static bool run_probe(struct vm_cpu *cpu, const struct vm_probe *probe);

/* Runs the rest of a clause as FBT_OP_DEFER says. A read that fails gives the next one garbage. */
static void rehearse(struct vm_cpu *cpu, const struct fbt_insn *insn,
		     const struct fbt_enabling *enabling)
{
	for (; insn->op != FBT_OP_END && cpu->budget >= 0; insn++) {
		if (insn->op == FBT_OP_VAR)
			run_var(cpu, insn);
		else if (fbt_op_class(insn->op) == FBT_CLASS_THREAD)
			run_thread(cpu, insn);
		else if (insn->op >= FBT_CLASS_FRAME && insn->op != FBT_OP_EMIT &&
			 insn->op != FBT_OP_EXIT && insn->op != FBT_OP_SIGNAL)
			run_other(cpu, insn, enabling);
	}
}

/* The error probe's own faults do not fire it again. */
static void fire_error_probe(struct vm_cpu *cpu, __u32 epid, const struct fbt_error *error)
{
	const struct vm_probe *probe = cpu->probe;

	if (!vm_spend(cpu, VM_ERROR_COST) || cpu->in_error || !cpu->vm->error_probe)
		return;
	cpu->error_args[1] = epid;
	cpu->error_args[2] = error->action;
	cpu->error_args[3] = error->offset;
	cpu->error_args[4] = error->fault;
	cpu->error_args[5] = error->value;
	cpu->in_error = true;
	run_probe(cpu, cpu->vm->error_probe);
	cpu->in_error = false;
	cpu->probe = probe;
}

/* A question with no answer is only counted, since it may be asked a million times. */
static void report_fault(struct vm_cpu *cpu, const struct fbt_enabling *enabling,
			 const struct fbt_insn *insn, unsigned int fault)
{
	struct fbt_error error = {
		.fault = fault,
		.action = insn->action,
		.offset = (insn - cpu->code[enabling->clause].insns) * sizeof(*insn),
		.value = fault == FBT_FAULT_BUDGET ? 0 : cpu->fault_value,
	};

	if (fault == END_ABSENT || fault == END_UNPROVEN) {
		vm_env_drop(cpu->env, fault == END_ABSENT ? FBT_DROP_ABSENT : FBT_DROP_UNPROVEN);
		error.fault = FBT_FAULT_UNAVAILABLE;
		error.value = FBT_VAR_COUNT;
	} else {
		vm_env_error(cpu->env, enabling->epid, &error);
	}
	fire_error_probe(cpu, enabling->epid, &error);
}

/* Deals with a clause that @insn has ended early. Returns whether that counts as a match. */
static VM_OUTLINE bool end_early(struct vm_cpu *cpu, const struct fbt_enabling *enabling,
				 const struct fbt_insn *insn, unsigned int why)
{
	if (why == END_ABSENT && !insn->action)
		return insn->c;
	if (why == END_DEFERRED)
		rehearse(cpu, insn + 1, enabling);
	else if (why == END_NO_ROOM)
		vm_env_drop(cpu->env, FBT_DROP_DYNVAR);
	else
		report_fault(cpu, enabling, insn, why);
	return true;
}

static VM_OUTLINE bool run_probe(struct vm_cpu *cpu, const struct vm_probe *probe)
{
	const struct fbt_enabling *enabling = probe->enablings;
	bool matched = false;

	cpu->probe = probe;
	for (__u32 left = probe->enabling_count; left; left--, enabling++) {
		const struct vm_code *code = &cpu->code[enabling->clause];
		const struct fbt_insn *insn = code->insns;
		enum fbt_fault fault = FBT_FAULT_BUDGET;

		if (vm_likely(vm_spend(cpu, code->cost)))
			fault = run_clause(cpu, &insn, enabling, &matched);
		if (vm_likely(!fault))
			continue;
		matched |= end_early(cpu, enabling, insn, fault);
		if (fault == FBT_FAULT_BUDGET)
			break;
	}
	return matched;
}

static VM_INLINE bool interpret(struct vm_cpu *cpu, const struct vm_probe *probe)
{
	cpu->budget = FBT_FIRING_BUDGET;
	cpu->remembered = REMEMBERED_NOTHING;
	if (cpu->has_locals)
		reset_locals(cpu);
	return run_probe(cpu, probe);
}

/* For a probe that only counts, entering the interpreter would cost more than the count. */
static VM_OUTLINE bool count_or_interpret(struct vm_cpu *cpu, const struct vm_probe *probe)
{
	const struct fbt_insn *insns;

	if (probe->enabling_count != 1)
		return interpret(cpu, probe);
	insns = cpu->code[probe->enablings->clause].insns;
	if (!vm_is_bare_count(insns))
		return interpret(cpu, probe);
	run_count(cpu, insns->a, 0);
	return true;
}

bool vm_fire(struct vm_cpu *cpu, const struct vm_probe *probe, struct vm_env *env)
{
	cpu->env = env;
	return cpu->has_bare_counts ? count_or_interpret(cpu, probe) : interpret(cpu, probe);
}
