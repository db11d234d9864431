// SPDX-License-Identifier: GPL-2.0
/*
 * Derives the forbidden text: the kprobes blacklist, and what the running kernel's code calls from
 * a few roots. An int3 on the way to the handler would recurse until the stack ran out, and one in
 * the first steps of a CPU would reset the machine.
 */
#include "kmod/text/forbidden.h"

#include "kmod/kernel/padding.h"
#include "kmod/kernel/symbols.h"
#include "kmod/text/patch.h"
#include "kmod/text/region.h"
#include "kmod/text/vet.h"

#include <asm/ibt.h>
#include <linux/bsearch.h>
#include <linux/kprobes.h>
#include <linux/slab.h>
#include <linux/sort.h>

#define MAX_SPANS 8192

/*
 * How far the calls of a root are followed. The kernel keeps tracers out of the code that must not
 * be traced, so a function that it lets them into is mostly the end of a path.
 */
enum reach {
	REACH_SELF, /* it returns at once when a trap is what called it */
	REACH_UNTRACED, /* up to the first traced function */
	REACH_TRACED, /* that function too, and through it if it is on the blacklist */
	REACH_ALL, /* to the end: an ftrace call needs no IDT, but an int3 does */
};

struct root {
	const char *name;
	enum fbt_refusal refusal;
	enum reach reach;
};

#define TRAP(name, reach)                                   \
	{                                                   \
#name, FBT_REFUSED_TRAP_PATH, REACH_##reach \
	}
#define FRAGILE(name, reach)                              \
	{                                                 \
#name, FBT_REFUSED_FRAGILE, REACH_##reach \
	}

static const struct root roots[] = {
	/* From the exception to the die notifier, and back. */
	TRAP(irqentry_nmi_enter, TRACED),
	TRAP(irqentry_nmi_exit, TRACED),
	TRAP(poke_int3_handler, TRACED),
	TRAP(smp_text_poke_int3_handler, TRACED),
	TRAP(kprobe_int3_handler, TRACED),
	TRAP(notify_die, TRACED),
	TRAP(__rcu_read_lock, TRACED),
	TRAP(__rcu_read_unlock, TRACED),
	TRAP(kgdb_ll_trap, SELF),
	TRAP(hw_breakpoint_exceptions_notify, SELF),
	TRAP(rcu_read_unlock_special, SELF),
	TRAP(__rcu_irq_enter_check_tick, SELF),
	/* What other tracers run on that way, up to their own guards against recursion. */
	TRAP(trace_event_raw_event_notifier_info, UNTRACED),
	TRAP(perf_trace_notifier_info, UNTRACED),
	TRAP(bpf_trace_run1, UNTRACED),
	TRAP(trace_event_buffer_reserve, UNTRACED),
	TRAP(trace_event_buffer_commit, UNTRACED),
	TRAP(trace_event_buffer_lock_reserve, UNTRACED),
	TRAP(ring_buffer_lock_reserve, UNTRACED),
	TRAP(ring_buffer_unlock_commit, UNTRACED),
	/* A trap in its clock would write events, and make the buffer try again for ever. */
	TRAP(trace_clock_local, TRACED),
	TRAP(trace_clock_global, TRACED),
	TRAP(trace_clock, TRACED),
	TRAP(trace_clock_counter, TRACED),
	TRAP(trace_clock_jiffies, TRACED),
	TRAP(trace_clock_x86_tsc, TRACED),
	TRAP(ktime_get_raw_fast_ns, TRACED),
	TRAP(ktime_get_boot_fast_ns, TRACED),
	TRAP(ktime_get_tai_fast_ns, TRACED),
	TRAP(arch_ftrace_ops_list_func, UNTRACED),
	TRAP(function_trace_call, UNTRACED),
	TRAP(ftrace_graph_func, UNTRACED),
	TRAP(function_graph_enter, UNTRACED),
	TRAP(function_graph_enter_regs, UNTRACED),
	TRAP(ftrace_return_to_handler, UNTRACED),
	TRAP(trace_graph_entry, UNTRACED),
	TRAP(trace_graph_return, UNTRACED),
	TRAP(function_stack_trace_call, UNTRACED),
	TRAP(stack_trace_call, UNTRACED),
	TRAP(function_profile_call, UNTRACED),
	TRAP(profile_graph_return, UNTRACED),
	TRAP(function_trace_probe_call, UNTRACED),
	TRAP(perf_ftrace_function_call, UNTRACED),
	TRAP(call_direct_funcs, UNTRACED),
	TRAP(__bpf_prog_enter_recur, UNTRACED),
	TRAP(__bpf_prog_exit_recur, UNTRACED),
	/* What every firing may call: these would only ever be skipped and counted. */
	TRAP(ktime_get_mono_fast_ns, TRACED),
	TRAP(ktime_get_real_fast_ns, TRACED),
	TRAP(read_tsc, TRACED),
	TRAP(kvm_clock_get_cycles, TRACED),
	TRAP(read_hpet, SELF),
	TRAP(acpi_pm_read, SELF),
	TRAP(memcpy, TRACED),
	TRAP(memset, TRACED),
	/* A CPU that has no IDT or per-CPU base yet, or has given them up. */
	FRAGILE(secondary_startup_64, ALL),
	FRAGILE(common_startup_64, ALL),
	FRAGILE(early_setup_idt, ALL),
	FRAGILE(start_secondary, UNTRACED),
	FRAGILE(cr4_init, ALL),
	FRAGILE(cpu_init_exception_handling, ALL),
	FRAGILE(switch_to_new_gdt, ALL),
	FRAGILE(cpu_init, UNTRACED),
	FRAGILE(restore_processor_state, UNTRACED),
	FRAGILE(machine_kexec, ALL),
	FRAGILE(relocate_kernel, ALL),
	FRAGILE(identity_mapped, ALL),
	FRAGILE(virtual_mapped, SELF),
	FRAGILE(machine_real_restart, ALL),
	FRAGILE(__switch_to_asm, SELF),
	FRAGILE(__switch_to, UNTRACED),
};

