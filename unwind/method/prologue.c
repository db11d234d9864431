// SPDX-License-Identifier: GPL-2.0
/*
 * Following every path through a function to see where it sets up and takes down its frame pointer.
 * This needs far less than block analysis does, and so serves for generated code too.
 */
#include "unwind/method/prologue.h"

#include "unwind/graph/opening.h"
#include "unwind/image/tables.h"

#include <Zydis/Zydis.h>

#define MAX_FUNCTION (1U << 20)
#define MAX_PARTS 4

struct part {
	struct fbu_symbol symbol;
	uint8_t *code;
	uint8_t *framings; /* before the instruction at each byte; 0 where none was reached */
};

struct flow {
	struct fbu_image *image;
	ZydisDecoder decoder;
	ZydisRegister sp, bp;
	struct part parts[MAX_PARTS];
	size_t part_count;
	GArray *pending; /* of addresses */
	GArray *sites;
	uint64_t return_address;
	enum framing during_call; /* that returns there */
	enum framing at_indirect_jump;
	bool sets_frame;
};

struct decoded {
	ZydisDecodedInstruction insn;
	ZydisDecodedOperand operands[ZYDIS_MAX_OPERAND_COUNT];
};

static enum framing merge(enum framing old, enum framing new)
{
	return !old || old == new ? new : FRAMING_UNSURE;
}

static struct part *part_at(struct flow *flow, uint64_t addr)
{
	for (size_t i = 0; i < flow->part_count; i++)
		if (addr - flow->parts[i].symbol.addr < flow->parts[i].symbol.size)
			return &flow->parts[i];
	return NULL;
}

static void reach(struct flow *flow, uint64_t addr, enum framing framing)
{
	struct part *part = part_at(flow, addr);
	uint8_t *known = part ? &part->framings[addr - part->symbol.addr] : NULL;

	if (known && *known != merge(*known, framing)) {
		*known = merge(*known, framing);
		g_array_append_val(flow->pending, addr);
	}
}

static bool is_register(const ZydisDecodedOperand *operand, ZydisRegister reg)
{
	return operand->type == ZYDIS_OPERAND_TYPE_REGISTER && operand->reg.value == reg;
}

static bool writes(const struct decoded *at, ZydisRegister reg)
{
	for (size_t i = 0; i < at->insn.operand_count; i++) {
		const ZydisDecodedOperand *operand = &at->operands[i];

		if (operand->type == ZYDIS_OPERAND_TYPE_REGISTER &&
		    (operand->actions & ZYDIS_OPERAND_ACTION_MASK_WRITE) &&
		    ZydisRegisterGetLargestEnclosing(at->insn.machine_mode, operand->reg.value) ==
			    reg)
			return true;
	}
	return false;
}

/* Whether it pops a whole word, into anything but sp or bp. */
static bool pops_word(const struct flow *flow, const struct decoded *at)
{
	return at->insn.mnemonic == ZYDIS_MNEMONIC_POP &&
	       at->insn.operand_width == at->insn.stack_width &&
	       !is_register(&at->operands[0], flow->sp) && !writes(at, flow->bp);
}

static enum framing after(const struct flow *flow, const struct decoded *at, enum framing before)
{
	ZydisMnemonic mnemonic = at->insn.mnemonic;
	bool on_bp = at->insn.operand_count && is_register(&at->operands[0], flow->bp);

	if (mnemonic == ZYDIS_MNEMONIC_CALL)
		return before;
	if (before == FRAMING_BARE && mnemonic == ZYDIS_MNEMONIC_PUSH && on_bp)
		return FRAMING_PUSHED;
	if (before == FRAMING_PUSHED && mnemonic == ZYDIS_MNEMONIC_MOV && on_bp &&
	    is_register(&at->operands[1], flow->sp))
		return FRAMING_SET;
	if (before == FRAMING_SET &&
	    (mnemonic == ZYDIS_MNEMONIC_LEAVE || (mnemonic == ZYDIS_MNEMONIC_POP && on_bp)))
		return FRAMING_BARE;
	/* The flags are read by way of the stack, sometimes before the prologue. */
	if (before == FRAMING_BARE &&
	    (mnemonic == ZYDIS_MNEMONIC_PUSHFQ || mnemonic == ZYDIS_MNEMONIC_PUSHFD))
		return FRAMING_FLAGS;
	if (before == FRAMING_FLAGS && pops_word(flow, at))
		return FRAMING_BARE;
	if (writes(at, flow->bp) || (before != FRAMING_SET && writes(at, flow->sp)))
		return FRAMING_UNSURE;
	return before;
}

static bool ends_path(const ZydisDecodedInstruction *insn)
{
	return insn->meta.category == ZYDIS_CATEGORY_RET || insn->mnemonic == ZYDIS_MNEMONIC_JMP ||
	       insn->mnemonic == ZYDIS_MNEMONIC_INT3;
}

static void reach_by_tables(struct flow *flow, uint64_t addr, uint64_t next, enum framing framing)
{
	for (unsigned int i = 0; i < flow->sites->len; i++) {
		const struct fbu_site *site = &g_array_index(flow->sites, struct fbu_site, i);

		if (site->addr != addr)
			continue;
		if (site->kind == FBU_SITE_JUMP_LABEL || site->kind == FBU_SITE_EXCEPTION)
			reach(flow, site->target, framing);
		if (site->kind == FBU_SITE_JUMP_LABEL ||
		    (site->kind == FBU_SITE_BUG && (site->data & FBU_BUG_WARNING)))
			reach(flow, next, framing);
	}
}

