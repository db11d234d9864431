// SPDX-License-Identifier: GPL-2.0
/* Holds a frame against ORC, which objtool worked out from the same code by other means. */
#include "unwind/report/oracle.h"

#include "unwind/image/tables.h"
#include "unwind/method/method.h"

#define WORD 8

struct start_list {
	struct fbu_image *image;
	GArray *starts;
};

/* What ORC's expression for the caller's sp comes to in the abstract state. */
static struct value orc_address(const struct state *state, const struct fbu_orc *orc)
{
	static const int8_t regs[FBU_ORC_BASE_COUNT] = {
		[FBU_ORC_DX] = FBU_DX,		[FBU_ORC_DI] = FBU_DI,
		[FBU_ORC_BP] = FBU_BP,		[FBU_ORC_SP] = FBU_SP,
		[FBU_ORC_R10] = FBU_R10,	[FBU_ORC_R13] = FBU_R13,
		[FBU_ORC_BP_INDIRECT] = FBU_BP, [FBU_ORC_SP_INDIRECT] = FBU_SP,
	};
	struct value base = state->regs[regs[orc->sp_base]];

	if (orc->sp_base == FBU_ORC_BP_INDIRECT)
		return fbu_stack_load(state, value_add(base, orc->sp_offset), WORD, WORD, false);
	if (orc->sp_base == FBU_ORC_SP_INDIRECT)
		base = fbu_stack_load(state, base, WORD, WORD, false);
	return value_add(base, orc->sp_offset);
}

static struct value orc_bp(const struct state *state, const struct fbu_orc *orc)
{
	struct value base = state->regs[FBU_BP];

	if (orc->bp_base == FBU_ORC_NONE)
		return base;
	if (orc->bp_base == FBU_ORC_PREV_SP)
		base = value_of(SYMBOL_ENTRY_SP, WORD, WORD);
	return fbu_stack_load(state, value_add(base, orc->bp_offset), WORD, WORD, false);
}

/* They agree if the analysis proves that ORC's rule finds the same sp and bp as its own. */
static struct verdict compare_called(const struct state *state, const struct frame_rule *rule,
				     const struct fbu_orc *orc)
{
	if (orc->type != FBU_ORC_CALL)
		return DISAGREE("ORC has no caller there");
	if (!value_is(orc_address(state, orc), SYMBOL_ENTRY_SP, WORD, WORD))
		return DISAGREE("ORC has the caller's sp elsewhere");
	if (!rule->bp_known)
		return UNDECIDED("the caller's bp cannot be followed");
	if (!value_is(orc_bp(state, orc), SYMBOL_REG(FBU_BP), 0, WORD))
		return DISAGREE("ORC has the caller's bp elsewhere");
	return AGREE;
}

static struct verdict compare(const struct replay *replay, bool in_call)
{
	const struct graph *graph = &replay->analysis->graph;
	struct frame_rule rule;
	struct fbu_orc row, *orc = &row;

	fbu_orc_find(graph->image, graph->nodes[replay->node].addr, orc);
	fbu_frame_rule(replay, in_call, &rule);
	switch (rule.kind) {
	case FRAME_UNDECIDED:
		return UNDECIDED(rule.why);
	case FRAME_BOTTOM:
		return orc->type == FBU_ORC_END ? AGREE : DISAGREE("ORC goes on past the bottom");
	case FRAME_CALLED:
		return compare_called(&replay->machine.state, &rule, orc);
	default:
		if (orc->type == (rule.kind == FRAME_REGS ? FBU_ORC_REGS : FBU_ORC_IRET) &&
		    orc->sp_base == FBU_ORC_SP && orc->sp_offset == rule.offset)
			return AGREE;
		return DISAGREE("ORC has the interrupted registers elsewhere");
	}
}

static bool collect_symbol(void *arg, const struct fbu_symbol *symbol)
{
	struct start_list *listing = arg;

	g_array_append_val(listing->starts, symbol->addr);
	return true;
}

static bool collect_module(void *arg, const char *module)
{
	struct start_list *listing = arg;

	fbu_image_each_text_symbol(listing->image, module, "", collect_symbol, listing);
	return true;
}

static void list(struct fbu_image *image, GArray *starts)
{
	fbu_image_each_module(image, collect_module, &(struct start_list){ image, starts });
}

static bool describes(struct fbu_image *image, uint64_t addr)
{
	struct fbu_orc orc;

	return fbu_orc_find(image, addr, &orc) && orc.type != FBU_ORC_UNDEFINED;
}

const struct oracle orc_oracle = { list, describes, compare };
