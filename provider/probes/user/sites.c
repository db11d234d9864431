// SPDX-License-Identifier: GPL-2.0
/* Places probes in programs by their control-flow graphs. Nothing checks these sites again. */
#include "provider/probes/user/sites.h"

#include "provider/probes/catalog.h"

#include <Zydis/Zydis.h>
#include <elf.h>
#include <inttypes.h>
#include <string.h>

#define MAX_FOLLOWED 64 /* functions that one's tail calls lead to */
#define GO_CHECK_LENGTH 6 /* instructions */

#define UNREADABLE "its code cannot be read"
#define UNSAFE "the kernel's uprobes cannot run an instruction that it needs to probe"

typedef struct fbu_code code_t;
G_DEFINE_AUTOPTR_CLEANUP_FUNC(code_t, fbu_code_close)

struct decoded {
	ZydisDecodedInstruction insn;
	ZydisDecodedOperand operands[ZYDIS_MAX_OPERAND_COUNT];
};

static bool decode(const struct fbu_insn *insn, struct decoded *decoded)
{
	ZydisDecoder decoder;

	ZydisDecoderInit(&decoder, ZYDIS_MACHINE_MODE_LONG_64, ZYDIS_STACK_WIDTH_64);
	return ZYAN_SUCCESS(ZydisDecoderDecodeFull(&decoder, insn->bytes, insn->length,
						   &decoded->insn, decoded->operands));
}

/*
 * The kernel refuses some instructions only when a process maps them, and then says nothing. Worse,
 * it takes some of those with a VEX or EVEX prefix for the branch or nop that has the same opcode.
 */
static bool can_probe(const struct fbu_insn *insn)
{
	struct decoded decoded;
	const ZydisDecodedInstruction *is = &decoded.insn;

	if (insn->kind == FBU_INSN_TRAP || !decode(insn, &decoded) ||
	    is->encoding != ZYDIS_INSTRUCTION_ENCODING_LEGACY ||
	    is->opcode_map > ZYDIS_OPCODE_MAP_0F || is->attributes & ZYDIS_ATTRIB_IS_PRIVILEGED ||
	    (is->opcode_map == ZYDIS_OPCODE_MAP_0F && is->opcode <= 0x01))
		return false;
	for (uint8_t i = 0; i < is->raw.prefix_count; i++) {
		uint8_t prefix = is->raw.prefixes[i].value;

		if (strchr("\x26\x2e\x36\x3e\xf0", prefix) ||
		    (prefix == 0x66 && insn->kind >= FBU_INSN_RET))
			return false;
	}
	switch (is->meta.category) {
	case ZYDIS_CATEGORY_INTERRUPT:
	case ZYDIS_CATEGORY_IO:
	case ZYDIS_CATEGORY_IOSTRINGOP:
	case ZYDIS_CATEGORY_SEGOP:
	case ZYDIS_CATEGORY_SYSCALL:
	case ZYDIS_CATEGORY_SYSRET:
	case ZYDIS_CATEGORY_SYSTEM:
		return false;
	default:
		/*
		 * One step would do a single round of a string instruction, and pushf shows the
		 * step.
		 */
		return is->mnemonic != ZYDIS_MNEMONIC_PUSHFQ &&
		       is->mnemonic != ZYDIS_MNEMONIC_XBEGIN &&
		       (is->meta.category != ZYDIS_CATEGORY_STRINGOP || !is->raw.prefix_count);
	}
}

/* Whether a probe after it sees the same integer registers, stack and memory as one before it. */
static bool changes_nothing_seen(const struct fbu_insn *insn)
{
	struct decoded decoded;

	if (insn->kind == FBU_INSN_ENDBR || insn->kind == FBU_INSN_NOP)
		return true;
	if (insn->kind != FBU_INSN_OTHER || !decode(insn, &decoded))
		return false;
	for (uint8_t i = 0; i < decoded.insn.operand_count; i++) {
		const ZydisDecodedOperand *operand = &decoded.operands[i];

		if (operand->actions & ZYDIS_OPERAND_ACTION_MASK_WRITE &&
		    (operand->type != ZYDIS_OPERAND_TYPE_REGISTER ||
		     ZydisRegisterGetLargestEnclosing(ZYDIS_MACHINE_MODE_LONG_64,
						      operand->reg.value) -
				     ZYDIS_REGISTER_RAX <
			     16U))
			return false;
	}
	return true;
}

static const char *add_site(const struct user_file *file, const struct fbu_code *code,
			    const struct fbu_insn *insn, enum fbt_user_kind kind, GArray *sites)
{
	struct fbt_user_site site = {
		.offset = user_elf_offset(&file->elf, insn->addr - file->base, PF_X),
		.probe = 1,
		.distance = insn->addr - code->entry,
		.kind = kind,
		.condition = FBT_ALWAYS,
	};
	struct decoded decoded;

	if (!site.offset || !can_probe(insn) || !decode(insn, &decoded))
		return site.offset ? UNSAFE : "it is not in the file's code";
	if (insn->kind == FBU_INSN_JCC && kind >= FBT_USER_TAIL) {
		if ((decoded.insn.opcode & 0xf0) != (decoded.insn.opcode_map ? 0x80 : 0x70))
			return UNSAFE;
		site.condition = decoded.insn.opcode & 0xf;
	}
	g_array_append_val(sites, site);
	return NULL;
}

