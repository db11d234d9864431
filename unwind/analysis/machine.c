// SPDX-License-Identifier: GPL-2.0
/*
 * What each instruction does to the abstract state. A stack address counts as escaped from the
 * moment that it is put anywhere but in the stack or frame pointer, so no store through an unknown
 * pointer can reach a slot that is still trusted.
 */
#include "unwind/analysis/state.h"

#define CANARY_OFFSET_64 0x28
#define CANARY_OFFSET_32 0x14
#define ASAN_FRAME_MAGIC 0x41b58ab3

/* Each node has two symbols to give: to what it copies or computes, and to its base register. */
static uint32_t local_symbol(uint32_t node, unsigned int which)
{
	return SYMBOL_LOCAL + 2 * node + which;
}

/* The value of an address in the function's own object. */
static struct value own_address(const struct machine *machine, uint64_t addr)
{
	return value_of(machine->graph->is_movable ? SYMBOL_BIAS : SYMBOL_ZERO, (int64_t)addr,
			machine->word);
}

static bool holds_stack_address(const struct machine *machine, struct value value)
{
	return value.symbol && state_on_stack(&machine->state, value.symbol);
}

static void escape(struct machine *machine, struct value value)
{
	if (holds_stack_address(machine, value))
		fbu_stack_escape(&machine->state, value, machine->word);
}

static void note_use(struct machine *machine, int reg)
{
	if (reg >= 0 && machine->state.regs[reg].symbol == SYMBOL_REG(reg))
		machine->usage->regs |= X86_BIT(reg);
}

/* An unknown value gets a symbol when it is copied, so that the copies are known to be equal. */
static struct value named(struct machine *machine, int reg, uint32_t symbol)
{
	struct value *value = &machine->state.regs[reg];

	if (!value->symbol)
		*value = value_of(symbol, 0, machine->word);
	return *value;
}

/* So does one that is about to be extended: its low bytes will then prove all of it. */
static struct value named_narrow(const struct machine *machine, uint32_t index,
				 const struct x86_op *op, struct value value)
{
	if (value.symbol || machine->word != sizeof(uint64_t) ||
	    (!op->extension && op->size != sizeof(uint32_t)))
		return value;
	return value_of(local_symbol(index, 0), 0, machine->word);
}

static void set_sp(struct machine *machine, uint32_t index, struct value value)
{
	struct value old = machine->state.regs[FBU_SP];

	if (value.symbol <= SYMBOL_ZERO || value.width != machine->word)
		value = value_of(local_symbol(index, 0) | SYMBOL_ON_STACK, 0, machine->word);
	machine->state.regs[FBU_SP] = value;
	if (value.symbol != old.symbol || value.offset > old.offset)
		fbu_stack_release(&machine->state, 0);
}

static void set_reg(struct machine *machine, uint32_t index, int reg, unsigned int size,
		    struct value value)
{
	value = value_extend(value, size, size == sizeof(uint32_t) ? X86_EXT_ZERO : X86_EXT_NONE,
			     machine->word);
	if (reg == FBU_SP)
		set_sp(machine, index, value);
	else
		machine->state.regs[reg] = value;
}

void fbu_machine_clobber(struct machine *machine, uint16_t regs)
{
	for (unsigned int left = regs & ~X86_BIT(FBU_SP); left; left &= left - 1)
		machine->state.regs[__builtin_ctz(left)] = VALUE_UNKNOWN;
}

static void note_reload(struct machine *machine, int64_t offset, unsigned int size)
{
	struct usage *usage = machine->usage;
	unsigned int word = machine->word;

	if (offset < 0 && offset >= -RELOAD_SPAN) {
		unsigned int bit = (unsigned int)(-offset - 1) / 4;

		usage->reloaded[bit / 64] |= 1ULL << bit % 64;
	} else if (offset >= word && offset < (int64_t)word * MAX_STACK_ARGS) {
		usage->stack_args |= 1U << MIN((offset + size - 1) / word - 1, MAX_STACK_ARGS - 1);
	}
}

/* The operand's address if it is a certain place on the stack; else unknown. */
static struct value stack_operand(struct machine *machine, const struct x86_op *op)
{
	struct value address;

