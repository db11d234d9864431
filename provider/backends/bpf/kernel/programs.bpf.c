// SPDX-License-Identifier: GPL-2.0
/*
 * The BPF programs' entry points. The backend links each of those that it needs from the library,
 * with the script's translation, so the verifier sees no code that the script does not use.
 * Functions are global where that lets it check them once, not once for each caller.
 */
#include "provider/backends/bpf/kernel/audit.h"
#include "provider/backends/bpf/kernel/capture.h"
#include "provider/backends/bpf/kernel/modules.h"
#include "provider/backends/bpf/kernel/runtime/numerals.h"
#include "provider/backends/bpf/kernel/runtime/path.h"
#include "provider/backends/bpf/kernel/runtime/services.h"
#include "provider/backends/bpf/kernel/runtime/tables.h"
#include "provider/backends/bpf/kernel/runtime/variables.h"
#include "provider/backends/bpf/kernel/syscalls.h"
#include "provider/backends/bpf/kernel/user_sites.h"
#include "provider/backends/bpf/library.h"

char licence[] SEC("license") = "GPL";

#define MAX_LAG_NS 1000000000ULL /* that a tick makes up for */

/* Of a program that is linked for one site. */
LINKED(__u32, own_site, void)
LINKED(__u32, own_probe, void)
LINKED(__u32, own_routine, void)
LINKED(__u32, own_args, void) /* a bit for each that its clauses read */
/* Whether the script counts kernel stacks, and so whether listing one can spare a snapshot. */
LINKED(__u32, lists_stacks, void)

/* Extends a tracepoint's arguments as their types say. */
__noinline int widen_args(struct machine *machine, __u64 layout)
{
	if (!machine)
		return 0;
#pragma nounroll
	for (int i = 0; i < FBT_ARG_COUNT; i++)
		machine->context.vars[i] =
			fbt_widen(machine->context.vars[i], layout >> FBT_LAYOUT_SHIFT(i)) &
			(__s64)(i - FBT_LAYOUT_COUNT(layout)) >> 63;
	return 0;
}

/* A tracepoint's arguments follow its iterator's first. */
static __always_inline void take_tracepoint_args(struct work *work, __u64 layout)
{
	const struct fbt_regs *regs = &work->regs;
	__u64 *args = work->machine.context.vars, count = FBT_LAYOUT_COUNT(layout);

	args[0] = regs->si;
	args[1] = regs->dx;
	args[2] = regs->cx;
	args[3] = regs->r8;
	args[4] = regs->r9;
	if (count >= REGISTER_ARGS)
		bpf_probe_read_kernel(&args[REGISTER_ARGS - 1],
				      8 * AT_MOST(count - (REGISTER_ARGS - 1),
						  FBT_ARG_COUNT - (REGISTER_ARGS - 1)),
				      (void *)regs->sp + 8);
	widen_args(&work->machine, layout);
}

static __always_inline void take_entry_args(struct work *work)
{
	const struct fbt_regs *regs = &work->regs;
	struct machine *machine = &work->machine;
	__u64 *args = machine->context.vars;

	args[0] = regs->di;
	args[1] = regs->si;
	args[2] = regs->dx;
	args[3] = regs->cx;
	args[4] = regs->r8;
	args[5] = regs->r9;
	machine->context.known = VAR_BIT(REGISTER_ARGS) - 1;
	machine->has_stack_args = true;
	set_var(machine, FBT_VAR_STACK_ARGS, regs->sp + 8);
}

/* At the entry of a function, which may be a tracepoint's iterator. */
static __always_inline void fire_entry(struct work *work, const struct capture_site *site,
				       void *context)
{
	work->origin = FBT_ORIGIN_ENTRY;
	work->regs.ip = site->function;
	work->machine.return_slot = work->regs.sp;
	if (site->kind == SITE_ENTRY)
		take_entry_args(work);
	else if (site->kind == SITE_TRACEPOINT)
		take_tracepoint_args(work, site->layout);
	else
		syscall_take_args(work, site, work->regs.si, work->regs.dx);
	if (lists_stacks())
		stack_list(work, context);
	site_fire(work, site);
	work->listed.size = 0;
}

