// SPDX-License-Identifier: GPL-2.0
/* Reads a frame's rule, and the places of its values, out of an abstract state. */
#include "unwind/analysis/frame.h"

#include <string.h>

static const struct node *node_of(const struct replay *replay)
{
	return &replay->analysis->graph.nodes[replay->node];
}

/* The registers that still hold what the state says. */
static uint16_t live_regs(const struct replay *replay, bool in_call)
{
	const struct x86_abi *abi = replay->analysis->graph.abi;
	const struct node *node = node_of(replay);

	if (in_call)
		return (abi->preserved | X86_BIT(FBU_SP)) & ~node->clobbers;
	return (abi->preserved | abi->scratch | X86_BIT(FBU_SP)) &
	       ~(node->op.access & X86_REPEATS ? node->op.writes : 0);
}

static bool fits_offset(int64_t offset)
{
	return offset > INT32_MIN / 2 && offset < INT32_MAX / 2;
}

/* A slot's place by sp or bp. What lies below sp is at the mercy of interrupts and callees. */
static bool place_by_reg(const struct replay *replay, const struct slot *slot, struct place *place)
{
	static const uint8_t anchors[] = { FBU_SP, FBU_BP };

	for (size_t i = 0; i < G_N_ELEMENTS(anchors); i++) {
		struct value base = replay->machine.state.regs[anchors[i]];

		if (base.symbol != slot->base || base.width != replay->machine.word ||
		    !fits_offset(base.offset))
			continue;
		*place = (struct place){ anchors[i], true, (int32_t)(slot->offset - base.offset) };
		return anchors[i] != FBU_SP || place->offset >= 0;
	}
	return false;
}

static bool place_of_slot(const struct replay *replay, const struct slot *slot, struct place *place)
{
	struct value sp = replay->machine.state.regs[FBU_SP];

	if (slot->base != SYMBOL_ENTRY_SP)
		return place_by_reg(replay, slot, place);
	*place = (struct place){ ANCHOR_CFA, true, slot->offset - (int32_t)replay->machine.word };
	return sp.symbol != SYMBOL_ENTRY_SP || slot->offset >= sp.offset;
}

static bool use_base(const struct replay *replay, struct value value, struct place place,
		     struct frame_rule *rule)
{
	if (value.symbol != SYMBOL_ENTRY_SP || value.width != replay->machine.word ||
	    !fits_offset(value.offset))
		return false;
	rule->base = place;
	rule->offset = (int32_t)(replay->machine.word - value.offset);
	return true;
}

static bool use_reg(const struct replay *replay, int reg, struct frame_rule *rule)
{
	return use_base(replay, replay->machine.state.regs[reg], (struct place){ reg, false, 0 },
			rule);
}

static bool find_cfa(const struct replay *replay, bool in_call, struct frame_rule *rule)
{
	const struct slot *saved = fbu_slot_saving(&replay->machine.state, SYMBOL_ENTRY_SP);
	struct place place;

	if (use_reg(replay, FBU_SP, rule))
		return rule->offset > 0;
	if (saved && place_by_reg(replay, saved, &place) &&
	    use_base(replay, saved->value, place, rule))
		return true;
	if (use_reg(replay, FBU_BP, rule))
		return true;
	for (int reg = 0; reg < FBU_REG_COUNT && !in_call; reg++)
		if (use_reg(replay, reg, rule))
			return true;
	return false;
}

static void find_bp(const struct replay *replay, struct frame_rule *rule)
{
	const struct state *state = &replay->machine.state;
	const struct slot *saved = fbu_slot_saving(state, SYMBOL_REG(FBU_BP));

	if (saved && place_of_slot(replay, saved, &rule->bp)) {
		rule->bp_known = true;
	} else if (value_is(state->regs[FBU_BP], SYMBOL_REG(FBU_BP), 0, replay->machine.word)) {
		rule->bp = (struct place){ FBU_BP, false, 0 };
		rule->bp_known = true;
	}
}

/* In a kernel's file, the calls that mitigations may patch in before this one hide its argument. */
static bool starts_syscall(const struct replay *replay)
{
	struct fbu_symbol callee;

	return node_of(replay)->target &&
	       fbu_image_symbol_at(replay->analysis->graph.image, node_of(replay)->target,
				   &callee) &&
	       !strcmp(callee.name, "do_syscall_64");
}

