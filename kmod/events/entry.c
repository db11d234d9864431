// SPDX-License-Identifier: GPL-2.0
/* Callbacks at the entry of a kernel function, by ftrace, for events that have no tracepoint. */
#include "kmod/events/source.h"

#include <linux/ftrace.h>
#include <linux/kallsyms.h>
#include <linux/slab.h>

#ifdef CONFIG_DYNAMIC_FTRACE_WITH_REGS

struct entry_hook {
	struct list_head in_session;
	struct ftrace_ops ops;
	struct probe *probe;
	entry_callback *callback;
	unsigned long function;
};

static void entry_reached(unsigned long ip, unsigned long parent_ip, struct ftrace_ops *ops,
			  struct ftrace_regs *ftrace_regs)
{
	struct entry_hook *entry = container_of(ops, struct entry_hook, ops);
	struct pt_regs *saved = ftrace_get_regs(ftrace_regs);
	struct pt_regs regs;

	if (!saved) {
		probe_drop(entry->probe, FBT_DROP_MISSED_FIRING);
		return;
	}
	regs = *saved;
	regs.ip = entry->function;
	entry->callback(entry->probe, &regs);
}

/* Whether @addr is the first byte of one of @names, or of a clone of it, in the kernel itself. */
static bool has_name(unsigned long addr, const char *const *names)
{
	char symbol[KSYM_SYMBOL_LEN];

	sprint_symbol(symbol, addr);
	if (!strstr(symbol, "+0x0/") || strchr(symbol, '['))
		return false;
	symbol[strcspn(symbol, ".+")] = '\0';
	return match_string(names, -1, symbol) >= 0;
}

int entries_attach(struct events *events, struct probe *probe, u64 addr, const char *const *names,
		   entry_callback *callback)
{
	struct entry_hook *entry;
	int ret;

	if (!has_name(addr, names))
		return -ENOENT;
	list_for_each_entry(entry, &events->entries, in_session) {
		if (entry->callback == callback)
			return -EEXIST;
	}
	entry = kzalloc(sizeof(*entry), GFP_KERNEL);
	if (!entry)
		return -ENOMEM;
	entry->probe = probe;
	entry->callback = callback;
	entry->function = addr;
	entry->ops.func = entry_reached;
	/* Permanent, or the ftrace_enabled sysctl could silence the probe unnoticed. */
	entry->ops.flags = FTRACE_OPS_FL_SAVE_REGS | FTRACE_OPS_FL_PERMANENT;
	ret = ftrace_set_filter_ip(&entry->ops, addr, 0, 0);
	if (!ret)
		ret = register_ftrace_function(&entry->ops);
	if (ret) {
		ftrace_free_filter(&entry->ops);
		kfree(entry);
		return ret;
	}
	list_add(&entry->in_session, &events->entries);
	return 0;
}

void entries_free(struct events *events)
{
	struct entry_hook *entry, *next;

	list_for_each_entry_safe(entry, next, &events->entries, in_session) {
		/* For ops that were allocated, this waits until no task is in the callback. */
		unregister_ftrace_function(&entry->ops);
		ftrace_free_filter(&entry->ops);
		kfree(entry);
	}
}

#else

int entries_attach(struct events *events, struct probe *probe, u64 addr, const char *const *names,
		   entry_callback *callback)
{
	return -EOPNOTSUPP;
}

void entries_free(struct events *events)
{
}

#endif
