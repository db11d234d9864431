/* SPDX-License-Identifier: GPL-2.0 */
/*
 * The kernel's symbols, through exported functions only. What is looked up is read or locked,
 * never called. Process context.
 */
#ifndef KMOD_KERNEL_SYMBOLS_H
#define KMOD_KERNEL_SYMBOLS_H

#include <fbtrace_abi.h>

#include <linux/kallsyms.h>
#include <linux/mutex.h>

struct symbol {
	unsigned long start;
	unsigned long size;
	char name[KSYM_SYMBOL_LEN];
};

/*
 * The unexported data that the module needs, set once by symbols_init() and then readable in any
 * context. An optional one may be 0.
 */
struct kernel_symbols {
	struct fbt_range text, entry_text, jump_table, ex_table, bug_table, static_calls, orc_ip,
		orc;
	struct mutex *text_mutex, *kprobe_mutex;
	struct hlist_head *kprobe_table;
	struct list_head *kprobe_blacklist, *modules;
	unsigned long rethook_trampoline, graph_trampoline;
	unsigned long return_thunk; /* what the kernel has made its returns jump to */
};

extern struct kernel_symbols kernel_symbols;

int symbols_init(void);
/*
 * Sets each address, to 0 where the kernel has no such symbol. May sleep; not under patch_lock().
 * Fails only for want of memory.
 */
int symbols_find(const char *const *names, unsigned long *addrs, size_t count);
/* Fills in the symbol that holds @addr. Its size runs to the next symbol. False if none does. */
bool symbol_at(unsigned long addr, struct symbol *symbol);
/* Whether it names the padding before a function. */
bool symbol_is_padding(const struct symbol *symbol);

static inline bool range_has(const struct fbt_range *range, unsigned long addr)
{
	return addr - range->start < range->size;
}

#endif