static __always_inline void fire_kprobe(struct work *work, const struct capture_site *site,
					__u32 index, void *context)
{
	if (site->kind <= SITE_TRACEPOINT || site->kind == SITE_ONE_SYSCALL) {
		fire_entry(work, site, context);
		index = site->then;
		site = index ? bpf_map_lookup_elem(&sites, &index) : NULL;
		if (!site)
			return;
		/* The entry's arguments are not the return's. */
		clear_args(&work->machine);
	}
	fire_exit(work, site, index);
}

/*
 * The kernel keeps no count of the expiries that it ran late, or ran no program for. Counting ticks
 * is how scripts measure time, so a tick that is behind fires twice, if the first was quick.
 */
static __always_inline void fire_timer(struct work *work, struct capture_site *site)
{
	__u64 now = firing_time(&work->machine), began = site->began;
	__u64 due = began && now > began ? (now - began) / site->period : 0;
	__u64 kernel_pc = work->regs.cs & 3 ? 0 : work->regs.ip;

	if (due > site->runs &&
	    (!site->is_tick || (due - site->runs) * site->period > MAX_LAG_NS)) {
		count_drops(FBT_DROP_MISSED_FIRING, due - site->runs);
		site->runs = due;
	}
	work->origin = FBT_ORIGIN_INTERRUPT;
	set_var(&work->machine, FBT_VAR_ARG0, kernel_pc);
	set_var(&work->machine, FBT_VAR_ARG0 + 1, kernel_pc ? 0 : work->regs.ip);
	set_var(&work->machine, FBT_VAR_CALLER, kernel_pc);
	site_fire(work, site);
	if (due <= site->runs || !is_running() || bpf_ktime_get_ns() - now > site->period / 4)
		return;
	site->runs++;
	work->machine.context.known &= ~(VAR_BIT(FBT_VAR_TIMESTAMP) |
					 VAR_BIT(FBT_VAR_WALLTIMESTAMP) | VAR_BIT(FBT_VAR_RANDOM));
	site_fire(work, site);
}

/* Counts the probes that a hit at this site would have fired. */
__noinline int site_lose(__u32 index, enum fbt_drop cause)
{
	const struct capture_site *site = bpf_map_lookup_elem(&sites, &index);

	for (int i = 0; i < SITE_MAX_CHAINED && site && controls.running; i++) {
		if (site->kind != SITE_USER || user_site_is_ours(site))
			count_drops(AT_MOST(cause, FBT_DROP_SLOTS - 1), site->probe_count);
		index = site->then;
		site = index ? bpf_map_lookup_elem(&sites, &index) : NULL;
	}
	return 0;
}

enum hit_source {
	FROM_KPROBE,
	FROM_ENTRIES, /* a link that has many */
	FROM_UPROBE,
	FROM_TIMER,
	FROM_REQUEST, /* BEGIN and END, which fire while nothing else does */
	FROM_TRACEPOINT,
	FROM_RETURNS, /* a link that has many; of their registers only the value counts */
	FROM_SYSCALL,
};

/* Every call of the machine comes to these sites, so those that are not probed leave at once. */
static __always_inline __u32 syscall_site(const struct capture_site *all, __u64 regs, __u64 number)
{
	return all->is_return ? syscall_return_site(regs) : syscall_entry_site(number);
}

/* @words is the program's context: registers, or else a tracepoint's arguments. */
static __always_inline void site_run(struct work *work, struct capture_site *site, __u32 index,
				     const volatile __u64 *words, enum hit_source source)
{
	clear_args(&work->machine);
	work->has_regs = source < FROM_REQUEST;
#pragma unroll
	for (int i = 0; source < FROM_REQUEST && i < FBT_REGS_WORDS; i++)
		((__u64 *)&work->regs)[i] = words[i];
	switch (source) {
	case FROM_KPROBE:
		return fire_kprobe(work, site, index, (void *)words);
	case FROM_ENTRIES:
		return fire_entry(work, site, (void *)words);
	case FROM_UPROBE:
		return fire_uprobe(work, index);
	case FROM_TIMER:
		return fire_timer(work, site);
	case FROM_REQUEST:
		set_var(&work->machine, FBT_VAR_CALLER, 0);
		break;
	case FROM_TRACEPOINT:
		bpf_probe_read_kernel(work->machine.context.vars,
				      8 * AT_MOST(FBT_LAYOUT_COUNT(site->layout), FBT_ARG_COUNT),
				      (void *)words);
		widen_args(&work->machine, site->layout);
		break;
	case FROM_RETURNS:
		work->machine.context.vars[FBT_VAR_ARG0 + 1] = words[FBT_WORD(ax)];
		break;
	case FROM_SYSCALL:
		syscall_take_args(work, site, words[0], words[1]);
	}
	site_fire(work, site);
}

