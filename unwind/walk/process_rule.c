// SPDX-License-Identifier: GPL-2.0
/*
 * The rule for a frame of a process. Its step comes from .eh_frame where that has the address, and
 * else from the block analysis or the function's prologue.
 */
#include "unwind/walk/walker.h"

#include "unwind/image/tables.h"
#include "unwind/method/prologue.h"

#include <fbunwind/process.h>

#include <string.h>

#define WORD 8
#define UNDECIDED "the frame cannot be worked out from its code"
#define NOT_AFTER_CALL "a return address does not follow a call"
/* In the frame that the kernel builds for a signal's handler, from where it returns. */
#define SAVED_REGISTERS 40
#define SAVED_PC (SAVED_REGISTERS + 16 * WORD)

static struct cfi_place cfi_place(enum cfi_kind kind, uint8_t reg, int32_t offset)
{
	return (struct cfi_place){ .offset = offset, .kind = kind, .reg = reg };
}

/* That of a call whose CFA is given, in which no other register is known to survive. */
static struct cfi_row row_of_call(struct cfi_place cfa)
{
	return (struct cfi_row){
		.cfa = cfa,
		.pc = cfi_place(CFI_LOAD, CFI_CFA, -WORD),
		.regs[FBU_SP] = cfi_place(CFI_VALUE, CFI_CFA, 0),
	};
}

static struct cfi_row row_of_frame_pointer(void)
{
	struct cfi_row row = row_of_call(cfi_place(CFI_VALUE, FBU_BP, 2 * WORD));

	row.regs[FBU_BP] = cfi_place(CFI_LOAD, CFI_CFA, -2 * WORD);
	return row;
}

static bool is_saved_below_cfa(struct cfi_place place)
{
	return place.kind == CFI_LOAD && place.reg == CFI_CFA && place.offset <= -WORD;
}

static uint32_t find_reach(const struct cfi_step *step)
{
	const struct cfi_row *row = &step->row;
	const struct cfi_place *sp = &row->regs[FBU_SP];
	uint32_t reach = WORD;

	if (row->is_signal || row->cfa.kind != CFI_VALUE || !is_saved_below_cfa(row->pc) ||
	    row->pc.offset != -WORD || sp->kind != CFI_VALUE || sp->reg != CFI_CFA || sp->offset)
		return 0;
	for (int reg = 0; reg < FBU_REG_COUNT; reg++) {
		if (!(step->restored & X86_BIT(reg)))
			continue;
		if (!is_saved_below_cfa(row->regs[reg]))
			return 0;
		reach = MAX(reach, -(uint32_t)row->regs[reg].offset);
	}
	return reach;
}

static bool set_step(struct rule *rule, struct cfi_row row)
{
	rule->cfi = g_new0(struct cfi_step, 1);
	rule->cfi->row = row;
	for (int reg = 0; reg < FBU_REG_COUNT; reg++) {
		uint8_t kind = row.regs[reg].kind;

		if (kind == CFI_SAME)
			rule->cfi->kept |= X86_BIT(reg);
		else if (reg != FBU_SP && (kind == CFI_VALUE || kind == CFI_LOAD))
			rule->cfi->restored |= X86_BIT(reg);
	}
	rule->cfi->reach = find_reach(rule->cfi);
	return true;
}

static bool set_bottom(struct rule *rule)
{
	return set_step(rule, (struct cfi_row){ .pc.kind = CFI_UNDEFINED });
}

/* Not every C library describes its call of rt_sigreturn(), so it is known by its bytes. */
static bool make_signal_return(struct fbu_walker *walker, struct rule *rule)
{
	static const uint8_t code[] = { 0x48, 0xc7, 0xc0, 0x0f, 0, 0, 0, 0x0f, 0x05 };
	static const uint8_t order[FBU_REG_COUNT] = {
		FBU_R8, FBU_R9, FBU_R10, FBU_R11, FBU_R12, FBU_R13, FBU_R14, FBU_R15,
		FBU_DI, FBU_SI, FBU_BP,	 FBU_BX,  FBU_DX,  FBU_AX,  FBU_CX,  FBU_SP,
	};
	/* Before either of its two instructions, or in the system call. */
	static const uint8_t places[] = { 0, sizeof(code) - 2, sizeof(code) };
	struct cfi_row row = { .cfa = cfi_place(CFI_VALUE, FBU_SP, 0),
			       .pc = cfi_place(CFI_LOAD, CFI_CFA, SAVED_PC),
			       .is_signal = true };
	uint8_t bytes[sizeof(code)];

	for (int i = 0; i < FBU_REG_COUNT; i++)
		row.regs[order[i]] = cfi_place(CFI_LOAD, CFI_CFA, SAVED_REGISTERS + i * WORD);
	for (size_t i = 0; i < (rule->exact ? sizeof(places) : 1); i++) {
		if (!fbu_image_read(walker->image, rule->pc - places[i], bytes, sizeof(bytes)) &&
		    !memcmp(bytes, code, sizeof(code))) {
			rule->exact = true;
			return set_step(rule, row);
		}
	}
	return false;
}