	note_use(machine, op->base);
	note_use(machine, op->index);
	if (op->index >= 0)
		escape(machine, machine->state.regs[op->index]);
	if (op->base < 0 || (op->access & X86_SEGMENTED))
		return VALUE_UNKNOWN;
	address = machine->state.regs[op->base];
	if (!holds_stack_address(machine, address) || address.width != machine->word)
		return VALUE_UNKNOWN;

	address = value_add(address, op->disp);
	if (op->index == X86_NONE) {
		if ((op->access & X86_READS_MEM) && address.symbol == SYMBOL_ENTRY_SP)
			note_reload(machine, address.offset, op->mem_size);
		return address;
	}
	if (op->type == X86_LEA || (op->access & X86_WRITES_MEM)) {
		/* The displacement may lie outside the array, even among the arguments. */
		escape(machine, address);
		if (address.offset >= 0)
			escape(machine, value_of(address.symbol, -1, machine->word));
	}
	return VALUE_UNKNOWN;
}

static bool reads_canary(const struct x86_op *op, unsigned int word)
{
	return (op->access & X86_SEGMENTED) && op->type == X86_MOVE && op->src == X86_MEM &&
	       op->base < 0 &&
	       op->disp == (word == sizeof(uint64_t) ? CANARY_OFFSET_64 : CANARY_OFFSET_32);
}

bool fbu_canary_follows_redzones(const struct graph *graph)
{
	bool marked = false;

	for (uint32_t i = 0; i < graph->count; i++) {
		const struct node *node = &graph->nodes[i];

		if (reads_canary(&node->op, graph->abi->word))
			return marked;
		if (!(node->flags & NODE_FALLS) || (node->flags & NODE_EDGES) ||
		    node->op.type == X86_JCC ||
		    (node->op.type == X86_CALL && !(node->flags & FBU_INSN_FTRACE)))
			return false;
		marked |= node->op.type == X86_MOVE && node->op.src == X86_IMM &&
			  node->op.imm == ASAN_FRAME_MAGIC;
	}
	return false;
}

/*
 * Compilers move arguments to their homes, then set the stack protector's canary, and only then
 * touch variables, which they place next to the canary and above every spilled register.
 */
static void note_canary(struct machine *machine)
{
	struct state *state = &machine->state;

	if (state->spill_top != SPILLS_AWAIT_CANARY &&
	    (state->escaped != NOT_ESCAPED || state->spill_top != INT32_MIN))
		return;
	state->spill_top = INT32_MIN + 1;
	for (uint32_t i = 0; i < state->slot_count; i++) {
		const struct slot *slot = &state->slots[i];

		if (slot->base == SYMBOL_ENTRY_SP && !(slot->flags & ~SLOT_BY_SP) &&
		    slot->value.symbol > SYMBOL_ZERO && slot->value.symbol < SYMBOL_LOCAL)
			state->spill_top = MAX(state->spill_top, slot->offset + slot->size);
	}
	if (state->escaped != NOT_ESCAPED)
		escape(machine, value_of(SYMBOL_ENTRY_SP, state->escaped, machine->word));
}

static struct value load_syscall_arg(const struct machine *machine, const struct x86_op *op)
{
	if (op->base < 0 || op->index != X86_NONE || (op->access & X86_SEGMENTED) ||
	    !value_is(machine->state.regs[op->base], SYMBOL_REG(FBU_DI), 0, machine->word))
		return VALUE_UNKNOWN;
	for (unsigned int i = 0; i < SYSCALL_ARGS; i++)
		if (op->disp == x86_pt_regs_offsets[x86_syscall_regs[i]])
			return value_of(SYMBOL_SYSCALL_ARG(i), 0, op->src_size);
	return VALUE_UNKNOWN;
}

static struct value load(struct machine *machine, uint32_t index, const struct x86_op *op)
{
	struct value address = stack_operand(machine, op), value;
	struct state *state = &machine->state;