static __always_inline void site_hit(__u32 index, const volatile __u64 *words,
				     enum hit_source source)
{
	struct capture_site *site = bpf_map_lookup_elem(&sites, &index);
	volatile struct cpu_status *status;
	struct work *work;

	if (site && (source == FROM_KPROBE || source == FROM_TIMER))
		__sync_fetch_and_add(&site->runs, 1);
	if (site &&
	    (source == FROM_SYSCALL || (source == FROM_KPROBE && site->kind == SITE_SYSCALLS))) {
		index = source == FROM_SYSCALL ?
				syscall_site(site, words[0], words[1]) :
				syscall_site(site, words[FBT_WORD(si)], words[FBT_WORD(dx)]);
		site = index ? bpf_map_lookup_elem(&sites, &index) : NULL;
	}
	if (!site || (source != FROM_REQUEST && !controls.running))
		return;
	status = this_cpu(&statuses);
	work = this_cpu(&works);
	if (!status || !work) {
		site_lose(index, FBT_DROP_MISSED_FIRING);
	} else if (!hit_begin(status, work, source == FROM_REQUEST)) {
		site_lose(index, FBT_DROP_NESTED);
	} else {
		if (source == FROM_REQUEST || is_running())
			site_run(work, site, index, words, source);
		hit_end(status);
	}
}

#define ENTRY_POINT(name, index, source)          \
	__noinline int name(void *context)        \
	{                                         \
		site_hit(index, context, source); \
		return 0;                         \
	}

ENTRY_POINT(on_kprobe, bpf_get_attach_cookie(context), FROM_KPROBE)
ENTRY_POINT(on_entries, bpf_get_attach_cookie(context), FROM_ENTRIES)
ENTRY_POINT(on_returns, bpf_get_attach_cookie(context), FROM_RETURNS)
ENTRY_POINT(on_timer, bpf_get_attach_cookie(context), FROM_TIMER)
ENTRY_POINT(on_request, *(__u64 *)context, FROM_REQUEST)
ENTRY_POINT(on_tracepoint, own_site(), FROM_TRACEPOINT)
ENTRY_POINT(on_syscall, own_site(), FROM_SYSCALL)

/* A thread that is preempted here would keep its CPU's work space from every other. */
__noinline int on_uprobe(void *context)
{
	preemption_off();
	site_hit(bpf_get_attach_cookie(context), context, FROM_UPROBE);
	preemption_on();
	return 0;
}

/* The cheapest way in: one probe, of whose firing the clauses read at most some arguments. */
__noinline int on_fentry(void *context)
{
	volatile struct cpu_status *status;
	struct work *work;
	__u32 cpu = bpf_get_smp_processor_id();

	status = bpf_map_lookup_elem(&statuses, &cpu);
	work = bpf_map_lookup_elem(&works, &cpu);
	if (!status || !work) {
		site_lose(own_site(), FBT_DROP_MISSED_FIRING);
	} else if (!hit_begin(status, work, false)) {
		site_lose(own_site(), FBT_DROP_NESTED);
	} else {
		if (is_running()) {
#pragma unroll
			for (int i = 0; i < REGISTER_ARGS && own_args() >> i; i++)
				bpf_get_func_arg(context, i, &work->machine.context.vars[i]);
			work->machine.context.known = own_args();
			work->has_regs = false;
			work->machine.probe = own_probe();
			script_run(&work->machine, own_routine());
		}
		hit_end(status);
	}
	return 0;
}

/* Runs once, in the consumer. */
SEC("raw_tp")
int on_load(void *unused)
{
	struct task_struct *task = (void *)bpf_get_current_task();
	struct pid *pid = BPF_CORE_READ(task, thread_pid);
	struct upid *upid;

	pid_level = BPF_CORE_READ(pid, level);
	upid = pid_at_level(pid, pid_level);
	pid_namespace = (__u64)BPF_CORE_READ(upid, ns);
	return 0;
}

#define EXPORT(function) asm volatile("call " #function);

/* Never loaded. libbpf puts all that it calls after it, fitted to the kernel, for the linker. */
SEC("library")
int all_functions(void *unused)
{
	LIBRARY_FUNCTIONS(EXPORT)
	return 0;
}
