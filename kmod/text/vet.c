// SPDX-License-Identifier: GPL-2.0
/* The rules for what may be probed. */
#include "kmod/text/vet.h"

#include "kmod/kernel/padding.h"
#include "kmod/kernel/symbols.h"
#include "kmod/text/forbidden.h"
#include "kmod/text/patch.h"
#include "kmod/text/untraced.h"

#include <asm/ibt.h>
#include <asm/text-patching.h>
#include <linux/xarray.h>

#define DS_PREFIX 0x3e

/* Symbols that are not functions, or that run between a tracepoint and its callbacks. */
static const char *const stub_prefixes[] = {
	"__pfx_",
	"__cfi_",
	"__SCT__",
	"__x86_",
	"srso_",
	"retbleed_",
	"its_",
	"call_depth_return_thunk",
	"__traceiter_",
	"__probestub_",
	"__ftrace_invalid_address",
	"__raw_callee_save_",
	"__static_call_",
};

/* Verdicts on functions, and their sizes: looking a symbol up costs more than arming it. */
static DEFINE_XARRAY(verdicts);
#define VERDICT_SHIFT 4
#define VERDICT(addr, size, refusal) xa_mk_value((u64)(size) << 16 | (refusal) << 8 | ((addr)&15))

static struct symbol symbol, part;

/* With IBT, this replaces the endbr64 of a function that is never called indirectly. */
static const u8 sealed_endbr[] = { 0x66, 0x0f, 0x1f, 0x00 };
static const u8 endbr[] = { 0xf3, 0x0f, 0x1e, 0xfa };
static const u8 nop5[] = { 0x0f, 0x1f, 0x44, 0x00, 0x00 };

static unsigned long skip_endbr(unsigned long addr)
{
	u8 bytes[DECODE_MAX_LENGTH];
	struct decoded insn;

	/* Later kernels seal with other four-byte nops and traps. */
	if (patch_decode(addr, bytes, &insn) && insn.length == sizeof(endbr) &&
	    (!memcmp(bytes, endbr, sizeof(endbr)) || !memcmp(bytes, sealed_endbr, sizeof(endbr)) ||
	     (IS_ENABLED(CONFIG_X86_KERNEL_IBT) && insn.op == DECODE_NOP)))
		return addr + sizeof(endbr);
	return addr;
}

/*
 * Whether @insn is what ftrace writes in a traced function's site: a call of its caller, or of a
 * trampoline, which is outside every region; or, from Linux 6.19 on, a jump to a BPF trampoline.
 */
static bool goes_to_ftrace(unsigned long addr, const struct decoded *insn)
{
	unsigned long target = addr + insn->length + insn->distance;
	static struct symbol callee;

	if (insn->op == DECODE_JMP)
		return !region_at(target) && symbol_at(target, &callee) &&
		       str_has_prefix(callee.name, "bpf_trampoline_");
	if (insn->op != DECODE_CALL)
		return false;
	if (!region_at(target))
		return true;
	return symbol_at(target, &callee) &&
	       (strstr(callee.name, "ftrace_caller") || strstr(callee.name, "ftrace_regs_caller") ||
		strstr(callee.name, "__fentry__"));
}

unsigned long vet_ftrace_site(struct region *region, unsigned long function)
{
	unsigned long addr = skip_endbr(function);
	u8 bytes[DECODE_MAX_LENGTH];
	struct decoded insn;

	if (!IS_ENABLED(CONFIG_DYNAMIC_FTRACE) || !patch_decode(addr, bytes, &insn) ||
	    insn.length != CALL_INSN_SIZE)
		return 0;
	if (memcmp(bytes, nop5, sizeof(nop5)) && !goes_to_ftrace(addr, &insn))
		return 0;
	return region_check_reserved(region, addr) == FBT_REFUSED_PATCHED ? 0 : addr;
}

static bool module_forbids(const struct module *module, unsigned long addr)
{
	if (addr - (unsigned long)module->noinstr_text_start < module->noinstr_text_size ||
	    addr - (unsigned long)module->kprobes_text_start < module->kprobes_text_size)
		return true;
	for (unsigned int i = 0; i < module->num_kprobe_blacklist; i++) {
		if (module->kprobe_blacklist[i] == addr)
			return true;
	}
	return false;
}

static enum fbt_refusal judge(const struct vetted *function, const struct symbol *symbol)
{
	const struct module *module = function->region->module;
	enum fbt_refusal refusal = forbidden_at(symbol->start);

	if (refusal)
		return refusal;
	if (module == THIS_MODULE)
		return FBT_REFUSED_TRAP_PATH;
	if (module && module_forbids(module, symbol->start))
		return FBT_REFUSED_BLACKLIST;
	if (strstr(symbol->name, ".cold"))
		return FBT_REFUSED_NOT_CODE;
	for (size_t i = 0; i < ARRAY_SIZE(stub_prefixes); i++) {
		if (symbol->name[0] == stub_prefixes[i][0] &&
		    str_has_prefix(symbol->name, stub_prefixes[i]))
			return FBT_REFUSED_STUB;
	}
	return function->ftrace_site ? FBT_ACCEPTED : untraced_judge(function->region, symbol);
}