	if (reads_canary(op, machine->word))
		note_canary(machine);
	if (!address.symbol)
		return machine->wraps_syscall ? load_syscall_arg(machine, op) : VALUE_UNKNOWN;
	value = fbu_stack_load(state, address, op->src_size, machine->word, false);
	if (value.symbol || (address.symbol == SYMBOL_ENTRY_SP && address.offset >= 0) ||
	    fbu_slot_exposed(state, address, op->src_size))
		return value;

	/* Whatever the slot holds, the copy equals it. */
	value = value_of(local_symbol(index, 0), 0, op->src_size);
	for (uint32_t i = 0; i < state->slot_count; i++)
		if (state->slots[i].base == address.symbol &&
		    state->slots[i].offset - address.offset < op->src_size &&
		    address.offset - state->slots[i].offset < state->slots[i].size)
			return VALUE_UNKNOWN;
	fbu_stack_store(state, address, op->src_size, value, 0, machine->word);
	return value;
}

static struct value source(struct machine *machine, uint32_t index, const struct x86_op *op)
{
	switch (op->src) {
	case X86_IMM:
		return value_of(SYMBOL_ZERO, op->imm, machine->word);
	case X86_MEM:
		return load(machine, index, op);
	case X86_OPAQUE:
	case X86_NONE:
		return VALUE_UNKNOWN;
	default:
		return named(machine, op->src, local_symbol(index, 0));
	}
}

/* The first copy of a preserved register, or that of the old stack pointer in a realigned frame. */
static bool is_save(const struct machine *machine, struct value address, struct value value,
		    unsigned int size)
{
	uint32_t reg = value.symbol - SYMBOL_REG(0);

	if (reg >= FBU_REG_COUNT || size != machine->word || value.width != size ||
	    fbu_slot_saving(&machine->state, value.symbol))
		return false;
	if (reg == FBU_SP)
		return value.offset == size && (address.symbol & SYMBOL_ON_STACK);
	return !value.offset && (machine->graph->abi->preserved & X86_BIT(reg));
}

/* "mov %rsp, (%r); mov %r, %rsp" moves to another stack, and leaves the way back at its top. */
static bool switches_stack(const struct machine *machine, uint32_t index)
{
	const struct node *node = &machine->graph->nodes[index];

	return node->op.src == FBU_SP && node->op.base >= 0 && node->op.index == X86_NONE &&
	       (node->flags & NODE_FALLS) && node[1].op.type == X86_MOVE &&
	       node[1].op.dst == FBU_SP && node[1].op.src == node->op.base;
}

static void store(struct machine *machine, uint32_t index, const struct x86_op *op,
		  struct value value)
{
	struct value address = stack_operand(machine, op);
	unsigned int flags = op->base == FBU_SP ? SLOT_BY_SP : 0;

	if (switches_stack(machine, index)) {
		if (machine->state.regs[op->base].symbol == SYMBOL_ZERO)
			fbu_machine_clobber(machine, X86_BIT(op->base));
		address = value_add(named(machine, op->base, local_symbol(index, 1)), op->disp);
		flags = SLOT_SAVE;
	} else if (address.symbol && is_save(machine, address, value, op->size)) {
		flags = SLOT_SAVE;
	} else {
		escape(machine, value);
	}
	if (address.symbol)
		fbu_stack_store(&machine->state, address, op->size, value, flags, machine->word);
}

/* Whether @value, on its way to @reg, makes it the frame pointer or keeps sp for a realignment. */
static bool anchors_frame(const struct machine *machine, uint32_t index, int reg,
			  struct value value)
{
	const struct node *node = &machine->graph->nodes[index];
	const struct slot *saved = fbu_slot_saving(&machine->state, SYMBOL_REG(FBU_BP));

	if (reg == FBU_SP)
		return true;
	if (reg == FBU_BP && saved && value_is(value, saved->base, saved->offset, machine->word))
		return true;
	return value_is(value, SYMBOL_ENTRY_SP, machine->word, machine->word) &&
	       (node->flags & NODE_FALLS) && node[1].op.type == X86_OTHER &&
	       node[1].op.dst == FBU_SP;
}