static bool is_one_of(const char *name, const char *const *names)
{
	for (; *names; names++)
		if (g_str_has_prefix(name, *names) &&
		    (!name[strlen(*names)] || !strcmp(name + strlen(*names), ".abi0")))
			return true;
	return false;
}

/* Go starts each goroutine as if runtime.goexit had called it, and runs its own work elsewhere. */
static bool make_for_go(struct rule *rule, const char *function)
{
	static const char *const bottoms[] = { "runtime.goexit", "runtime.mstart", "runtime.rt0_go",
					       "runtime.mcall", NULL };
	static const char *const switches[] = { "runtime.systemstack", "runtime.morestack",
						"runtime.asmcgocall", NULL };

	if (is_one_of(function, bottoms))
		return set_bottom(rule);
	rule->analysed.why = "the stack goes on in a goroutine's";
	return is_one_of(function, switches);
}

/*
 * False unless the pc is in generated code, or in a function that Go's runtime begins a stack with.
 */
static bool make_by_symbol(struct fbu_walker *walker, struct rule *rule, uint64_t within)
{
	struct fbu_symbol symbol;

	if (fbu_image_object_at(walker->image, within))
		return fbu_image_is_opaque(walker->image, within) &&
		       fbu_image_symbol_at(walker->image, within, &symbol) &&
		       make_for_go(rule, symbol.name);
	if (!fbu_image_symbol_at(walker->image, within, &symbol))
		rule->refusal = "a return address is not in any known code";
	else if (walker->method == FBU_METHOD_FP)
		set_step(rule, row_of_frame_pointer());
	rule->analysed.why = "the code was generated at run time";
	return true;
}

static struct cfi_place from_analysis(struct place place)
{
	return cfi_place(place.load ? CFI_LOAD : CFI_VALUE, place.anchor, place.offset);
}

static void add_saved_registers(const struct replay *replay, bool in_call, struct cfi_row *row)
{
	const struct x86_abi *abi = replay->analysis->graph.abi;
	struct holding holdings[MAX_HOLDINGS];

	/* Backwards, so that the most dependable come last. */
	for (unsigned int i = fbu_frame_holdings(replay, in_call, holdings); i--;) {
		uint32_t reg = holdings[i].value.symbol - SYMBOL_REG(0);

		if (reg < FBU_REG_COUNT && (abi->preserved & X86_BIT(reg)) &&
		    value_is(holdings[i].value, SYMBOL_REG(reg), 0, WORD) &&
		    holdings[i].place.anchor <= ANCHOR_CFA)
			row->regs[reg] = from_analysis(holdings[i].place);
	}
}

static bool make_by_analysis(struct fbu_walker *walker, struct rule *rule)
{
	const struct frame_rule *frame = &rule->analysed;
	struct replay replay;
	struct cfi_row row;

	fbu_rule_analyse(walker, rule);
	if (frame->kind == FRAME_BOTTOM)
		return set_bottom(rule);
	if (rule->refusal || !rule->function || !fbu_rule_replay(walker, rule, &replay) ||
	    !replay.known)
		return rule->refusal;
	if (frame->kind != FRAME_CALLED)
		return false;
	/*
	 * A row has no form for a load and then a sum, but a realigned frame saves the CFA itself.
	 */
	row = row_of_call(from_analysis(frame->base));
	if (frame->base.load && frame->offset)
		return false;
	row.cfa.offset += frame->offset;
	if (!fbu_image_is_opaque(walker->image, rule->pc))
		add_saved_registers(&replay, !rule->exact, &row);
	if (frame->bp_known)
		row.regs[FBU_BP] = from_analysis(frame->bp);
	return set_step(rule, row);
}

/* In a realigned frame's epilogue, GCC's table finds registers by bp after that has been popped. */
static bool may_be_stale(const struct cfi_row *row)
{
	return row->cfa.reg != FBU_BP && row->regs[FBU_BP].kind == CFI_LOAD &&
	       row->regs[FBU_BP].reg == FBU_BP;
}

static bool is_plain_on_sp(const struct cfi_row *row)
{
	return row && row->cfa.kind == CFI_VALUE && row->cfa.reg == FBU_SP &&
	       is_saved_below_cfa(row->pc) && row->pc.offset == -WORD;
}

/*
 * LLVM can move an epilogue's "add $8, %rsp" above a branch and leave its row behind, and code that
 * is written by hand may push with no row. But only the table knows of a function that is entered
 * with words pushed after its return address, as the lazy binder is.
 */
