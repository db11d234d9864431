// SPDX-License-Identifier: GPL-2.0
/*
 * Holds the block analysis against ORC, which objtool worked out from the same code by other means.
 * Sites come from decoding each symbol from end to end, so code that the analysis misses counts
 * against it.
 */
#include "unwind/image/tables.h"
#include "unwind/method/method.h"
#include "unwind/sized.h"
#include "unwind/walk/function.h"

#include <fbunwind/report.h>

#include <errno.h>

#define WORD 8

struct check {
	struct functions functions;
	const struct fbu_check_options *options;
	struct fbu_check_totals *totals;
	GArray *addresses;
};

struct verdict {
	bool disagrees;
	const char *cause; /* NULL if they agree */
};

#define AGREE ((struct verdict){ false, NULL })
#define UNDECIDED(cause) ((struct verdict){ false, cause })
#define DISAGREE(cause) ((struct verdict){ true, cause })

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

static struct verdict compare(const struct replay *replay, bool in_call, const struct fbu_orc *orc)
{
	struct frame_rule rule;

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

static void count_args(struct check *check, const struct replay *replay, bool in_call,
		       const struct signature *signature)
{
	struct holding holdings[MAX_HOLDINGS];
	uint8_t widths[MAX_ARG_WORDS + 1] = { 0 };
	unsigned int count = fbu_frame_holdings(replay, in_call, holdings);

	for (unsigned int i = 0; i < count; i++) {
		int word = fbu_arg_word(check->functions.abi, holdings[i].value.symbol);

		if (word >= 0)
			widths[word] = MAX(widths[word], holdings[i].value.width);
	}
	for (unsigned int i = 0; i < signature->count; i++)
		check->totals->args_recovered +=
			widths[signature->parameters[i].arg_word] >= signature->parameters[i].size;
}

static bool is_site(const struct check *check, const struct node *node)
{
	if (node->op.type == X86_CALL)
		return !(node->flags & FBU_INSN_FTRACE) || check->options->every_instruction;
	return check->options->every_instruction && (node->flags & NODE_REACHED);
}

static bool find_orc(struct check *check, const struct node *node, struct fbu_orc *orc)
{
	if (fbu_orc_find(check->functions.image, node->addr, orc) && orc->type != FBU_ORC_UNDEFINED)
		return true;
	check->totals->without_orc++;
	return false;
}

static void record(struct check *check, const struct graph *graph, uint32_t node,
		   struct verdict verdict)
{
	struct fbu_check_finding finding = { NULL, graph->nodes[node].addr, verdict.disagrees,
					     verdict.cause };
	struct fbu_check_totals *totals = check->totals;

	totals->sites++;
	if (!verdict.cause) {
		totals->agree++;
		return;
	}
	if (verdict.disagrees)
		totals->disagree++;
	else
		totals->undecided++;
	finding.symbol = &fbu_graph_part(graph, node)->symbol;
	if (check->options->found)
		check->options->found(check->options->arg, &finding);
}

static void check_site(struct check *check, const struct replay *replay,
		       const struct signature *signature)
{
	const struct graph *graph = &replay->analysis->graph;
	const struct node *node = &graph->nodes[replay->node];
	bool in_call = node->op.type == X86_CALL;
	struct verdict verdict;
	struct fbu_orc orc;

	if (!find_orc(check, node, &orc))
		return;
	verdict = compare(replay, in_call, &orc);
	record(check, graph, replay->node, verdict);
	check->totals->args_total += signature->count;
	if (!verdict.cause && signature->count)
		count_args(check, replay, in_call, signature);
}

static void check_function(struct check *check, struct function *function)
{
	struct analysis *analysis = fbu_function_analysis(&check->functions, function);
	const struct signature *signature;
	struct replay replay;
	uint32_t end = 0;

	if (!analysis) {
		check->totals->unreadable++;
		return;
	}
	check->totals->functions++;
	for (uint32_t i = 0; i < analysis->graph.count; i++)
		if (is_site(check, &analysis->graph.nodes[i]))
			end = i + 1;
	if (!end)
		return;

	/* Inferring a signature analyses callees, which may drop this analysis. */
	signature = fbu_function_signature(&check->functions, function);
	analysis = fbu_function_analysis(&check->functions, function);
	if (!analysis)
		return;
	fbu_replay_start(&replay, analysis, 0);
	for (uint32_t i = 0; i < end; i++) {
		if (!is_site(check, &analysis->graph.nodes[i]))
			continue;
		if (!(analysis->marks[i] & MARK_RAN))
			fbu_analysis_adopt_dead_code(analysis);
		fbu_replay_seek(&replay, i);
		check_site(check, &replay, signature);
	}
}

static void check_stray_part(struct check *check, const struct fbu_symbol *part)
{
	struct fbu_orc orc;
	struct graph graph;

	if (fbu_graph_build(check->functions.image, part, &graph, NULL))
		return;
	for (uint32_t i = 0; i < graph.count; i++)
		if (is_site(check, &graph.nodes[i]) && find_orc(check, &graph.nodes[i], &orc))
			record(check, &graph, i,
			       UNDECIDED("it is a .cold part of no known function"));
	fbu_graph_clear(&graph);
}

static void check_symbol(struct check *check, uint64_t addr)
{
	struct fbu_image *image = check->functions.image;
	struct fbu_symbol symbol, parent;
	struct function *function;

	if (!fbu_image_symbol_at(image, addr, &symbol) || symbol.addr != addr)
		return;
	if (fbu_symbol_is_cold(&symbol)) {
		if (!fbu_image_cold_parent(image, &symbol, &parent))
			check_stray_part(check, &symbol);
		return;
	}
	function = fbu_function_of(&check->functions, &symbol);
	if (function)
		check_function(check, function);
}

static bool collect_symbol(void *arg, const struct fbu_symbol *symbol)
{
	struct check *check = arg;

	g_array_append_val(check->addresses, symbol->addr);
	return true;
}

static bool collect_module(void *arg, const char *module)
{
	struct check *check = arg;

	fbu_image_each_text_symbol(check->functions.image, module, "", collect_symbol, check);
	return true;
}

static int compare_addresses(const void *left, const void *right)
{
	uint64_t a = *(const uint64_t *)left, b = *(const uint64_t *)right;

	return (a > b) - (a < b);
}

int fbu_check(struct fbu_image *image, const struct fbu_check_options *options,
	      struct fbu_check_totals *totals, struct fbu_error *err)
{
	g_autoptr(GArray) addresses = g_array_new(FALSE, FALSE, sizeof(uint64_t));
	struct fbu_check_totals sums = { .size = totals->size };
	struct fbu_check_options asked;
	struct check check = { .options = &asked, .totals = &sums, .addresses = addresses };

	if (fbu_image_arch(image) != FBU_ARCH_X86_64 || !fbu_image_has_orc(image))
		return fbu_fail(
			err, -ENOENT,
			"there are no ORC tables to compare with; only an x86-64 kernel built with CONFIG_UNWINDER_ORC has them");
	copy_sized(&asked, sizeof(asked), options, options->size);
	fbu_functions_init(&check.functions, image);
	fbu_image_each_module(image, collect_module, &check);
	g_array_sort(addresses, compare_addresses);
	for (guint i = 0; i < addresses->len; i++) {
		uint64_t addr = g_array_index(addresses, uint64_t, i);

		if (!i || addr != g_array_index(addresses, uint64_t, i - 1))
			check_symbol(&check, addr);
	}
	fbu_functions_clear(&check.functions);
	copy_sized(totals, totals->size, &sums, sizeof(sums));
	return 0;
}