static void visit(struct flow *flow, uint64_t addr)
{
	const struct part *part = part_at(flow, addr);
	size_t offset = addr - part->symbol.addr;
	enum framing framing = part->framings[offset];
	struct decoded at;
	ZyanU64 target;
	uint64_t next;

	if (!ZYAN_SUCCESS(ZydisDecoderDecodeFull(&flow->decoder, part->code + offset,
						 part->symbol.size - offset, &at.insn,
						 at.operands)))
		return;
	next = addr + at.insn.length;
	if (next == flow->return_address)
		flow->during_call = merge(flow->during_call, framing);
	reach_by_tables(flow, addr, next, framing);
	framing = after(flow, &at, framing);
	flow->sets_frame |= framing == FRAMING_SET;
	if (at.insn.meta.category == ZYDIS_CATEGORY_COND_BR ||
	    at.insn.mnemonic == ZYDIS_MNEMONIC_JMP) {
		if (at.operands[0].type == ZYDIS_OPERAND_TYPE_IMMEDIATE &&
		    ZYAN_SUCCESS(ZydisCalcAbsoluteAddress(&at.insn, at.operands, addr, &target)))
			reach(flow, target, framing);
		else if (framing != FRAMING_BARE)
			flow->at_indirect_jump = merge(flow->at_indirect_jump, framing);
	}
	if (!ends_path(&at.insn) && at.insn.mnemonic != ZYDIS_MNEMONIC_UD2)
		reach(flow, next, framing);
}

static bool load_parts(struct flow *flow, uint64_t addr)
{
	struct fbu_symbol symbols[MAX_PARTS], found;
	size_t count;

	if (!fbu_image_symbol_at(flow->image, addr, &found) || !found.is_text)
		return false;
	symbols[0] = found;
	if (fbu_symbol_is_cold(&found) && !fbu_image_cold_parent(flow->image, &found, symbols))
		return false;
	count = 1 + fbu_image_cold_parts(flow->image, symbols, symbols + 1, MAX_PARTS - 1);
	for (size_t i = 0; i < count; i++) {
		const struct fbu_symbol *symbol = &symbols[i];
		struct part *part = &flow->parts[i];

		if (!symbol->size || symbol->size > MAX_FUNCTION)
			return false;
		*part = (struct part){ *symbol, g_malloc(symbol->size), g_malloc0(symbol->size) };
		flow->part_count++;
		if (fbu_image_read(flow->image, symbol->addr, part->code, symbol->size))
			return false;
		fbu_image_sites(flow->image, symbol->addr, symbol->addr + symbol->size,
				flow->sites);
	}
	return part_at(flow, addr);
}

static enum framing solve(struct flow *flow, uint64_t pc, bool exact)
{
	const struct part *part = part_at(flow, pc - !exact);
	const struct fbu_symbol *function = &flow->parts[0].symbol;
	struct opening opening =
		fbu_opening_parse(flow->image, function->addr, flow->parts[0].code, function->size);
	enum framing framing;

	reach(flow, function->addr, FRAMING_BARE);
	/* Where ftrace's site is a jump, nothing else leads to the body. */
	reach(flow, function->addr + opening_size(opening), FRAMING_BARE);
	while (flow->pending->len) {
		uint64_t addr = g_array_index(flow->pending, uint64_t, flow->pending->len - 1);

		g_array_set_size(flow->pending, flow->pending->len - 1);
		visit(flow, addr);
	}
	framing = exact ? part->framings[pc - part->symbol.addr] : flow->during_call;
	/* A call that only a jump table leads to is made with the frame as the jump had it. */
	if (!framing && !exact && flow->at_indirect_jump == FRAMING_SET)
		return FRAMING_SET;
	if (framing && framing != FRAMING_UNSURE)
		return framing;
	return flow->sets_frame ? FRAMING_UNSURE : FRAMING_NONE;
}

enum framing prologue_framing(struct fbu_image *image, uint64_t pc, bool exact)
{
	bool wide = fbu_image_arch(image) == FBU_ARCH_X86_64;
	g_autoptr(GArray) pending = g_array_new(false, false, sizeof(uint64_t));
	g_autoptr(GArray) sites = g_array_new(false, false, sizeof(struct fbu_site));
	enum framing framing = FRAMING_NO_CODE;
	struct flow flow = {
		.image = image,
		.sp = wide ? ZYDIS_REGISTER_RSP : ZYDIS_REGISTER_ESP,
		.bp = wide ? ZYDIS_REGISTER_RBP : ZYDIS_REGISTER_EBP,
		.pending = pending,
		.sites = sites,
		.return_address = exact ? 0 : pc,
	};

	ZydisDecoderInit(&flow.decoder,
			 wide ? ZYDIS_MACHINE_MODE_LONG_64 : ZYDIS_MACHINE_MODE_LEGACY_32,
			 wide ? ZYDIS_STACK_WIDTH_64 : ZYDIS_STACK_WIDTH_32);
	if (load_parts(&flow, pc - !exact))
		framing = solve(&flow, pc, exact);
	for (size_t i = 0; i < flow.part_count; i++) {
		g_free(flow.parts[i].code);
		g_free(flow.parts[i].framings);
	}
	return framing;
}
