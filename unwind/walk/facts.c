// SPDX-License-Identifier: GPL-2.0
/* What recipes are made from: where a frame keeps its values, and what its call hands over. */
#include "unwind/walk/walker.h"

#include <string.h>

static struct facts *make_facts(const struct holding *holdings, unsigned int count)
{
	/* With room for what the platform may add. */
	struct facts *facts =
		g_malloc0(sizeof(*facts) + (count + SYSCALL_ARGS) * sizeof(*holdings));

	facts->count = count;
	memcpy(facts->holdings, holdings, count * sizeof(*holdings));
	return facts;
}

static struct facts *facts_at_exit(const struct x86_abi *abi)
{
	struct holding holdings[FBU_REG_COUNT];
	unsigned int count = 0;

	for (int reg = 0; reg < FBU_REG_COUNT; reg++)
		if (abi->preserved & X86_BIT(reg))
			holdings[count++] = (struct holding){
				value_of(SYMBOL_REG(reg), 0, abi->word),
				{ reg, false, 0 },
			};
	return make_facts(holdings, count);
}

/* Where the analysis has no values, the step still says where the caller's registers are. */
static struct facts *facts_of_step(const struct cfi_step *step)
{
	struct holding holdings[FBU_REG_COUNT];
	unsigned int count = 0;

	for (int reg = 0; reg < FBU_REG_COUNT; reg++) {
		struct cfi_place from = step->row.regs[reg];
		struct place place = { from.reg, true, from.offset };

		if (from.kind == CFI_SAME)
			place = (struct place){ reg, false, 0 };
		else if (from.kind != CFI_LOAD || (from.reg != CFI_CFA && from.reg != FBU_BP))
			continue;
		holdings[count++] =
			(struct holding){ value_of(SYMBOL_REG(reg), 0, sizeof(uint64_t)), place };
	}
	return make_facts(holdings, count);
}

static void note_call(const struct replay *replay, struct facts *facts)
{
	const struct node *node = &replay->analysis->graph.nodes[replay->node];

	/* The kernel may have changed a static call's callee since the code was read. */
	if (!node_is_call(node) ||
	    (node->flags & (NODE_STATIC_CALL | NODE_LOCAL_CALL | NODE_ALTERNATIVE)))
		return;
	fbu_frame_outgoing(replay, &facts->outgoing);
	if (node->target)
		facts->callee = value_of(SYMBOL_ZERO, (int64_t)node->target, replay->machine.word);
	else if (node->target_reg >= 0)
		facts->callee = replay->machine.state.regs[node->target_reg];
}

/* Above its parameters a function sees its caller's variables, which pointers may reach. */
static unsigned int drop_foreign_words(const struct x86_abi *abi, const struct signature *signature,
				       struct holding *holdings, unsigned int count)
{
	unsigned int kept = 0;

	for (unsigned int i = 0; i < count; i++) {
		int word = fbu_arg_word(abi, holdings[i].value.symbol);

		if (word < MAX_ARG_REGS || signature_has(signature, word))
			holdings[kept++] = holdings[i];
	}
	return kept;
}

static struct facts *facts_of_analysis(struct fbu_walker *walker, const struct rule *rule)
{
	/* First, since inferring a signature may drop the analysis that the replay needs. */
	const struct signature *signature =
		fbu_function_signature(&walker->functions, rule->function);
	bool in_call = rule->stance == STANCE_RETURN;
	struct holding holdings[MAX_HOLDINGS];
	struct replay replay;
	struct facts *facts;
	unsigned int count;

	if (!fbu_rule_replay(walker, rule, &replay) || !replay.known)
		return NULL;
	count = fbu_frame_holdings(&replay, in_call, holdings);
	count = drop_foreign_words(walker->abi, signature, holdings, count);
	facts = make_facts(holdings, count);
	if (!in_call)
		return facts;
	note_call(&replay, facts);
	if (walker->platform->describe_call)
		walker->platform->describe_call(&replay, facts);
	return facts;
}

struct facts *fbu_rule_facts(struct fbu_walker *walker, struct rule *rule)
{
	if (!rule->facts && rule->analysed.kind == FRAME_CALLED)
		rule->facts = rule->stance == STANCE_EXIT ? facts_at_exit(walker->abi) :
							    facts_of_analysis(walker, rule);
	if (!rule->facts && rule->cfi)
		rule->facts = facts_of_step(rule->cfi);
	return rule->facts;
}

void fbu_facts_free(struct facts *facts)
{
	while (facts && facts->links) {
		struct link *link = facts->links;

		facts->links = link->next;
		g_free(link);
	}
	g_free(facts);
}

const struct link *fbu_facts_link(struct fbu_walker *walker, struct facts *facts,
				  struct function *called, struct function *running)
{
	struct arg_words handover, handed = { 0 };
	unsigned int count = 0;
	struct link *link;

	for (link = facts->links; link; link = link->next)
		if (link->running == running && link->called == called)
			return link;

	if (fbu_function_handover(&walker->functions, called, running, &handover))
		fbu_args_compose(walker->abi, &facts->outgoing, &handover, &handed);
	for (unsigned int i = 0; i < MAX_ARG_WORDS; i++)
		count += handed.values[i].symbol != SYMBOL_UNKNOWN;
	link = g_malloc(sizeof(*link) + count * sizeof(*link->handed));
	*link = (struct link){ facts->links, called, running, 0 };
	for (unsigned int i = 0; i < MAX_ARG_WORDS; i++) {
		if (!handed.values[i].symbol)
			continue;
		link->handed[link->count].symbol = fbu_arg_symbol(walker->abi, i);
		link->handed[link->count++].value = handed.values[i];
	}
	facts->links = link;
	return link;
}
