// SPDX-License-Identifier: GPL-2.0
/*
 * An ftrace site is the kernel's word that a function may be traced. Code without one is a library,
 * which is worth probing, or a tracer, or hand-written: that may be copied elsewhere, be returned
 * to, or run with no IDT. So it is refused unless it shows all the marks of a plain function.
 */
#include "kmod/text/untraced.h"

#include "kmod/kernel/padding.h"
#include "kmod/text/patch.h"

#include <asm/ibt.h>
#include <asm/orc_types.h>
#include <asm/text-patching.h>

#ifndef ORC_TYPE_CALL
#define ORC_TYPE_CALL UNWIND_HINT_TYPE_CALL
#endif

/*
 * Parts of the names of what ftrace runs at a traced call or return. An int3 there would recurse,
 * since the way to its handler is traced too. They are called through pointers, so no call graph
 * finds them all.
 */
static const char *const tracer_words[] = {
	"__fentry__",	     "ftrace_caller",	  "ftrace_regs_",   "ftrace_epilogue",
	"ftrace_stub",	     "ftrace_ops_assist", "ftrace_handler", "ftrace_traceo",
	"ftrace_stacktrace", "ftrace_snapshot",	  "ftrace_return",  "_pid_func",
	"_trace_call",	     "_tracer_call",	  "graph_caller",   "graph_entry",
	"graph_return",	     "graph_retaddr",	  "graph_thresh",   "fprobe_entry",
	"fprobe_return",
};

static struct symbol other;

/* A symbol's size runs up to the next symbol, and the linker can leave a megabyte of int3 there. */
static unsigned long end_of(const struct symbol *symbol)
{
	unsigned long end = symbol->start + symbol->size;

	while (end - symbol->start > PAGE_SIZE &&
	       !memchr_inv((u8 *)end - PAGE_SIZE, INT3_INSN_OPCODE, PAGE_SIZE))
		end -= PAGE_SIZE;
	return end;
}

static bool is_tracers(const struct symbol *function)
{
	for (size_t i = 0; i < ARRAY_SIZE(tracer_words); i++) {
		if (strstr(function->name, tracer_words[i]))
			return true;
	}
	return false;
}

/* Whether the kernel's unwind table has only a return address on the stack at @addr. */
static bool orc_says_called(const struct region *region, unsigned long addr)
{
	const int *ips = (const int *)region->layout.orc_ip.start;
	const struct orc_entry *entries = (const void *)region->layout.orc.start;
	size_t low = 0, high = region->layout.orc_ip.size / sizeof(*ips);

	while (low < high) {
		size_t middle = low + (high - low) / 2;

		if ((unsigned long)&ips[middle] + ips[middle] <= addr)
			low = middle + 1;
		else
			high = middle;
	}
	return low && entries[low - 1].type == ORC_TYPE_CALL &&
	       entries[low - 1].sp_reg == ORC_REG_SP && entries[low - 1].sp_offset == sizeof(long);
}

/*
 * A compiler branches within the function, to its .cold part, or to where a function is entered.
 * What jumps into the entry code has no caller to return to.
 */
static bool branches_plainly(const struct symbol *function, unsigned long at,
			     const struct decoded *insn)
{
	unsigned long target = padding_skip(at + insn->length + insn->distance);

	if (target - function->start < function->size)
		return insn->op != DECODE_CALL || target - function->start <= ENDBR_INSN_SIZE;
	if (insn->op == DECODE_CALL || !symbol_at(target, &other))
		return true;
	if (range_has(&kernel_symbols.entry_text, target))
		return false;
	return target <= other.start + ENDBR_INSN_SIZE || strstr(other.name, ".cold");
}

/* Whether the instruction that follows @insn, which starts with @bytes, can run next. */
static bool goes_on(const u8 *bytes, const struct decoded *insn)
{
	bool is_ud2 = bytes[0] == 0x0f && bytes[1] == 0x0b;

	/* A call that is the last instruction does not return. */
	return insn->op != DECODE_RET && insn->op != DECODE_JMP &&
	       insn->op != DECODE_JMP_INDIRECT && insn->op != DECODE_CALL &&
	       bytes[0] != INT3_INSN_OPCODE && !is_ud2;
}

struct survey {
	bool undecodable;
	bool system; /* it has an instruction that changes how the CPU takes a trap */
	bool odd_branch;
	bool runs_on; /* into the next symbol */
};

static struct survey survey(const struct symbol *symbol, bool with_branches)
{
	struct survey found = { .runs_on = true };
	unsigned long end = end_of(symbol);
	u8 bytes[DECODE_MAX_LENGTH];
	struct decoded insn;

	for (unsigned long at = symbol->start; at < end; at += insn.length) {
		/* The rest belongs to the next function, unless this one runs into it. */
		if (padding_skip(at) == end)
			break;
		if (!patch_decode(at, bytes, &insn))
			return (struct survey){ .undecodable = true };
		found.system |= insn.op == DECODE_SYSTEM;
		if (with_branches && decoded_is_direct_branch(&insn))
			found.odd_branch |= !branches_plainly(symbol, at, &insn);
		if (insn.op != DECODE_NOP)
			found.runs_on = goes_on(bytes, &insn);
	}
	return found;
}

/* A label in the middle of hand-written code is a symbol like any other. */
static bool is_run_into(const struct region *region, const struct symbol *function)
{
	static struct symbol before;

	if (function->start == region->layout.text.start ||
	    !symbol_at(function->start - 1, &before) || symbol_is_padding(&before))
		return false;
	return survey(&before, false).runs_on;
}

enum fbt_refusal untraced_judge(const struct region *region, const struct symbol *function)
{
	struct survey found;

	if (!region->module && is_tracers(function))
		return FBT_REFUSED_TRAP_PATH;
	found = survey(function, true);
	if (found.undecodable || found.system)
		return FBT_REFUSED_FRAGILE;
	if (found.odd_branch || found.runs_on || is_run_into(region, function) ||
	    (IS_ENABLED(CONFIG_UNWINDER_ORC) && !orc_says_called(region, function->start)))
		return FBT_REFUSED_UNPROVEN;
	return FBT_ACCEPTED;
}