static void copy_to_reg(struct machine *machine, uint32_t index, const struct x86_op *op,
			struct value value)
{
	if (holds_stack_address(machine, value) && !anchors_frame(machine, index, op->dst, value))
		escape(machine, value);
	set_reg(machine, index, op->dst, op->size, named_narrow(machine, index, op, value));
}

static void run_move(struct machine *machine, uint32_t index, const struct x86_op *op)
{
	struct value value;

	note_use(machine, op->src);
	value = source(machine, index, op);
	if (op->dst == X86_MEM) {
		store(machine, index, op, value);
		return;
	}
	value = named_narrow(machine, index, op, value);
	if (op->extension)
		value = value_extend(value, op->src_size, op->extension, machine->word);
	if (op->src == X86_MEM)
		set_reg(machine, index, op->dst, op->size, value);
	else
		copy_to_reg(machine, index, op, value);
}

static void run_lea(struct machine *machine, uint32_t index, const struct x86_op *op)
{
	struct value value = VALUE_UNKNOWN;

	stack_operand(machine, op);
	if (op->access & X86_PC_RELATIVE)
		value = own_address(machine, op->disp);
	else if (op->index == X86_NONE && op->base == X86_NONE)
		value = value_of(SYMBOL_ZERO, op->disp, machine->word);
	else if (op->index == X86_NONE)
		value = value_add(named(machine, op->base, local_symbol(index, 1)), op->disp);
	if (value.symbol == SYMBOL_ENTRY_SP && value.offset > machine->word)
		note_reload(machine, value.offset - 1, 1);
	copy_to_reg(machine, index, op,
		    value_extend(value, op->src_size, X86_EXT_ZERO, machine->word));
}

static void push(struct machine *machine, unsigned int size, struct value value)
{
	struct value *sp = &machine->state.regs[FBU_SP];
	unsigned int flags = SLOT_PUSHED;

	*sp = value_add(*sp, -(int64_t)size);
	if (is_save(machine, *sp, value, size))
		flags = SLOT_SAVE;
	else
		escape(machine, value);
	fbu_stack_store(&machine->state, *sp, size, value, flags, machine->word);
}

static void pop(struct machine *machine, uint32_t index, const struct x86_op *op, int dst,
		unsigned int size)
{
	struct value sp = machine->state.regs[FBU_SP];
	struct value value = fbu_stack_load(&machine->state, sp, size, machine->word, false);
	const struct slot *slot = fbu_slot_at(&machine->state, sp);

	/* A pop may only be freeing an argument, which its callee has been free to change. */
	if (slot && (slot->flags & SLOT_BY_SP))
		value = VALUE_UNKNOWN;
	set_sp(machine, index, value_add(sp, size));
	if (dst >= 0)
		set_reg(machine, index, dst, size, value);
	else if (dst == X86_MEM)
		store(machine, index, op, value);
}

static void run_other(struct machine *machine, uint32_t index, const struct x86_op *op)
{
	struct state *state = &machine->state;

	for (unsigned int left = op->reads; left; left &= left - 1) {
		int reg = __builtin_ctz(left);

		note_use(machine, reg);
		if (reg != FBU_SP || op->dst != FBU_SP)
			escape(machine, state->regs[reg]);
	}
	if (op->base >= 0 || op->index >= 0) {
		struct value address = stack_operand(machine, op);

		if (address.symbol && (op->access & X86_WRITES_MEM))
			fbu_stack_store(state, address, op->mem_size, VALUE_UNKNOWN, 0,
					machine->word);
	}
	fbu_machine_clobber(machine, op->writes);
	if (op->writes & X86_BIT(FBU_SP))
		set_sp(machine, index, VALUE_UNKNOWN);
	else if (op->extension)
		copy_to_reg(machine, index, op, VALUE_UNKNOWN);
}

