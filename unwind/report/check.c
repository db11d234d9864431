// SPDX-License-Identifier: GPL-2.0
/*
 * Holds the block analysis against a table of frames. Sites come from decoding each function from
 * end to end, so code that the analysis misses counts against it.
 */
#include "unwind/image/tables.h"
#include "unwind/report/oracle.h"
#include "unwind/sized.h"
#include "unwind/walk/function.h"

#include <fbunwind/report.h>

#include <errno.h>

struct check {
	struct functions functions;
	const struct fbu_check_options *options;
	struct fbu_check_totals *totals;
	const struct oracle *oracle;
};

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

static bool is_described(struct check *check, const struct node *node)
{
	if (check->oracle->describes(check->functions.image, node->addr))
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

	if (!is_described(check, node))
		return;
	verdict = check->oracle->compare(replay, in_call);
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
	struct graph graph;

	if (fbu_graph_build(check->functions.image, part, &graph, NULL))
		return;
	for (uint32_t i = 0; i < graph.count; i++)
		if (is_site(check, &graph.nodes[i]) && is_described(check, &graph.nodes[i]))
			record(check, &graph, i,
			       UNDECIDED("it is a .cold part of no known function"));
	fbu_graph_clear(&graph);
}

static void check_symbol(struct check *check, uint64_t addr)
{
	struct fbu_image *image = check->functions.image;
	struct fbu_symbol symbol, parent;
	struct function *function;

	if (!fbu_image_function_at(image, addr, &symbol) || symbol.addr != addr)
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
	struct check check = { .options = &asked, .totals = &sums };

	check.oracle = fbu_image_is_kernel(image) ? &orc_oracle : &cfi_oracle;
	if (fbu_image_arch(image) == FBU_ARCH_X86_64 &&
	    (fbu_image_has_orc(image) || !fbu_image_is_kernel(image)))
		check.oracle->list(image, addresses);
	if (!addresses->len)
		return fbu_fail(
			err, -ENOENT,
			"there are no ORC tables to compare with, and no .eh_frame; an x86-64 kernel built with CONFIG_UNWINDER_ORC has the one, and an x86-64 program the other");
	copy_sized(&asked, sizeof(asked), options, options->size);
	fbu_functions_init(&check.functions, image);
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