/*
 * The kernel's entry code has two habits: it calls for the registers to be saved with one word
 * under the interrupt's, and it hands C code the pt_regs at the top of the stack.
 */
static void find_entry_rule(const struct replay *replay, bool in_call, struct frame_rule *rule)
{
	const struct state *state = &replay->machine.state;
	const struct node *node = node_of(replay);

	rule->why = "it is the kernel's entry code";
	if (!in_call || !node_is_call(node) || replay->machine.word != sizeof(uint64_t))
		return;
	rule->base = (struct place){ FBU_SP, false, 0 };
	rule->after_trap = g_str_has_suffix(replay->analysis->graph.parts[0].symbol.name, "_int3");
	if (node->flags & NODE_SAVE_REGS) {
		/* Whether the processor has pushed an error code is not in the code. */
		if (value_is(state->regs[FBU_SP], SYMBOL_ENTRY_SP, -(int64_t)sizeof(uint64_t),
			     sizeof(uint64_t)))
			rule->kind = FRAME_IRET;
		rule->offset = sizeof(uint64_t);
	} else if (value_equal(state->regs[FBU_DI], state->regs[FBU_SP]) ||
		   starts_syscall(replay)) {
		rule->kind = FRAME_REGS;
	}
}

/*
 * The ABI has the code that starts a thread clear bp. That code has saved no bp, and has made no
 * frame, as any function does that calls another.
 */
static bool starts_thread(const struct replay *replay)
{
	const struct state *state = &replay->machine.state;
	struct value sp = state->regs[FBU_SP];

	return replay->analysis->may_start_thread && replay->known &&
	       value_is(state->regs[FBU_BP], SYMBOL_ZERO, 0, replay->machine.word) &&
	       !fbu_slot_saving(state, SYMBOL_REG(FBU_BP)) &&
	       (sp.symbol != SYMBOL_ENTRY_SP || sp.offset >= 0);
}

void fbu_frame_rule(const struct replay *replay, bool in_call, struct frame_rule *rule)
{
	const struct analysis *analysis = replay->analysis;

	*rule = (struct frame_rule){ .why = analysis->distrust };
	if (analysis->entrance == ENTERED_FIRST) {
		rule->kind =
			node_of(replay)->flags & FBU_INSN_EXIT ? FRAME_UNDECIDED : FRAME_BOTTOM;
		rule->why = "it is the kernel's entry code";
	} else if (starts_thread(replay)) {
		rule->kind = FRAME_BOTTOM;
	} else if (analysis->distrust) {
		return;
	} else if (!replay->known) {
		rule->why = "no known path leads there";
	} else if (analysis->entrance == ENTERED_BY_TRAP) {
		find_entry_rule(replay, in_call, rule);
	} else if (find_cfa(replay, in_call, rule)) {
		rule->kind = FRAME_CALLED;
		find_bp(replay, rule);
	} else {
		rule->why = "the stack pointer cannot be followed";
	}
}

static bool is_reloaded(const struct usage *usage, const struct slot *slot)
{
	unsigned int bit = (unsigned int)(-slot->offset - 1) / 4;

	return slot->base == SYMBOL_ENTRY_SP && slot->offset < 0 && slot->offset >= -RELOAD_SPAN &&
	       (usage->reloaded[bit / 64] >> bit % 64 & 1);
}

static bool is_trusted(const struct replay *replay, const struct slot *slot)
{
	if (slot->flags & (SLOT_PUSHED | SLOT_EXPOSED))
		return false;
	return !(slot->flags & SLOT_BY_SP) || is_reloaded(&replay->analysis->usage, slot);
}

static struct holding *add_slots(const struct replay *replay, bool saves, struct holding *next)
{
	const struct state *state = &replay->machine.state;

	for (uint32_t i = 0; i < state->slot_count; i++) {
		const struct slot *slot = &state->slots[i];

		next->value = slot->value;
		if (!!(slot->flags & SLOT_SAVE) == saves && slot->value.symbol > SYMBOL_ZERO &&
		    is_trusted(replay, slot) && place_of_slot(replay, slot, &next->place))
			next++;
	}
	return next;
}

/* False where some path that the analysis has not seen may have changed anything but the frame. */
static bool values_hold(const struct replay *replay)
{
	return !replay->analysis->partial && !replay->analysis->strays &&
	       (node_of(replay)->flags & NODE_REACHED);
}

