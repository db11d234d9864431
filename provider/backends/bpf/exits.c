// SPDX-License-Identifier: GPL-2.0
/* Describes each kind of exit to the BPF programs, and declines those that no kprobe can serve. */
#include "provider/backends/bpf/exits.h"

#include <errno.h>
#include <stddef.h>
#include <string.h>

#define JUMP_SIZE 5

/* The word of struct fbt_regs that holds @reg, an enum fbu_reg; FBT_NO_WORD for FBT_NO_REG. */
static uint32_t word_of(unsigned int reg)
{
#define WORD(name) (offsetof(struct fbt_regs, name) / sizeof(uint64_t))
	static const uint8_t words[FBU_REG_COUNT] = {
		WORD(ax),  WORD(cx),  WORD(dx),	 WORD(bx),  WORD(sp),  WORD(bp),
		WORD(si),  WORD(di),  WORD(r8),	 WORD(r9),  WORD(r10), WORD(r11),
		WORD(r12), WORD(r13), WORD(r14), WORD(r15),
	};
#undef WORD

	return reg < FBU_REG_COUNT ? words[reg] : FBT_NO_WORD;
}

static uint32_t jump_condition(const struct fbt_site *exit)
{
	const uint8_t *opcode = exit->bytes;

	/* Branch hints, and the padding before a jump to a thunk. */
	while (*opcode == 0x2e || *opcode == 0x3e)
		opcode++;
	if ((opcode[0] & 0xf0) == 0x70)
		return opcode[0] & 0xf;
	return opcode[0] == 0x0f && (opcode[1] & 0xf0) == 0x80 ? opcode[1] & 0xf : FBT_ALWAYS;
}

static void describe_ahead(struct fbu_image *image, const struct fbu_code *code,
			   const struct fbt_site *exit, struct capture_site *site)
{
	const struct fbu_insn *insn = code->insns;

	while (insn->addr != exit->addr)
		insn++;
	site->kind = SITE_AHEAD;
	site->length = insn->length;
	site->popped = exit->popped;
	site->target_word = word_of(exit->target_reg);
	if (insn->flags & FBU_INSN_FTRACE)
		site->at_entry = true;
	else if (insn->kind == FBU_INSN_JMP || insn->kind == FBU_INSN_JCC)
		site->jump = insn->target;
	else
		site->is_call = insn->kind == FBU_INSN_CALL || insn->kind == FBU_INSN_CALL_INDIRECT;
	/* The way from a committed site is not read. It counts as a call, then the exit. */
	if (exit->committed) {
		site->jump = exit->addr + exit->ahead;
		site->is_call = true;
	}
	site->return_zero = vmlinux_address(image, "__static_call_return0");
	if (fbu_image_read(image, vmlinux_address(image, "x86_return_thunk"), &site->return_thunk,
			   sizeof(site->return_thunk)))
		site->return_thunk = vmlinux_address(image, "__x86_return_thunk");
}

static struct capture_site describe_exit(uint64_t function, const struct fbt_site *exit)
{
	struct capture_site site = { .kind = SITE_TAIL_CALL,
				     .addr = exit->addr,
				     .function = function };

	site.condition = jump_condition(exit);
	if (exit->exit == FBT_EXIT_DIRECT) {
		site.target = exit->target;
	} else if (exit->exit == FBT_EXIT_RETURN) {
		site.kind = SITE_RETURN;
	} else if (exit->target_reg < FBU_REG_COUNT && exit->exit == FBT_EXIT_REGISTER) {
		site.kind = SITE_TAIL_REGISTER;
		site.target_word = word_of(exit->target_reg);
	}
	return site;
}

/* One SITE_AHEAD serves all the static calls that its instruction can lead to. */
static bool has_site_ahead(const GArray *sites, uint64_t addr)
{
	for (guint i = 0; i < sites->len; i++) {
		const struct capture_site *site = &g_array_index(sites, struct capture_site, i);

		if (site->kind == SITE_AHEAD && site->addr == addr)
			return true;
	}
	return false;
}