/* What the roots call only outside a trap or in a broken kernel: reports, locks and scheduling. */
static const char *const dead_ends[] = {
	"_printk",
	"__warn_printk",
	"__dynamic_pr_debug",
	"panic",
	"__stack_chk_fail",
	"fortify_panic",
	"__fortify_panic",
	"dump_stack",
	"kasan_report",
	"__asan_report",
	"lockdep_rcu_susp",
	"print_",
	"debug_locks_off",
	"preempt_schedule",
	"__cond_resched",
	"__might_",
	"__ubsan_",
	"oops_",
	"show_regs",
	"warn_bogus_irq",
	"cpu_startup_entry",
	"refcount_warn",
	"__traceiter_",
	"_raw_",
	"queued_spin_",
	"rt_spin_",
	"rcu_preempt_deferred_qs",
	"raise_softirq",
	"debug_show_all_locks",
	"kasan_record_aux",
	"stack_depot_",
	"kgdb_",
	"save_trace",
	"validate_chain",
	"mark_lock",
};

struct span {
	unsigned long start;
	u32 size;
	u8 refusal;
	u8 reach;
};

static struct span *spans;
static size_t span_count, blacklist_count; /* the blacklist comes first, until they are sorted */
static struct symbol symbol;

static bool is_dead_end(const char *name)
{
	for (size_t i = 0; i < ARRAY_SIZE(dead_ends); i++) {
		if (str_has_prefix(name, dead_ends[i]))
			return true;
	}
	return false;
}

static int add_span(unsigned long start, u32 size, enum fbt_refusal refusal, enum reach reach)
{
	if (span_count == MAX_SPANS)
		return -E2BIG;
	spans[span_count++] = (struct span){ start, size, refusal, reach };
	return 0;
}

static bool is_among(unsigned long addr, size_t first, size_t end)
{
	for (size_t i = first; i < end; i++) {
		if (addr - spans[i].start < spans[i].size)
			return true;
	}
	return false;
}

static bool is_listed(unsigned long addr)
{
	return is_among(addr, blacklist_count, span_count);
}

/* The derivation has lost its way, so what it found cannot be all. */
static int give_up(unsigned long addr, const char *why)
{
	pr_err("cannot tell what must not be probed, so nothing can be: %pS %s\n", (void *)addr,
	       why);
	return -EOPNOTSUPP;
}

static int add_callee(unsigned long addr, const struct span *caller, bool by_call)
{
	enum reach reach = caller->reach;

	if (!range_has(&kernel_symbols.text, addr) || is_listed(addr))
		return 0;
	if (!symbol_at(addr, &symbol) || symbol_is_padding(&symbol) ||
	    (by_call && addr > symbol.start + ENDBR_INSN_SIZE))
		return give_up(addr, "is called, but starts no function");
	if (is_listed(symbol.start) || is_dead_end(symbol.name))
		return 0;
	if (reach != REACH_ALL && vet_ftrace_site(region_at(addr), symbol.start)) {
		if (reach == REACH_UNTRACED)
			return 0;
		if (!is_among(symbol.start, 0, blacklist_count))
			reach = REACH_SELF;
	}
	return add_span(symbol.start, symbol.size, caller->refusal, reach);
}