/* The System V convention, or Go's. */
static void set_arguments(struct fbt_user_site *site, bool is_go)
{
	static const uint8_t usual[] = { FBT_WORD(di), FBT_WORD(si), FBT_WORD(dx),
					 FBT_WORD(cx), FBT_WORD(r8), FBT_WORD(r9) };
	static const uint8_t go[] = { FBT_WORD(ax), FBT_WORD(bx),  FBT_WORD(cx),
				      FBT_WORD(di), FBT_WORD(si),  FBT_WORD(r8),
				      FBT_WORD(r9), FBT_WORD(r10), FBT_WORD(r11) };
	uint32_t count = is_go ? G_N_ELEMENTS(go) : G_N_ELEMENTS(usual);

	for (uint32_t i = 0; i < FBT_ARG_COUNT; i++) {
		struct fbt_user_arg *arg = &site->args[site->arg_count++];

		*arg = (struct fbt_user_arg){ .index = FBT_NO_WORD, .form = FBT_FORM_LOG_SIZE };
		if (i < count) {
			arg->base = is_go ? go[i] : usual[i];
		} else {
			arg->base = FBT_WORD(sp);
			arg->value = (1 + i - count) * sizeof(uint64_t);
			arg->source = FBT_USER_LOAD;
		}
	}
}

/*
 * A Go function that finds its stack too small grows it and starts again, so this is past that
 * test.
 */
static const struct fbu_insn *after_stack_check(const struct fbu_code *code)
{
	const struct fbu_insn *after = code->insns;
	uint64_t grow = 0;

	for (size_t i = 0; i + 1 < MIN(code->count, GO_CHECK_LENGTH); i++) {
		const struct fbu_insn *insn = &code->insns[i];

		if (insn->kind == FBU_INSN_JCC && (!grow || insn->target == grow)) {
			grow = insn->target;
			after = insn + 1;
		} else if (insn->kind != FBU_INSN_OTHER) {
			break;
		}
	}
	return after;
}

static const char *add_start(const struct user_file *file, const struct fbu_code *code,
			     enum fbt_user_kind kind, GArray *sites)
{
	const struct fbu_insn *insn = code->insns, *end = insn + code->count;

	if (insn == end)
		return "it has no instructions";
	if (file->is_go && insn->flags & FBU_INSN_TARGET)
		insn = after_stack_check(code);
	/* An endbr64 would have to be stepped, while the push after it is emulated. */
	while (insn + 1 < end && (insn->kind == FBU_INSN_ENDBR || !can_probe(insn)) &&
	       changes_nothing_seen(insn) && !((insn[0].flags | insn[1].flags) & FBU_INSN_TARGET))
		insn++;
	if (insn->flags & FBU_INSN_TARGET)
		return "a loop goes back to its first instruction";
	return add_site(file, code, insn, kind, sites);
}

const char *user_entry_site(struct user_file *file, uint64_t function, GArray *sites)
{
	g_autoptr(code_t) code = NULL;
	struct fbu_symbol symbol;
	const char *refusal = fbu_code_open(file->image, function, &code, NULL) ?
				      UNREADABLE :
				      add_start(file, code, FBT_USER_ENTRY, sites);
	/* Go's names have a package, and those of its assembly's convention may say so. */
	bool is_go = file->is_go && fbu_image_symbol_at(file->image, function, &symbol) &&
		     strchr(symbol.name, '.') && !g_str_has_suffix(symbol.name, ".abi0");

	if (!refusal)
		set_arguments(&g_array_index(sites, struct fbt_user_site, sites->len - 1), is_go);
	return refusal;
}

static const char *add_exits(struct user_file *file, uint64_t function, bool has_probe,
			     GHashTable *followed, GArray *sites);

/* Whether @sites has all that follows a frame through @target, or soon will. */
static bool follow(struct user_file *file, uint64_t target, GHashTable *followed, GArray *sites)
{
	struct fbu_symbol symbol;
	void *is_followed;

	if (g_hash_table_lookup_extended(followed, GSIZE_TO_POINTER(target), NULL, &is_followed))
		return is_followed;
	return target && g_hash_table_size(followed) < MAX_FOLLOWED &&
	       !(fbu_image_symbol_at(file->image, target, &symbol) && strchr(symbol.name, '@')) &&
	       !add_exits(file, target, false, followed, sites);
}

