// SPDX-License-Identifier: GPL-2.0
/* Shows the analysis's work: blocks, edges, and the abstract state before each instruction. */
#include "unwind/image/tables.h"
#include "unwind/walk/function.h"

#include <fbunwind/report.h>

#include <errno.h>
#include <inttypes.h>
#include <string.h>

#define INDENT "            "

struct explainer {
	struct functions functions;
	enum fbu_arch arch;
	struct signature signature;
	struct fbu_prototype prototype;
	bool typed;
	struct analysis *analysis;
	uint32_t *blocks; /* by node, the number of its block */
	GHashTable *locals; /* short numbers for local symbols */
	GString *text;
};

#define say(explainer, ...) g_string_append_printf((explainer)->text, __VA_ARGS__)

static void say_offset(struct explainer *explainer, int64_t offset)
{
	if (offset)
		say(explainer, "%c0x%" PRIx64, offset < 0 ? '-' : '+',
		    offset < 0 ? -(uint64_t)offset : (uint64_t)offset);
}

static void say_address(struct explainer *explainer, uint64_t addr)
{
	struct fbu_symbol symbol;

	if (!fbu_image_function_at(explainer->functions.image, addr, &symbol)) {
		say(explainer, "0x%" PRIx64, addr);
		return;
	}
	say(explainer, "%s", symbol.name);
	say_offset(explainer, (int64_t)(addr - symbol.addr));
}

static void say_parameter(struct explainer *explainer, unsigned int index)
{
	const char *name = explainer->typed ? explainer->prototype.params[index].name : NULL;

	if (name && *name)
		say(explainer, "%s", name);
	else
		say(explainer, "arg%u", index);
}

static void say_symbol(struct explainer *explainer, uint32_t symbol)
{
	unsigned int number;

	if (symbol == SYMBOL_ENTRY_SP) {
		say(explainer, "entry.sp");
	} else if (symbol < SYMBOL_STACK_ARG(0)) {
		say(explainer, "entry.%s", x86_reg_name(explainer->arch, symbol - SYMBOL_REG(0)));
	} else if (symbol < SYMBOL_SYSCALL_ARG(0)) {
		say(explainer, "entry.stack%u", symbol - SYMBOL_STACK_ARG(0));
	} else if (symbol < SYMBOL_LOCAL) {
		say(explainer, "syscall.arg%u", symbol - SYMBOL_SYSCALL_ARG(0));
	} else {
		number = GPOINTER_TO_UINT(
			g_hash_table_lookup(explainer->locals, GUINT_TO_POINTER(symbol)));
		if (!number) {
			number = g_hash_table_size(explainer->locals) + 1;
			g_hash_table_insert(explainer->locals, GUINT_TO_POINTER(symbol),
					    GUINT_TO_POINTER(number));
		}
		say(explainer, "v%u", number);
	}
}

static void say_value(struct explainer *explainer, struct value value)
{
	static const char *const extensions[] = { "", "z", "s", "sz" };

	if (!value.symbol) {
		say(explainer, "?");
		return;
	}
	if (value.symbol == SYMBOL_ZERO || value.symbol == SYMBOL_BIAS) {
		say(explainer, "0x%" PRIx64, value.offset & explainer->functions.abi->mask);
	} else {
		say_symbol(explainer, value.symbol);
		say_offset(explainer, value.offset);
	}
	if (value.width < explainer->functions.abi->word)
		say(explainer, ":%u%s", 8 * value.width, extensions[value.extension]);
}

/* Leaves out the registers that are still as they were on entry. */
static void say_state(struct explainer *explainer, const struct state *state)
{
	const struct x86_abi *abi = explainer->functions.abi;
	unsigned int word = abi->word;

	say(explainer, INDENT "state:");
	for (int reg = 0; reg < FBU_REG_COUNT; reg++) {
		if (reg != FBU_SP && (!((abi->preserved | abi->scratch) & X86_BIT(reg)) ||
				      value_is(state->regs[reg], SYMBOL_REG(reg), 0, word)))
			continue;
		say(explainer, " %s=", x86_reg_name(explainer->arch, reg));
		say_value(explainer, state->regs[reg]);
	}
	for (uint32_t i = 0; i < state->slot_count; i++) {
		if (state->slots[i].flags & SLOT_EXPOSED)
			continue;
		say(explainer, " [");
		say_value(explainer, value_of(state->slots[i].base, state->slots[i].offset, word));
		say(explainer, "]=");
		say_value(explainer, state->slots[i].value);
	}
	say(explainer, "%s\n",
	    state->escaped == NOT_ESCAPED ? "" : " (a frame address has escaped)");
}