static bool symbol_in_region(const struct region *region, unsigned long addr, struct symbol *found)
{
	const struct fbt_range *text = &region->layout.text;

	if (!range_has(text, addr) || !symbol_at(addr, found) || found->start != addr)
		return false;
	found->size = min_t(u64, found->size, text->start + text->size - addr);
	return true;
}

enum fbt_refusal vet_function(unsigned long addr, struct vetted *function)
{
	void *known = xa_load(&verdicts, addr >> VERDICT_SHIFT);
	enum fbt_refusal refusal;

	*function = (struct vetted){ .region = region_at(addr), .start = addr };
	if (!function->region)
		return FBT_REFUSED_NOT_CODE;
	function->ftrace_site = vet_ftrace_site(function->region, addr);
	function->body =
		function->ftrace_site ? function->ftrace_site + CALL_INSN_SIZE : skip_endbr(addr);
	if (known && (xa_to_value(known) & 15) == (addr & 15)) {
		function->size = xa_to_value(known) >> 16;
		return xa_to_value(known) >> 8 & 0xff;
	}
	if (!symbol_in_region(function->region, addr, &symbol))
		return FBT_REFUSED_NOT_CODE;
	function->size = symbol.size;
	refusal = judge(function, &symbol);
	xa_store(&verdicts, addr >> VERDICT_SHIFT, VERDICT(addr, symbol.size, refusal), GFP_KERNEL);
	return refusal;
}

void vet_forget(const struct fbt_range *text)
{
	unsigned long index;
	void *entry;

	if (!text->size)
		return;
	xa_for_each_range(&verdicts, index, entry, text->start >> VERDICT_SHIFT,
			  (text->start + text->size - 1) >> VERDICT_SHIFT)
		xa_erase(&verdicts, index);
}

/* Finds @part, if it is the function's own .cold part. */
static bool find_cold_part(const struct vetted *function, unsigned long addr)
{
	if (!symbol_in_region(function->region, addr, &part) || forbidden_at(addr) ||
	    !symbol_at(function->start, &symbol) || !str_has_prefix(part.name, symbol.name))
		return false;
	return str_has_prefix(part.name + strlen(symbol.name), ".cold");
}

/*
 * Whether an instruction starts at @addr. Decodes from @start, or from the last site checked if
 * that is on the way.
 */
static bool is_boundary(struct vetted *function, unsigned long start, unsigned long addr)
{
	u8 bytes[DECODE_MAX_LENGTH];
	struct decoded insn;
	unsigned long at = start;

	if (function->swept_from == start && function->swept_to <= addr)
		at = function->swept_to;
	while (at < addr && patch_decode(at, bytes, &insn))
		at += insn.length;
	function->swept_from = start;
	function->swept_to = at;
	return at == addr;
}

/*
 * Whether the instruction may have a disabled lock prefix. With one CPU the kernel rewrites those
 * as DS prefixes, and restores them when a second comes online.
 */
static bool is_spared_lock(const u8 *bytes, const struct decoded *insn)
{
	return bytes[0] == DS_PREFIX && insn->op == DECODE_PLAIN;
}

enum fbt_refusal vet_site(struct vetted *function, const struct fbt_site *site,
			  struct decoded *insn)
{
	unsigned long start = function->body, end = function->start + function->size;
	u8 bytes[DECODE_MAX_LENGTH];

	if (site->symbol != function->start) {
		if (!find_cold_part(function, site->symbol))
			return FBT_REFUSED_NOT_CODE;
		start = part.start;
		end = part.start + part.size;
	}
	if (site->addr < site->symbol || site->addr >= end)
		return FBT_REFUSED_BYTES;
	if (site->addr < start)
		return FBT_REFUSED_PATCHED;
	if (patch_has_kprobe(site->symbol, end - site->symbol))
		return FBT_REFUSED_KPROBE;
	if (!is_boundary(function, start, site->addr) || !patch_decode(site->addr, bytes, insn) ||
	    insn->length != site->length || memcmp(bytes, site->bytes, insn->length))
		return FBT_REFUSED_BYTES;
	if (insn->op >= DECODE_FIXED)
		return FBT_REFUSED_INSTRUCTION;
	/* Padding that has no symbol lies in this function, but runs as part of the next. */
	if (padding_skip(site->addr) != site->addr)
		return FBT_REFUSED_STUB;
	if (is_spared_lock(bytes, insn))
		return FBT_REFUSED_PATCHED;
	return region_check_reserved(function->region, site->addr);
}