static int note_patched(struct programs *programs, const struct fbu_code *code,
			struct fbu_error *err)
{
	for (const struct fbu_insn *insn = code->insns; insn < code->insns + code->count; insn++) {
		const struct patched_insn patched = { insn->length, insn->flags & FBU_INSN_EXIT };

		if ((insn->flags & (FBU_INSN_PATCHED | FBU_INSN_LOOKED_UP)) == FBU_INSN_PATCHED &&
		    programs_note_patched(programs, insn->addr, patched))
			return fbu_fail(
				err, -E2BIG,
				"the BPF backend has room for %u jump labels and static calls",
				MAX_PATCHED);
	}
	return 0;
}

static bool note_highest(void *highest, const struct fbu_symbol *symbol)
{
	*(uint64_t *)highest = MAX(*(uint64_t *)highest, symbol->addr);
	return true;
}

/*
 * To see whether a kprobe can become a jump, the kernel decodes up to the next symbol. After a
 * module's last one it decodes the padding, and can run into the unmapped page beyond: an oops.
 */
static bool is_in_last_symbol(struct fbu_image *image, uint64_t addr)
{
	struct fbu_symbol symbol;
	uint64_t highest = 0;

	if (!fbu_image_symbol_at(image, addr, &symbol))
		return true;
	if (!strcmp(symbol.module, "vmlinux"))
		return false;
	fbu_image_each_text_symbol(image, symbol.module, "", note_highest, &highest);
	return highest <= addr;
}

/*
 * The kernel turns a kprobe into a jump unless it would cover patched code, or a place that is
 * jumped to. But it does not see where a jump label goes that is now a nop.
 */
static bool would_cover_label(const struct fbu_code *code, uint64_t addr)
{
	const struct fbu_insn *end = code->insns + code->count;
	bool covers = false;

	for (const struct fbu_insn *insn = code->insns; insn < end; insn++) {
		if (insn->addr - addr - 1 >= JUMP_SIZE - 1)
			continue;
		if (insn->flags & FBU_INSN_PATCHED)
			return false;
		for (const struct fbu_insn *label = code->insns; label < end; label++)
			covers |= label->flags & FBU_INSN_PATCHED && label->target == insn->addr;
	}
	return covers;
}

static int check_exit(struct fbu_image *image, const struct fbu_code *code, uint64_t addr,
		      struct fbu_error *err)
{
	if (would_cover_label(code, addr))
		return fbu_fail(err, -EINVAL,
				"it has an exit just before a jump label's target, where a "
				"kprobe can crash the kernel" NEEDS_MODULE);
	if (is_in_last_symbol(image, addr))
		return fbu_fail(err, -EINVAL,
				"it has an exit at the end of its module, where a kprobe can "
				"crash the kernel" NEEDS_MODULE);
	return 0;
}

/* Whether there are any. */
static bool add_sites_ahead(struct fbu_image *image, const struct fbu_code *code, uint64_t function,
			    const GArray *exits, GArray *sites)
{
	guint before = sites->len;

	for (guint i = 0; i < exits->len; i++) {
		const struct fbt_site *exit = &g_array_index(exits, struct fbt_site, i);
		struct capture_site site = describe_exit(function, exit);

		if (exit->exit != FBT_EXIT_AHEAD || has_site_ahead(sites, exit->addr))
			continue;
		describe_ahead(image, code, exit, &site);
		g_array_append_val(sites, site);
	}
	return sites->len > before;
}

int exits_describe(struct programs *programs, struct fbu_image *image, uint64_t function,
		   const GArray *exits, GArray *sites, struct fbu_error *err)
{
	struct fbu_code *code;
	int result = fbu_code_open(image, function, &code, err);

	if (result)
		return result;
	for (guint i = 0; i < exits->len && !result; i++) {
		const struct fbt_site *exit = &g_array_index(exits, struct fbt_site, i);
		struct capture_site site = describe_exit(function, exit);

		result = check_exit(image, code, exit->addr, err);
		if (!result && exit->exit != FBT_EXIT_AHEAD)
			g_array_append_val(sites, site);
	}
	if (!result && add_sites_ahead(image, code, function, exits, sites))
		result = note_patched(programs, code, err);
	fbu_code_close(code);
	return result;
}