unsigned int fbu_frame_holdings(const struct replay *replay, bool in_call, struct holding *holdings)
{
	const struct x86_abi *abi = replay->analysis->graph.abi;
	const struct state *state = &replay->machine.state;
	uint16_t live = live_regs(replay, in_call);
	struct holding *next = holdings;
	int32_t word = abi->word;

	*next++ =
		(struct holding){ value_of(SYMBOL_ENTRY_SP, word, word), { ANCHOR_CFA, false, 0 } };
	next = add_slots(replay, true, next);
	for (int reg = 0; reg < FBU_REG_COUNT; reg++) {
		struct value value = state->regs[reg];
		bool untouched = value.symbol == SYMBOL_REG(reg) && (abi->preserved & X86_BIT(reg));

		if ((live & X86_BIT(reg)) && value.symbol > SYMBOL_ZERO &&
		    (untouched || values_hold(replay)))
			*next++ = (struct holding){ value, { reg, false, 0 } };
	}
	if (!values_hold(replay))
		return next - holdings;

	for (unsigned int i = 0; i < abi->arg_reg_count; i++)
		if (state->equalities[i].width)
			*next++ = (struct holding){
				value_of(fbu_arg_symbol(abi, i), 0, state->equalities[i].width),
				{ ANCHOR_ZERO, false, state->equalities[i].value },
			};
	for (int32_t i = 0; i < FBU_MAX_ARGS; i++)
		if (state->intact & 1U << i)
			*next++ = (struct holding){ value_of(SYMBOL_STACK_ARG(i), 0, word),
						    { ANCHOR_CFA, true, i * word } };
	return add_slots(replay, false, next) - holdings;
}

uint32_t fbu_arg_symbol(const struct x86_abi *abi, unsigned int arg_word)
{
	if (arg_word >= PASSED_WORDS)
		return SYMBOL_SYSCALL_ARG(arg_word - PASSED_WORDS);
	if (arg_word >= MAX_ARG_REGS)
		return SYMBOL_STACK_ARG(arg_word - MAX_ARG_REGS);
	return arg_word < abi->arg_reg_count ? SYMBOL_REG(abi->arg_regs[arg_word]) : SYMBOL_UNKNOWN;
}

int fbu_arg_word(const struct x86_abi *abi, uint32_t symbol)
{
	if (symbol - SYMBOL_SYSCALL_ARG(0) < SYSCALL_ARGS)
		return (int)(PASSED_WORDS + symbol - SYMBOL_SYSCALL_ARG(0));
	if (symbol - SYMBOL_STACK_ARG(0) < FBU_MAX_ARGS)
		return (int)(MAX_ARG_REGS + symbol - SYMBOL_STACK_ARG(0));
	for (int i = 0; i < abi->arg_reg_count; i++)
		if (symbol == SYMBOL_REG(abi->arg_regs[i]))
			return i;
	return -1;
}

void fbu_frame_outgoing(const struct replay *replay, struct arg_words *outgoing)
{
	const struct x86_abi *abi = replay->analysis->graph.abi;
	const struct state *state = &replay->machine.state;
	struct value address = state->regs[FBU_SP];

	memset(outgoing, 0, sizeof(*outgoing));
	if (!values_hold(replay))
		return;
	for (unsigned int i = 0; i < abi->arg_reg_count; i++)
		outgoing->values[i] = state->regs[abi->arg_regs[i]];
	if (node_of(replay)->flags & FBU_INSN_EXIT)
		address = value_add(address, abi->word);
	for (unsigned int i = MAX_ARG_REGS; i < PASSED_WORDS; i++) {
		outgoing->values[i] = fbu_stack_load(state, address, abi->word, abi->word, true);
		address = value_add(address, abi->word);
	}
}

void fbu_args_compose(const struct x86_abi *abi, const struct arg_words *incoming,
		      const struct arg_words *outgoing, struct arg_words *result)
{
	for (unsigned int i = 0; i < MAX_ARG_WORDS; i++) {
		struct value value = outgoing->values[i];
		int from = fbu_arg_word(abi, value.symbol);

		if (from >= 0)
			value = value_substitute(value, incoming->values[from], abi->word);
		else if (value.symbol != SYMBOL_ZERO && value.symbol != SYMBOL_BIAS)
			value = VALUE_UNKNOWN;
		result->values[i] = value;
	}
}