static void say_place(struct explainer *explainer, struct place place)
{
	if (place.anchor == ANCHOR_ZERO) {
		say(explainer, "%d", place.offset);
		return;
	}
	say(explainer, "%s%s", place.load ? "[" : "",
	    place.anchor == ANCHOR_CFA ? "cfa" : x86_reg_name(explainer->arch, place.anchor));
	say_offset(explainer, place.offset);
	say(explainer, "%s", place.load ? "]" : "");
}

static void say_args(struct explainer *explainer, const struct replay *replay, bool in_call)
{
	struct holding holdings[MAX_HOLDINGS], *holding;
	struct holding *end = holdings + fbu_frame_holdings(replay, in_call, holdings);

	for (unsigned int i = 0; i < explainer->signature.count; i++) {
		const struct parameter *parameter = &explainer->signature.parameters[i];

		for (holding = holdings; holding < end; holding++)
			if (fbu_arg_word(explainer->functions.abi, holding->value.symbol) ==
				    parameter->arg_word &&
			    holding->value.width >= parameter->size)
				break;
		say(explainer, i ? ", " : "; ");
		say_parameter(explainer, i);
		say(explainer, "=");
		if (holding == end) {
			say(explainer, "?");
			continue;
		}
		say_place(explainer, holding->place);
		say_offset(explainer, (int64_t) - (uint64_t)holding->value.offset);
	}
}

static void say_frame(struct explainer *explainer, const struct replay *replay, bool in_call)
{
	static const char *const addresses[] = {
		[FRAME_CALLED] = "cfa", [FRAME_REGS] = "pt_regs", [FRAME_IRET] = "interrupt"
	};
	struct frame_rule rule;

	fbu_frame_rule(replay, in_call, &rule);
	say(explainer, INDENT "frame%s: ", in_call ? " during the call" : "");
	if (rule.kind == FRAME_UNDECIDED) {
		say(explainer, "undecided, as %s", rule.why);
	} else if (rule.kind == FRAME_BOTTOM) {
		say(explainer, "the bottom of the stack");
	} else {
		say(explainer, "%s=", addresses[rule.kind]);
		say_place(explainer, rule.base);
		say_offset(explainer, rule.offset);
	}
	if (rule.kind == FRAME_CALLED)
		say_args(explainer, replay, in_call);
	say(explainer, "\n");
}

static void say_notes(struct explainer *explainer, const struct node *node)
{
	if (node->target && node->jump == NO_NODE) {
		say(explainer, " <");
		say_address(explainer, node->target);
		say(explainer, ">");
	}
	if (node->flags & FBU_INSN_FTRACE)
		say(explainer, "  # ftrace site");
	if (node->flags & NODE_STATIC_CALL)
		say(explainer, "  # static call");
	if (node->flags & FBU_INSN_EXIT)
		say(explainer, "  # %s", node_is_tail_call(node) ? "tail call" : "return");
	else if (node_is_call(node) && !(node->flags & (NODE_FALLS | NODE_LOCAL_CALL)))
		say(explainer, "  # does not return");
	if (node->flags & NODE_LOST)
		say(explainer, "  # %s", fbu_graph_why_lost(node));
}

static void say_edges(struct explainer *explainer, uint32_t index)
{
	static const char *const kinds[] = {
		[FBU_EDGE_JUMP_LABEL] = "jump label",	[FBU_EDGE_EXCEPTION] = "exception",
		[FBU_EDGE_ALTERNATIVE] = "alternative", [FBU_EDGE_SWITCH] = "jump table",
		[FBU_EDGE_LANDING] = "throw",
	};
	const struct graph *graph = &explainer->analysis->graph;
	const struct node *node = &graph->nodes[index];
	const uint32_t *blocks = explainer->blocks;

	graph_for_each_edge(edge, graph, index)
		say(explainer, INDENT "-> block %u (%s)\n", blocks[edge->to], kinds[edge->kind]);
	if (node->jump != NO_NODE)
		say(explainer, INDENT "-> block %u (jump)\n", blocks[node->jump]);
	if ((node->flags & NODE_FALLS) && blocks[index + 1] != blocks[index])
		say(explainer, INDENT "-> block %u (next)\n", blocks[index + 1]);
}

static void say_instruction(struct explainer *explainer, const struct replay *replay,
			    bool with_frame)
{
	const struct graph *graph = &explainer->analysis->graph;
	const struct node *node = &graph->nodes[replay->node];
	uint64_t offset = node->addr - fbu_graph_part(graph, replay->node)->symbol.addr;
	char insn[128];

	x86_format(explainer->arch, fbu_graph_bytes(graph, replay->node), node->op.length,
		   node->addr, insn, sizeof(insn));
	say(explainer, "  +0x%-5" PRIx64 "%s", offset, insn);
	say_notes(explainer, node);
	say(explainer, "\n");
	if (replay->known)
		say_state(explainer, &replay->machine.state);
	if (with_frame)
		say_frame(explainer, replay, false);
	if (node_is_call(node))
		say_frame(explainer, replay, true);
	say_edges(explainer, replay->node);
}