static bool is_contradicted(struct fbu_walker *walker, struct rule *rule, const struct cfi_row *row)
{
	const struct frame_rule *frame = &rule->analysed;
	int32_t depth = row->cfa.offset;

	if (!is_plain_on_sp(row) || fbu_image_is_opaque(walker->image, rule->pc))
		return false;
	fbu_rule_analyse(walker, rule);
	rule->refusal = NULL;
	if (!rule->function || frame->kind != FRAME_CALLED || frame->base.anchor != FBU_SP ||
	    frame->base.load || frame->base.offset + frame->offset == depth)
		return false;
	row = fbu_image_cfi(walker->image, rule->function->symbol.addr);
	return is_plain_on_sp(row) && row->cfa.offset == WORD;
}

static bool switches_stack(const struct node *node)
{
	return node->op.type == X86_MOVE && node->op.dst == FBU_SP && node->op.src == FBU_CX;
}

/* Whether the code at @from has just left its stack, or does so after at most one more call. */
static bool is_leaving_stack(const struct graph *graph, uint32_t from)
{
	unsigned int calls = 0;

	for (uint32_t i = from - MIN(from, 2); i < graph->count && calls < 2; i++) {
		const struct node *node = &graph->nodes[i];

		if (switches_stack(node))
			return true;
		if (i < from)
			continue;
		if (node->kind == FBU_INSN_RET)
			return false;
		calls += i != from && node->op.type == X86_CALL;
		if (!(node->flags & NODE_FALLS) && node->jump != NO_NODE && node->jump > i)
			i = node->jump - 1;
	}
	return false;
}

/* Only the exception runtime saves ax. Once it has restored that, "mov %rcx, %rsp" is near. */
static bool may_be_exception_runtime(struct fbu_image *image, const struct rule *rule,
				     const struct cfi_row *row)
{
	static const uint8_t stack_switch[] = { 0x48, 0x89, 0xcc };
	uint8_t bytes[64];

	if (row->regs[FBU_AX].kind == CFI_LOAD)
		return !row->is_signal;
	return rule->exact && !fbu_image_read(image, rule->pc - 4, bytes, sizeof(bytes)) &&
	       memmem(bytes, sizeof(bytes), stack_switch, sizeof(stack_switch));
}

/*
 * That runtime's last act is to write the handler's registers and address over those that it has
 * saved, and from then on its frame does not lead to its caller.
 */
static bool is_handing_over(struct fbu_walker *walker, struct rule *rule, const struct cfi_row *row)
{
	struct replay replay;

	if (!may_be_exception_runtime(walker->image, rule, row))
		return false;
	fbu_rule_analyse(walker, rule);
	rule->refusal = NULL;
	return !rule->function || !fbu_rule_replay(walker, rule, &replay) ||
	       is_leaving_stack(&replay.analysis->graph, replay.node);
}

static void make_rule(struct fbu_walker *walker, struct rule *rule)
{
	uint64_t within = rule->pc - !rule->exact;
	const struct cfi_row *row;

	if (make_by_symbol(walker, rule, within) || make_signal_return(walker, rule))
		return;
	if (!rule->exact && !fbu_follows_call(walker->image, rule->pc)) {
		rule->refusal = NOT_AFTER_CALL;
		return;
	}
	row = fbu_image_cfi(walker->image, within);
	if (row && rule->exact && (may_be_stale(row) || is_contradicted(walker, rule, row))) {
		make_by_analysis(walker, rule);
		rule->analysed.why = UNDECIDED;
		return;
	}
	if (row && is_handing_over(walker, rule, row)) {
		rule->analysed =
			(struct frame_rule){ .why = "an exception is reaching its handler" };
		return;
	}
	if (row && (row->pc.kind == CFI_UNDEFINED || (row->cfa.kind && row->pc.kind))) {
		rule->awaits_analysis = set_step(rule, *row);
		return;
	}
	if (!make_by_analysis(walker, rule) &&
	    prologue_framing(walker->image, rule->pc, rule->exact) == FRAMING_SET)
		set_step(rule, row_of_frame_pointer());
	rule->analysed.why = UNDECIDED;
}

struct rule *fbu_process_rule_make(struct fbu_walker *walker, uint64_t pc, enum stance stance)
{
	struct rule draft = { .pc = pc, .stance = stance, .exact = stance == STANCE_EXACT };

	make_rule(walker, &draft);
	/* Go passes arguments in other registers, and preserves none. */
	if (fbu_image_is_opaque(walker->image, pc)) {
		draft.awaits_analysis = false;
		draft.function = NULL;
		draft.analysed.kind = FRAME_UNDECIDED;
	}
	return fbu_rule_keep(walker, &draft);
}
