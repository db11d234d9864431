// SPDX-License-Identifier: GPL-2.0
/* Symbol lookups, by way of the kprobes API and sprint_symbol(). */
#include "kmod/kernel/symbols.h"

#include <asm/ibt.h>
#include <linux/kprobes.h>
#include <linux/slab.h>

struct kernel_symbols kernel_symbols __ro_after_init;

/*
 * Looks each name up by registering a kprobe on it. That resolves the name whether or not it
 * succeeds, and a disabled kprobe changes no text.
 */
int symbols_find(const char *const *names, unsigned long *addrs, size_t count)
{
	struct kprobe *kprobes = kcalloc(count, sizeof(*kprobes), GFP_KERNEL);
	struct kprobe **registered = kcalloc(count, sizeof(*registered), GFP_KERNEL);
	int ret = kprobes && registered ? 0 : -ENOMEM, held = 0;

	for (size_t i = 0; !ret && i < count; i++) {
		kprobes[i].symbol_name = names[i];
		kprobes[i].flags = KPROBE_FLAG_DISABLED;
		if (!register_kprobe(&kprobes[i]))
			registered[held++] = &kprobes[i];
		addrs[i] = (unsigned long)kprobes[i].addr;
		/* The kernel steps over an endbr64. */
		if (addrs[i] && IS_ENABLED(CONFIG_X86_KERNEL_IBT)) {
			static struct symbol symbol;

			if (symbol_at(addrs[i], &symbol) &&
			    addrs[i] - symbol.start == ENDBR_INSN_SIZE)
				addrs[i] = symbol.start;
		}
	}
	unregister_kprobes(registered, held);
	kfree(registered);
	kfree(kprobes);
	return ret;
}

/* Parses what sprint_symbol() gives: "name+0xoffset/0xsize [module]", or a bare address. */
bool symbol_at(unsigned long addr, struct symbol *symbol)
{
	char *plus, *end;
	size_t prefix;

	sprint_symbol(symbol->name, addr);
	plus = strchr(symbol->name, '+');
	if (!plus)
		return false;
	*plus = '\0';
	symbol->start = addr - simple_strtoul(plus + 1, &end, 16);
	symbol->size = simple_strtoul(end + 1, NULL, 16);
	/* What the kernel's start-up code calls has a second name, which sorts first. */
	prefix = str_has_prefix(symbol->name, "__pi_");
	if (prefix)
		memmove(symbol->name, symbol->name + prefix, plus + 1 - symbol->name - prefix);
	return true;
}

bool symbol_is_padding(const struct symbol *symbol)
{
	return str_has_prefix(symbol->name, "__pfx_") || str_has_prefix(symbol->name, "__cfi_");
}

enum wanted_symbol {
	TEXT,
	ENTRY_TEXT = TEXT + 2,
	JUMP_TABLE = ENTRY_TEXT + 2,
	EX_TABLE = JUMP_TABLE + 2,
	BUG_TABLE = EX_TABLE + 2,
	STATIC_CALLS = BUG_TABLE + 2,
	ORC_IP = STATIC_CALLS + 2,
	ORC = ORC_IP + 2,
	TEXT_MUTEX = ORC + 2,
	KPROBE_MUTEX,
	KPROBE_TABLE,
	KPROBE_BLACKLIST,
	MODULES,
	RETHOOK_TRAMPOLINE,
	GRAPH_TRAMPOLINE,
	RETURN_THUNK,
	WANTED_COUNT,
};

static const char *const wanted_names[WANTED_COUNT] = {
	[TEXT] = "_stext",
	[TEXT + 1] = "_etext",
	[ENTRY_TEXT] = "__entry_text_start",
	[ENTRY_TEXT + 1] = "__entry_text_end",
	[JUMP_TABLE] = "__start___jump_table",
	[JUMP_TABLE + 1] = "__stop___jump_table",
	[EX_TABLE] = "__start___ex_table",
	[EX_TABLE + 1] = "__stop___ex_table",
	[BUG_TABLE] = "__start___bug_table",
	[BUG_TABLE + 1] = "__stop___bug_table",
	[STATIC_CALLS] = "__start_static_call_sites",
	[STATIC_CALLS + 1] = "__stop_static_call_sites",
	[ORC_IP] = "__start_orc_unwind_ip",
	[ORC_IP + 1] = "__stop_orc_unwind_ip",
	[ORC] = "__start_orc_unwind",
	[ORC + 1] = "__stop_orc_unwind",
	[TEXT_MUTEX] = "text_mutex",
	[KPROBE_MUTEX] = "kprobe_mutex",
	[KPROBE_TABLE] = "kprobe_table",
	[KPROBE_BLACKLIST] = "kprobe_blacklist",
	[MODULES] = "modules",
	[RETHOOK_TRAMPOLINE] = "arch_rethook_trampoline",
	[GRAPH_TRAMPOLINE] = "return_to_handler",
	[RETURN_THUNK] = "x86_return_thunk",
};

static bool is_optional(enum wanted_symbol which)
{
	switch ((int)which) {
	case JUMP_TABLE ... JUMP_TABLE + 1:
		return !IS_ENABLED(CONFIG_JUMP_LABEL);
	case BUG_TABLE ... BUG_TABLE + 1:
		return !IS_ENABLED(CONFIG_GENERIC_BUG);
	case STATIC_CALLS ... STATIC_CALLS + 1:
		return !IS_ENABLED(CONFIG_HAVE_STATIC_CALL_INLINE);
	case ORC_IP ... ORC + 1:
		return !IS_ENABLED(CONFIG_UNWINDER_ORC);
	default:
		return which >= RETHOOK_TRAMPOLINE;
	}
}

static struct fbt_range range_of(const unsigned long *bounds)
{
	return (struct fbt_range){ bounds[0], bounds[1] - bounds[0] };
}

int symbols_init(void)
{
	unsigned long addrs[WANTED_COUNT];
	int ret = symbols_find(wanted_names, addrs, WANTED_COUNT);

	if (ret)
		return ret;
	for (int i = 0; i < WANTED_COUNT; i++) {
		if (!addrs[i] && !is_optional(i)) {
			pr_err("no symbol %s; the kernel needs KPROBES and KALLSYMS_ALL\n",
			       wanted_names[i]);
			return -EOPNOTSUPP;
		}
	}
	kernel_symbols = (struct kernel_symbols){
		.text = range_of(addrs + TEXT),
		.entry_text = range_of(addrs + ENTRY_TEXT),
		.jump_table = range_of(addrs + JUMP_TABLE),
		.ex_table = range_of(addrs + EX_TABLE),
		.bug_table = range_of(addrs + BUG_TABLE),
		.static_calls = range_of(addrs + STATIC_CALLS),
		.orc_ip = range_of(addrs + ORC_IP),
		.orc = range_of(addrs + ORC),
		.text_mutex = (void *)addrs[TEXT_MUTEX],
		.kprobe_mutex = (void *)addrs[KPROBE_MUTEX],
		.kprobe_table = (void *)addrs[KPROBE_TABLE],
		.kprobe_blacklist = (void *)addrs[KPROBE_BLACKLIST],
		.modules = (void *)addrs[MODULES],
		.rethook_trampoline = addrs[RETHOOK_TRAMPOLINE],
		.graph_trampoline = addrs[GRAPH_TRAMPOLINE],
		.return_thunk = addrs[RETURN_THUNK] ? *(unsigned long *)addrs[RETURN_THUNK] : 0,
	};
	return 0;
}
