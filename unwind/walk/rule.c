// SPDX-License-Identifier: GPL-2.0
/* Makes the rule for an address: whether a frame can stand there, and how to step from it. */
#include "unwind/walk/walker.h"

#include "unwind/image/tables.h"

#define NOT_CODE "a return address is not in any known code"
#define NOT_AFTER_CALL "a return address does not follow a call"
#define LONGEST_CALL 7

void fbu_rule_set_route(const struct fbu_walker *walker, struct rule *rule)
{
	const struct frame_rule *frame = &rule->frame;
	struct fbu_step step = { .base = frame->base.anchor, .offset = frame->offset };

	rule->route = ROUTE_RULE;
	if (frame->kind == FRAME_BOTTOM) {
		rule->step = (struct fbu_step){ .kind = FBU_STEP_END };
		return;
	}
	if (step.base != FBU_SP && step.base != FBU_BP)
		return;
	step.indirect = frame->base.load;
	step.load_offset = frame->base.offset;
	if (frame->kind == FRAME_REGS) {
		step.kind = FBU_STEP_REGS;
	} else if (frame->kind == FRAME_CALLED && frame->bp_known &&
		   (!frame->bp.load || frame->bp.anchor == ANCHOR_CFA)) {
		step.kind = FBU_STEP_CALL;
		step.bp_offset = frame->bp.offset;
		rule->reach = MAX((int32_t)sizeof(uint64_t), -step.bp_offset);
		if (!step.indirect && !rule->refusal && walker->abi->word == sizeof(uint64_t) &&
		    (!step.bp_offset || step.bp_offset <= -(int32_t)sizeof(uint64_t)))
			rule->route = ROUTE_QUICK;
	} else if (frame->kind == FRAME_CALLED && frame->bp_known &&
		   frame->bp.anchor == step.base) {
		step.kind = FBU_STEP_CALL;
		step.realigned = true;
		step.bp_offset = frame->bp.offset;
	} else {
		return;
	}
	/* A probe would take the pc after an int3 for an instruction's. */
	if (!frame->after_trap)
		rule->step = step;
}

void fbu_rule_learn(struct fbu_walker *walker, struct rule *rule, const struct fbu_step *step)
{
	static const uint8_t kinds[] = {
		[FBU_STEP_END] = FRAME_BOTTOM,
		[FBU_STEP_CALL] = FRAME_CALLED,
		[FBU_STEP_REGS] = FRAME_REGS,
	};

	rule->frame = (struct frame_rule){
		.kind = kinds[step->kind],
		.bp_known = true,
		.after_trap = rule->analysed.after_trap,
		.base = { step->base, step->indirect, step->indirect ? step->load_offset : 0 },
		.offset = step->offset,
		.bp = { step->bp_offset ? ANCHOR_CFA : FBU_BP, step->bp_offset, step->bp_offset },
	};
	if (step->realigned)
		rule->frame.bp = (struct place){ step->base, true, step->bp_offset };
	fbu_rule_set_route(walker, rule);
}

/* A file's code may have a nop, or a longer call, where the running kernel has a call. */
static bool may_return_to(const struct node *node, uint64_t pc)
{
	if (node->op.type == X86_CALL && node_end(node) == pc)
		return true;
	return (node->flags & (FBU_INSN_FTRACE | NODE_STATIC_CALL | NODE_ALTERNATIVE)) ||
	       (node->op.type == X86_CALL && node->op.src == X86_MEM) ||
	       (node->op.type == X86_CALL && node->kind == FBU_INSN_CALL_INDIRECT &&
		node->op.src == X86_IMM);
}

static uint64_t address_within(const struct rule *rule)
{
	return rule->stance == STANCE_RETURN || rule->stance == STANCE_TRAPPED ? rule->pc - 1 :
										 rule->pc;
}

bool fbu_rule_replay(struct fbu_walker *walker, const struct rule *rule, struct replay *replay)
{
	struct analysis *analysis = fbu_function_analysis(&walker->functions, rule->function);
	uint32_t node =
		analysis ? fbu_graph_holding(&analysis->graph, address_within(rule)) : NO_NODE;

	if (node == NO_NODE)
		return false;
	if (!(analysis->marks[node] & MARK_RAN))
		fbu_analysis_adopt_dead_code(analysis);
	fbu_replay_start(replay, analysis, node);
	return true;
}