static int add_callees(const struct span *span)
{
	u8 bytes[DECODE_MAX_LENGTH];
	struct decoded insn;
	unsigned long at = span->start, ftrace = vet_ftrace_site(region_at(at), at);
	int ret = 0;

	for (; !ret && at < span->start + span->size; at += insn.length) {
		if (!patch_decode(at, bytes, &insn))
			return give_up(at, "is an unknown instruction");
		if (at != ftrace && decoded_is_direct_branch(&insn))
			ret = add_callee(padding_skip(at + insn.length + insn.distance), span,
					 insn.op == DECODE_CALL);
	}
	return ret;
}

static int add_roots(const unsigned long *addrs, enum reach reach)
{
	size_t first = span_count;
	int ret = 0;

	for (size_t i = 0; !ret && i < ARRAY_SIZE(roots); i++) {
		if (roots[i].reach == reach && addrs[i] && !is_listed(addrs[i]) &&
		    range_has(&kernel_symbols.text, addrs[i]) && symbol_at(addrs[i], &symbol))
			ret = add_span(symbol.start, symbol.size, roots[i].refusal, reach);
	}
	for (size_t i = first; !ret && i < span_count; i++) {
		if (spans[i].reach != REACH_SELF)
			ret = add_callees(&spans[i]);
	}
	return ret;
}

static int add_blacklist(void)
{
	struct kprobe_blacklist_entry *entry;
	int ret = 0;

	list_for_each_entry(entry, kernel_symbols.kprobe_blacklist, list) {
		if (!ret && range_has(&kernel_symbols.text, entry->start_addr))
			ret = add_span(entry->start_addr, entry->end_addr - entry->start_addr,
				       FBT_REFUSED_BLACKLIST, REACH_SELF);
	}
	blacklist_count = span_count;
	return ret;
}

static int compare_spans(const void *left, const void *right)
{
	const struct span *a = left, *b = right;

	return (a->start > b->start) - (a->start < b->start) ?: a->refusal - b->refusal;
}

/* Sorts them, and makes overlapping ones one. */
static void order_spans(void)
{
	size_t kept = 0;

	sort(spans, span_count, sizeof(*spans), compare_spans, NULL);
	for (size_t i = 0; i < span_count; i++) {
		struct span *last = kept ? &spans[kept - 1] : NULL;

		if (last && spans[i].start - last->start < last->size)
			last->size = max_t(u32, last->size,
					   spans[i].start + spans[i].size - last->start);
		else
			spans[kept++] = spans[i];
	}
	span_count = kept;
}

int forbidden_init(void)
{
	static const char *names[ARRAY_SIZE(roots)];
	static unsigned long addrs[ARRAY_SIZE(roots)];
	int ret;

	for (size_t i = 0; i < ARRAY_SIZE(roots); i++)
		names[i] = roots[i].name;
	ret = symbols_find(names, addrs, ARRAY_SIZE(roots));
	if (ret)
		return ret;
	spans = kvmalloc_array(MAX_SPANS, sizeof(*spans), GFP_KERNEL);
	if (!spans)
		return -ENOMEM;
	patch_lock();
	/* In this order: what is listed already is not followed again. */
	ret = add_blacklist();
	ret = ret ?: add_roots(addrs, REACH_SELF);
	ret = ret ?: add_roots(addrs, REACH_ALL);
	ret = ret ?: add_roots(addrs, REACH_TRACED);
	ret = ret ?: add_roots(addrs, REACH_UNTRACED);
	patch_unlock();
	order_spans();
	if (ret)
		forbidden_exit();
	return ret;
}

void forbidden_exit(void)
{
	kvfree(spans);
}

static int compare_to_span(const void *key, const void *element)
{
	const struct span *span = element;
	unsigned long addr = *(const unsigned long *)key;

	return addr < span->start ? -1 : addr - span->start >= span->size;
}

enum fbt_refusal forbidden_at(unsigned long addr)
{
	const struct span *span =
		__inline_bsearch(&addr, spans, span_count, sizeof(*spans), compare_to_span);

	return span ? span->refusal : FBT_ACCEPTED;
}
