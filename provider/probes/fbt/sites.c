// SPDX-License-Identifier: GPL-2.0
/* Places probes by a function's control-flow graph. The module checks each site again. */
#include "provider/probes/fbt/sites.h"

#include "provider/probes/fbt/ahead.h"

#include <Zydis/Zydis.h>
#include <string.h>

#define MAX_DISPLACED 14
#define MAX_SCANNED 1024
#define SPARED_LOCK 0x3e

bool fbt_has_ftrace_site(struct fbu_image *image, uint64_t function)
{
	unsigned int parts;

	fbu_function_opening(image, function, &parts);
	return parts & FBU_OPENING_FTRACE;
}

static bool decode(const uint8_t *bytes, size_t size, ZydisDecodedInstruction *decoded)
{
	ZydisDecoder decoder;

	ZydisDecoderInit(&decoder, ZYDIS_MACHINE_MODE_LONG_64, ZYDIS_STACK_WIDTH_64);
	return ZYAN_SUCCESS(ZydisDecoderDecodeInstruction(&decoder, NULL, bytes, size, decoded));
}

static bool runs_only_in_place(const ZydisDecodedInstruction *decoded)
{
	if (decoded->length > MAX_DISPLACED)
		return true;
	switch (decoded->mnemonic) {
	case ZYDIS_MNEMONIC_STAC:
	case ZYDIS_MNEMONIC_CLAC:
	case ZYDIS_MNEMONIC_CLI:
	case ZYDIS_MNEMONIC_RDTSC:
	case ZYDIS_MNEMONIC_RDTSCP:
	case ZYDIS_MNEMONIC_RDPKRU:
	case ZYDIS_MNEMONIC_WRPKRU:
	case ZYDIS_MNEMONIC_XGETBV:
		return false;
	case ZYDIS_MNEMONIC_STI:
	case ZYDIS_MNEMONIC_POPFQ:
	case ZYDIS_MNEMONIC_FWAIT:
	case ZYDIS_MNEMONIC_LOOP:
	case ZYDIS_MNEMONIC_LOOPE:
	case ZYDIS_MNEMONIC_LOOPNE:
	case ZYDIS_MNEMONIC_JRCXZ:
	case ZYDIS_MNEMONIC_JECXZ:
	case ZYDIS_MNEMONIC_IRETQ:
		return true;
	default:
		break;
	}
	if (decoded->opcode_map == ZYDIS_OPCODE_MAP_0F && decoded->opcode == 0x01)
		return true;
	switch (decoded->meta.category) {
	case ZYDIS_CATEGORY_SYSTEM:
	case ZYDIS_CATEGORY_IO:
	case ZYDIS_CATEGORY_IOSTRINGOP:
	case ZYDIS_CATEGORY_INTERRUPT:
	case ZYDIS_CATEGORY_RDWRFSGS:
	case ZYDIS_CATEGORY_VTX:
		return true;
	default:
		return decoded->attributes & (ZYDIS_ATTRIB_IS_PRIVILEGED | ZYDIS_ATTRIB_HAS_REP |
					      ZYDIS_ATTRIB_HAS_REPE | ZYDIS_ATTRIB_HAS_REPNE);
	}
}

const char *site_refusal(const struct fbu_insn *insn)
{
	ZydisDecodedInstruction decoded;

	if (insn->kind == FBU_INSN_ENDBR || insn->flags & FBU_INSN_FTRACE)
		return "the instruction belongs to ftrace or to branch tracking";
	if (insn->flags & FBU_INSN_PATCHED)
		return "the kernel rewrites the instruction (a jump label or static call)";
	if (insn->kind == FBU_INSN_OTHER && insn->bytes[0] == SPARED_LOCK)
		return "the kernel gives the instruction a lock prefix when a second CPU comes online";
	if (insn->kind == FBU_INSN_TRAP || insn->flags & FBU_INSN_LOOKED_UP)
		return "the kernel looks the instruction up when it faults";
	if (!(insn->flags & FBU_INSN_EXIT) &&
	    (!decode(insn->bytes, insn->length, &decoded) || runs_only_in_place(&decoded)))
		return "the instruction cannot be run elsewhere";
	return NULL;
}

void site_describe(struct fbu_image *image, const struct fbu_insn *insn, struct fbt_site *site)
{
	struct fbu_symbol part;

	*site = (struct fbt_site){ .addr = insn->addr, .length = insn->length };
	memcpy(site->bytes, insn->bytes, insn->length);
	if (fbu_image_symbol_at(image, insn->addr, &part))
		site->symbol = part.addr;
}

/* A compiler never puts a prologue in a loop, so a push runs once, and needs no graph. */
static bool place_on_push(struct fbu_image *image, uint64_t function, size_t body,
			  struct fbt_site *site)
{
	uint8_t first[2];
	size_t length;