static bool is_shown(const struct analysis *analysis, uint32_t index)
{
	return (analysis->marks[index] & MARK_RAN) ||
	       !node_is_padding(&analysis->graph.nodes[index]);
}

static uint32_t number_blocks(struct explainer *explainer)
{
	const struct graph *graph = &explainer->analysis->graph;
	uint32_t count = 0;
	bool ended = true;

	explainer->blocks = g_new0(uint32_t, graph->count);
	for (uint32_t i = 0; i < graph->count; i++) {
		const struct node *node = &graph->nodes[i];

		if (is_shown(explainer->analysis, i)) {
			count += ended || (node->flags & NODE_JOIN);
			ended = node->jump != NO_NODE || (node->flags & NODE_EDGES) ||
				!(node->flags & NODE_FALLS);
		}
		explainer->blocks[i] = count - 1;
	}
	return count;
}

static void say_heading(struct explainer *explainer, uint32_t blocks)
{
	const struct graph *graph = &explainer->analysis->graph;
	const struct fbu_symbol *function = &graph->parts[0].symbol;

	say(explainer, "%s`%s(", function->module, function->name);
	for (unsigned int i = 0; i < explainer->signature.count; i++) {
		say(explainer, "%s", i ? ", " : "");
		say_parameter(explainer, i);
	}
	say(explainer, ") at 0x%" PRIx64 ": %u block%s; parameters %s\n", function->addr, blocks,
	    blocks == 1 ? "" : "s", explainer->typed ? "from BTF" : "inferred from the code");
	if (explainer->analysis->distrust)
		say(explainer, "No frame is decided, as %s.\n", explainer->analysis->distrust);
}

static void say_function(struct explainer *explainer, uint32_t only)
{
	const struct graph *graph = &explainer->analysis->graph;
	uint32_t block = UINT32_MAX;
	struct replay replay;

	fbu_analysis_adopt_dead_code(explainer->analysis);
	say_heading(explainer, number_blocks(explainer));
	fbu_replay_start(&replay, explainer->analysis, only == NO_NODE ? 0 : only);
	do {
		const struct node *node = &graph->nodes[replay.node];

		if (only == NO_NODE && !is_shown(explainer->analysis, replay.node))
			continue;
		if (block != explainer->blocks[replay.node]) {
			block = explainer->blocks[replay.node];
			say(explainer, "\nblock %u: ", block);
			say_address(explainer, node->addr);
			say(explainer, "%s\n", node->flags & NODE_REACHED ? "" : " (not reached)");
		}
		say_instruction(explainer, &replay, only != NO_NODE);
	} while (only == NO_NODE && fbu_replay_next(&replay));
}

static int explain(struct explainer *explainer, uint64_t addr, bool only_there,
		   struct fbu_error *err)
{
	struct functions *functions = &explainer->functions;
	struct function *function = NULL;
	struct fbu_symbol symbol;
	int ret;

	if (!functions->abi)
		return fbu_fail(err, -EOPNOTSUPP, "block analysis is for x86-64 and i386 only");
	if (!fbu_image_function_at(functions->image, addr, &symbol) || !symbol.is_text)
		return fbu_fail(err, -ENOENT, "0x%" PRIx64 " is in no function", addr);
	function = fbu_function_of(functions, &symbol);
	if (!function)
		return fbu_fail(err, -ENOENT,
				"%s is generated code, or a part of no known function",
				symbol.name);
	ret = fbu_analysis_open(functions->image, &functions->landmarks, &function->symbol,
				&explainer->analysis, err);
	if (ret)
		return ret;
	explainer->signature = *fbu_function_signature(functions, function);
	explainer->typed =
		fbu_image_prototype(functions->image, function->symbol.addr, &explainer->prototype);
	say_function(explainer,
		     only_there ? fbu_graph_holding(&explainer->analysis->graph, addr) : NO_NODE);
	return 0;
}

int fbu_explain(struct fbu_image *image, uint64_t addr, bool only_there, char **text,
		struct fbu_error *err)
{
	g_autoptr(GHashTable) locals = g_hash_table_new(NULL, NULL);
	struct explainer explainer = { .arch = fbu_image_arch(image),
				       .locals = locals,
				       .text = g_string_new(NULL) };
	int ret;

	fbu_functions_init(&explainer.functions, image);
	ret = explain(&explainer, addr, only_there, err);
	fbu_analysis_close(explainer.analysis);
	g_free(explainer.blocks);
	fbu_functions_clear(&explainer.functions);
	*text = ret ? NULL : strdup(explainer.text->str);
	g_string_free(explainer.text, true);
	return ret;
}