static void analyse(struct fbu_walker *walker, struct rule *rule)
{
	const struct node *node;
	struct replay replay;

	if (!fbu_rule_replay(walker, rule, &replay))
		return;
	node = &replay.analysis->graph.nodes[replay.node];
	if (rule->stance == STANCE_RETURN && !may_return_to(node, rule->pc)) {
		/* Where decoding may have gone astray, another method can still tell. */
		if (!replay.analysis->distrust && replay.known)
			rule->refusal = NOT_AFTER_CALL;
		return;
	}
	if (rule->stance != STANCE_EXACT || node->addr == rule->pc)
		fbu_frame_rule(&replay, rule->stance == STANCE_RETURN, &rule->analysed);
}

bool fbu_follows_call(struct fbu_image *image, uint64_t pc)
{
	struct x86_decoder *decoder = x86_decoder_get(fbu_image_arch(image));
	uint8_t bytes[LONGEST_CALL];
	struct x86_op op;

	if (fbu_image_read(image, pc - sizeof(bytes), bytes, sizeof(bytes)))
		return false;
	for (size_t length = 2; length <= sizeof(bytes); length++) {
		x86_decode(decoder, bytes + sizeof(bytes) - length, length, pc - length, &op);
		if (op.type == X86_CALL && op.length == length)
			return true;
	}
	return false;
}

/* The rule is not kept, since the code may get a symbol later. */
static struct rule *make_nameless(struct fbu_walker *walker, const struct rule *draft)
{
	bool allowed =
		fbu_image_is_empty(walker->image) ||
		(walker->arch->allows_nameless && walker->arch->allows_nameless(walker, draft));
	struct rule *rule = allowed ? &walker->nameless[draft->exact] : &walker->refused;

	*rule = *draft;
	rule->refusal = allowed ? NULL : NOT_CODE;
	return rule;
}

static uint64_t hash_of_rule(const void *rule)
{
	return rule_hash(((const struct rule *)rule)->pc);
}

static void make_exit(struct fbu_walker *walker, struct rule *rule)
{
	rule->analysed = (struct frame_rule){
		.kind = FRAME_CALLED,
		.bp_known = true,
		.base = { FBU_SP, false, 0 },
		.offset = walker->abi->word,
		.bp = { FBU_BP, false, 0 },
	};
}

static bool find_symbol(struct fbu_walker *walker, const struct rule *rule,
			struct fbu_symbol *symbol)
{
	return fbu_image_function_at(walker->image, address_within(rule), symbol) &&
	       symbol->is_text;
}

bool fbu_rule_by_analysis(struct fbu_walker *walker, struct rule *rule)
{
	const struct platform *platform = walker->platform;
	bool at_exit = rule->stance == STANCE_EXIT;
	struct fbu_symbol symbol;
	bool named = find_symbol(walker, rule, &symbol);

	if (!at_exit && platform->make_special_rule && platform->make_special_rule(walker, rule))
		return true;
	if (!named && !at_exit)
		return false;
	rule->function = named ? fbu_function_of(&walker->functions, &symbol) : NULL;
	rule->lasting = named && fbu_symbol_generated(&symbol) == FBU_GENERATED_NO;
	if (at_exit)
		make_exit(walker, rule);
	else if (rule->function)
		analyse(walker, rule);
	if (rule->analysed.kind && (walker->method == FBU_METHOD_BB || at_exit)) {
		rule->frame = rule->analysed;
		fbu_rule_set_route(walker, rule);
	}
	return true;
}

bool fbu_rule_by_symbol(struct fbu_walker *walker, struct rule *rule)
{
	struct fbu_symbol symbol;

	return rule->lasting = find_symbol(walker, rule, &symbol);
}

void fbu_rule_analyse(struct fbu_walker *walker, struct rule *rule)
{
	struct fbu_symbol symbol;

	rule->awaits_analysis = false;
	if (find_symbol(walker, rule, &symbol))
		rule->function = fbu_function_of(&walker->functions, &symbol);
	if (rule->function)
		analyse(walker, rule);
}

struct rule *fbu_rule_keep(struct fbu_walker *walker, const struct rule *draft)
{
	struct rule *rule = g_memdup2(draft, sizeof(*draft));

	fbu_table_add(&walker->rules, rule, hash_of_rule);
	return rule;
}

struct rule *fbu_rule_make(struct fbu_walker *walker, uint64_t pc, enum stance stance)
{
	struct rule draft = {
		.pc = pc,
		.stance = stance,
		.route = ROUTE_METHOD,
		.exact = stance == STANCE_EXACT || stance == STANCE_EXIT,
	};

	if (!walker->arch->make_rule(walker, &draft))
		return make_nameless(walker, &draft);
	return fbu_rule_keep(walker, &draft);
}

void fbu_rule_free(void *rule)
{
	fbu_facts_free(((struct rule *)rule)->facts);
	g_free(((struct rule *)rule)->cfi);
	g_free(rule);
}