	if (fbu_image_read(image, function + body, first, sizeof(first)))
		return false;
	length = first[0] == 0x41 ? 2 : 1;
	if ((first[length - 1] & 0xf8) != 0x50)
		return false;
	*site = (struct fbt_site){ .addr = function + body, .symbol = function, .length = length };
	memcpy(site->bytes, first, length);
	return true;
}

/* Whether any bytes, read as a jump, would go to @site, or to somewhere that they do not tell. */
static bool may_jump_to(const uint8_t *bytes, size_t size, size_t site)
{
	for (size_t at = site; at + 2 <= size; at++) {
		int32_t distance;

		if (at + 2 + (int8_t)bytes[at + 1] == site ||
		    (bytes[at] == 0xff && (bytes[at + 1] & 0x38) == 0x20))
			return true;
		if (at + 5 > size || bytes[at + 4] != 0xff)
			continue;
		memcpy(&distance, bytes + at + 1, sizeof(distance));
		if (at + 5 + distance == site)
			return true;
	}
	return false;
}

/* Scanning a small function's bytes costs a fraction of its graph, and mostly rules a loop out. */
static bool place_by_scan(struct fbu_image *image, uint64_t function, size_t body,
			  struct fbt_site *site)
{
	struct fbu_symbol symbol, cold;
	uint8_t bytes[MAX_SCANNED];
	ZydisDecodedInstruction first;

	if (!fbu_image_symbol_at(image, function, &symbol) || symbol.size > sizeof(bytes) ||
	    symbol.size <= body || fbu_image_read(image, function, bytes, symbol.size) ||
	    may_jump_to(bytes, symbol.size, body) ||
	    fbu_image_cold_parts(image, &symbol, &cold, 1) ||
	    fbu_function_tables_name(image, &symbol, function + body) ||
	    !decode(bytes + body, symbol.size - body, &first) || runs_only_in_place(&first) ||
	    first.mnemonic == ZYDIS_MNEMONIC_UD2)
		return false;
	*site = (struct fbt_site){ .addr = function + body,
				   .symbol = function,
				   .length = first.length };
	memcpy(site->bytes, bytes + body, first.length);
	return true;
}

static const char *place_entry(struct fbu_image *image, const struct fbu_code *code,
			       struct fbt_site *site)
{
	const struct fbu_insn *insn = code->insns, *end = insn + code->count;

	while (insn < end && (insn->kind == FBU_INSN_ENDBR || insn->flags & FBU_INSN_FTRACE))
		insn++;
	if (insn == end || code->incomplete)
		return code->incomplete ? code->incomplete : "it has no instructions";
	if (insn->flags & FBU_INSN_TARGET)
		return "a loop goes back to its first instruction";
	site_describe(image, insn, site);
	return site_refusal(insn);
}

const char *fbt_entry_site(struct fbu_image *image, uint64_t function, struct fbt_site *site)
{
	unsigned int parts;
	size_t body = fbu_function_opening(image, function, &parts);
	struct fbu_code *code;
	const char *refusal;

	if ((parts & FBU_OPENING_FTRACE) && (place_on_push(image, function, body, site) ||
					     place_by_scan(image, function, body, site)))
		return NULL;
	if (fbu_code_open(image, function, &code, NULL))
		return "its code cannot be read";
	refusal = place_entry(image, code, site);
	fbu_code_close(code);
	return refusal;
}

static void describe_exit(struct fbu_image *image, const struct fbu_code *code,
			  const struct fbu_insn *insn, struct fbt_site *site)
{
	struct fbu_insn_detail detail;

	site_describe(image, insn, site);
	if (insn->target_reg >= 0) {
		site->exit = FBT_EXIT_REGISTER;
		site->target_reg = insn->target_reg;
	} else if (insn->kind == FBU_INSN_JMP_INDIRECT) {
		site->exit = FBT_EXIT_JUMP;
	} else if (insn->target) {
		site->exit = FBT_EXIT_DIRECT;
		fbu_code_detail(code, insn, &detail, sizeof(detail));
		site->target = detail.callee;
	}
}

const char *fbt_exit_sites(struct fbu_image *image, uint64_t function, GArray *sites)
{
	size_t before = sites->len;
	struct fbu_code *code;
	const char *refusal;

	if (fbu_code_open(image, function, &code, NULL))
		return "its code cannot be read";
	refusal = code->incomplete;
	for (size_t i = 0; !refusal && i < code->count; i++) {
		struct fbt_site site;

		if (!(code->insns[i].flags & FBU_INSN_EXIT))
			continue;
		if (code->insns[i].flags & FBU_INSN_PATCHED) {
			refusal = fbt_sites_ahead(image, code, &code->insns[i], sites);
			continue;
		}
		refusal = site_refusal(&code->insns[i]);
		describe_exit(image, code, &code->insns[i], &site);
		g_array_append_val(sites, site);
	}
	if (refusal)
		g_array_set_size(sites, before);
	fbu_code_close(code);
	return refusal;
}