static bool jumps_directly(const struct fbu_insn *insn)
{
	return insn->flags & FBU_INSN_EXIT &&
	       (insn->kind == FBU_INSN_JMP || insn->kind == FBU_INSN_JCC);
}

/* Its exits in order, as if no tail call were followed. */
static const char *add_own_sites(struct user_file *file, const struct fbu_code *code, GArray *sites)
{
	const char *refusal = code->incomplete;

	for (const struct fbu_insn *insn = code->insns;
	     !refusal && insn < code->insns + code->count; insn++) {
		if (insn->flags & FBU_INSN_EXIT)
			refusal = add_site(file, code, insn,
					   insn->kind == FBU_INSN_RET ? FBT_USER_RETURN :
									FBT_USER_LEAVE,
					   sites);
	}
	return refusal;
}

static const char *add_exits(struct user_file *file, uint64_t function, bool has_probe,
			     GHashTable *followed, GArray *sites)
{
	g_autoptr(GArray) own = g_array_new(false, false, sizeof(struct fbt_user_site));
	g_autoptr(code_t) code = NULL;
	const char *refusal = fbu_code_open(file->image, function, &code, NULL) ?
				      UNREADABLE :
				      add_own_sites(file, code, own);
	guint exit_count = own->len;
	bool has_arrival = !refusal && !add_start(file, code, FBT_USER_ARRIVAL, own);
	bool needs_arrival = !has_probe;

	if (!has_probe)
		g_hash_table_insert(followed, GSIZE_TO_POINTER(function),
				    GINT_TO_POINTER(has_arrival));
	if (refusal || (!has_probe && !has_arrival))
		return refusal ?: UNSAFE;
	for (size_t i = 0, exit = 0; has_arrival && i < code->count; i++) {
		if (jumps_directly(&code->insns[i]) &&
		    follow(file, code->insns[i].target, followed, sites)) {
			g_array_index(own, struct fbt_user_site, exit).kind = FBT_USER_TAIL;
			needs_arrival = true;
		}
		exit += !!(code->insns[i].flags & FBU_INSN_EXIT);
	}
	for (guint i = 0; i < own->len; i++)
		g_array_index(own, struct fbt_user_site, i).probe = has_probe && i < exit_count;
	g_array_append_vals(sites, own->data, exit_count + needs_arrival);
	return has_probe && !exit_count ? "it never returns" : NULL;
}

const char *user_exit_sites(struct user_file *file, uint64_t function, GArray *sites)
{
	g_autoptr(GHashTable) followed = g_hash_table_new(NULL, NULL);

	return add_exits(file, function, true, followed, sites);
}

const char *user_offset_sites(struct user_file *file, uint64_t function, const char *pattern,
			      GArray *sites)
{
	const char *refusal = "no instruction of it starts there";
	g_autoptr(code_t) code = NULL;
	guint before = sites->len;

	if (fbu_code_open(file->image, function, &code, NULL))
		return UNREADABLE;
	if (code->incomplete)
		return code->incomplete;
	for (const struct fbu_insn *insn = code->insns; insn < code->insns + code->count; insn++) {
		char offset[24];

		g_snprintf(offset, sizeof(offset), "%" PRIx64, insn->addr - function);
		if (insn->addr >= function && catalog_glob(pattern, offset))
			refusal = add_site(file, code, insn, FBT_USER_POINT, sites);
	}
	return sites->len > before ? NULL : refusal;
}

static bool has_function(const GArray *functions, uint64_t function)
{
	for (guint i = 0; i < functions->len; i++) {
		if (g_array_index(functions, uint64_t, i) == function)
			return true;
	}
	return false;
}

/*
 * The address that it puts in a register, as position-independent code does or as other code does.
 */
static uint64_t address_loaded(const struct user_file *file, const struct fbu_insn *insn)
{
	const ZydisDecodedOperand *source;
	struct decoded decoded;

	if (!decode(insn, &decoded))
		return 0;
	source = &decoded.operands[1];
	if (decoded.insn.mnemonic == ZYDIS_MNEMONIC_LEA && source->mem.base == ZYDIS_REGISTER_RIP)
		return insn->addr + insn->length + source->mem.disp.value;
	if (decoded.insn.mnemonic == ZYDIS_MNEMONIC_MOV &&
	    source->type == ZYDIS_OPERAND_TYPE_IMMEDIATE && file->elf.is_fixed)
		return file->base + source->imm.value.u;
	return 0;
}

void user_find_candidates(struct user_file *file, uint64_t resolver, GArray *functions)
{
	g_autoptr(code_t) code = NULL;

	if (fbu_code_open(file->image, resolver, &code, NULL))
		return;
	for (size_t i = 0; i < code->count; i++) {
		uint64_t addr = address_loaded(file, &code->insns[i]);

		if (addr && fbu_image_function_start(file->image, addr) == addr &&
		    user_elf_offset(&file->elf, addr - file->base, PF_X) &&
		    !has_function(functions, addr))
			g_array_append_val(functions, addr);
	}
}