static void run_call(struct machine *machine, uint32_t index, const struct node *node)
{
	struct value next = own_address(machine, node_end(node));

	if (node->flags & NODE_LOCAL_CALL) {
		push(machine, machine->word, next);
		return;
	}
	if (node->flags & NODE_GET_PC) {
		set_reg(machine, index, node->target_reg, machine->word, next);
		return;
	}
	note_use(machine, node->target_reg);
	if (node->op.src == X86_MEM)
		stack_operand(machine, &node->op);
	fbu_machine_clobber(machine, machine->graph->abi->scratch | node->clobbers);
	fbu_stack_release(&machine->state, SLOT_PUSHED | SLOT_EXPOSED);
	if (node->flags & NODE_RETURNS_TWICE)
		fbu_stack_keep_saves(&machine->state);
	if (node->flags & NODE_SAVE_REGS)
		set_sp(machine, index, VALUE_UNKNOWN);
	else if (node->popped)
		set_sp(machine, index, value_add(machine->state.regs[FBU_SP], node->popped));
}

static void run_arithmetic(struct machine *machine, uint32_t index, const struct x86_op *op)
{
	struct value value = machine->state.regs[op->dst];

	if (op->type == X86_OR && op->imm == -1) {
		set_reg(machine, index, op->dst, op->size,
			value_of(SYMBOL_ZERO, -1, machine->word));
	} else if (op->type == X86_ADD && op->src == X86_IMM) {
		note_use(machine, op->dst);
		copy_to_reg(machine, index, op, value_add(value, op->imm));
	} else {
		run_other(machine, index, op);
	}
}

static void run_xchg(struct machine *machine, uint32_t index, const struct x86_op *op)
{
	struct value dst = machine->state.regs[op->dst], src = machine->state.regs[op->src];

	run_other(machine, index, op);
	if (op->dst == FBU_SP || op->src == FBU_SP)
		return;
	set_reg(machine, index, op->dst, op->size, src);
	set_reg(machine, index, op->src, op->size, dst);
}

void fbu_machine_run(struct machine *machine, uint32_t index)
{
	const struct node *node = &machine->graph->nodes[index];
	const struct x86_op *op = &node->op;
	struct state *state = &machine->state;

	if (node->flags & (FBU_INSN_FTRACE | NODE_STATIC_CALL)) {
		if (node_is_call(node))
			run_call(machine, index, node);
		state->compared = VALUE_UNKNOWN;
		return;
	}

	/* The cases that return leave the flags alone. */
	switch (op->type) {
	case X86_NOP:
	case X86_ENDBR:
		return;
	case X86_MOVE:
		run_move(machine, index, op);
		if (op->src == X86_IMM && !op->imm)
			break;
		return;
	case X86_LEA:
		run_lea(machine, index, op);
		return;
	case X86_PUSH:
		push(machine, op->size, source(machine, index, op));
		return;
	case X86_JCC:
		fbu_machine_clobber(machine, op->writes);
		return;
	case X86_COMPARE:
		note_use(machine, op->dst);
		state->compared = value_extend(value_add(state->regs[op->dst], -op->imm), op->size,
					       X86_EXT_NONE, machine->word);
		return;
	case X86_POP:
		pop(machine, index, op, op->dst, op->size);
		break;
	case X86_LEAVE:
		set_sp(machine, index, state->regs[FBU_BP]);
		pop(machine, index, op, FBU_BP, machine->word);
		break;
	case X86_ADD:
	case X86_OR:
		run_arithmetic(machine, index, op);
		break;
	case X86_XCHG:
		run_xchg(machine, index, op);
		break;
	case X86_CALL:
		run_call(machine, index, node);
		break;
	default:
		note_use(machine, node->target_reg);
		run_other(machine, index, op);
		break;
	}
	state->compared = VALUE_UNKNOWN;
}

void fbu_machine_assume(struct machine *machine, const struct node *node, bool taken)
{
	const struct x86_abi *abi = machine->graph->abi;
	struct value zero = machine->state.compared;

	if (node->op.condition != (taken ? X86_IF_EQUAL : X86_IF_UNEQUAL) ||
	    zero.offset <= INT32_MIN || zero.offset > INT32_MAX)
		return;
	for (unsigned int i = 0; i < abi->arg_reg_count; i++)
		if (zero.symbol == SYMBOL_REG(abi->arg_regs[i]) &&
		    zero.width > machine->state.equalities[i].width)
			machine->state.equalities[i] =
				(struct equality){ (int32_t)-zero.offset, zero.width };
}
