// SPDX-License-Identifier: GPL-2.0
/*
 * The BPF programs. They run no script: each firing becomes a FIRING record in its CPU's ring.
 * Functions are global where that lets the verifier check them once, not once for each caller.
 */
#include "provider/backends/bpf/kernel/ahead.h"
#include "provider/backends/bpf/kernel/context.h"
#include "provider/backends/bpf/kernel/modules.h"
#include "provider/backends/bpf/kernel/snapshot.h"
#include "provider/backends/bpf/kernel/steps.h"
#include "provider/backends/bpf/kernel/syscalls.h"
#include "provider/backends/bpf/kernel/user_sites.h"
#include "provider/backends/bpf/kernel/user_snapshot.h"

char licence[] SEC("license") = "GPL";

#define REGISTER_ARGS 6

/* A wake-up is work queued on this CPU. One that is going offline would never run it. */
__noinline int cpu_can_wake(void)
{
	__u64 cpu = bpf_get_smp_processor_id(), mask;

	if (!settings.active_cpus)
		return true;
	return peek(&mask, settings.active_cpus + cpu / 64 * sizeof(mask)) && mask >> cpu % 64 & 1;
}

/* Wakes the backend only with the record that takes the ring past its mark. */
static __always_inline void record_send(struct work *work, void *ring)
{
	__u64 to_mark = settings.wakeup_size - bpf_ringbuf_query(ring, BPF_RB_AVAIL_DATA);
	bool wake = to_mark - 1 < work->head.record.size + BPF_RINGBUF_HDR_SZ && cpu_can_wake();
	/* Loaded anew: 6.12's verifier loses the bounds of a register that went into that test. */
	__u64 size = AT_MOST(*(volatile __u32 *)&work->head.record.size,
			     sizeof(work->bytes) + USER_ROOM(settings.user_stack_limit));

	if (bpf_ringbuf_output(ring, work->bytes, size,
			       wake ? BPF_RB_FORCE_WAKEUP : BPF_RB_NO_WAKEUP))
		count_drops(FBT_DROP_RING, 1);
}

/* Finishes the record that context_begin() started, as one probe's, and sends it. */
__noinline int probe_fire(__u32 id, __u32 plan_index)
{
	const struct plan *plan = bpf_map_lookup_elem(&plans, &plan_index);
	struct work *work = this_cpu(&works);
	void *ring = this_cpu(&rings);

	if (!plan || !work)
		return 0;
	work->head.record.id = id;
	work->head.record.size = sizeof(work->head);
	if (!steps_run(work, plan, plan_index))
		return 0;
	if (!ring) {
		count_drops(FBT_DROP_RING, 1);
		return 0;
	}
	if (plan->ancestors)
		ancestors_add();
	if (plan->snapshot && work->has_regs)
		snapshot_add(work);
	if (plan->user)
		user_snapshot_add(work, plan->user & FBT_IMAGE_USER_STACKS);
	record_send(work, ring);
	return 0;
}

static __always_inline void site_fire(const struct capture_site *site)
{
	for (int i = 0; i < SITE_MAX_PROBES && i < site->probe_count; i++)
		probe_fire(site->probes[i].id, site->probes[i].plan);
}

/* A tracepoint's arguments follow its iterator's first, and are extended as their types say. */
__noinline int take_tracepoint_args(__u64 layout)
{
	struct work *work = this_cpu(&works);
	__u64 *args;

	if (!work)
		return 0;
	args = work->head.context.vars;
	for (int i = 0; i < FBT_ARG_COUNT - 1; i++)
		args[i] = args[i + 1];
	peek(&args[FBT_ARG_COUNT - 1], work->regs.sp + 8 * (1 + FBT_ARG_COUNT - REGISTER_ARGS));
#pragma unroll
	for (int i = 0; i < FBT_ARG_COUNT; i++)
		args[i] = fbt_widen(args[i], layout >> FBT_LAYOUT_SHIFT(i)) &
			  (__s64)(i - FBT_LAYOUT_COUNT(layout)) >> 63;
	work->head.context.known |= VAR_BIT(FBT_ARG_COUNT) - 1;
	work->head.context.known &= ~VAR_BIT(FBT_VAR_STACK_ARGS);
	return 0;
}

static __always_inline void fire_entry(struct work *work, const struct capture_site *site)
{
	const struct fbt_regs *regs = &work->regs;
	__u64 *args = work->head.context.vars;

	work->origin = FBT_ORIGIN_ENTRY;
	work->regs.ip = site->function;
	args[0] = regs->di;
	args[1] = regs->si;
	args[2] = regs->dx;
	args[3] = regs->cx;
	args[4] = regs->r8;
	args[5] = regs->r9;
	if (bpf_probe_read_kernel(&args[REGISTER_ARGS], (FBT_ARG_COUNT - REGISTER_ARGS) * 8,
				  (void *)regs->sp + 8))
		work->head.context.known &= ~(VAR_BIT(FBT_ARG_COUNT) - VAR_BIT(REGISTER_ARGS));
	set_var(work, FBT_VAR_STACK_ARGS, regs->sp + 8);
	if (site->kind == SITE_TRACEPOINT)
		take_tracepoint_args(site->layout);
	context_set_caller(work);
	site_fire(site);
}

/* Fires the probes of site @index for the exit at @offset. @early: the value is not known yet. */
__noinline int fire_return(__u32 index, __s32 offset, bool early)
{
	const struct capture_site *site = bpf_map_lookup_elem(&sites, &index);
	struct work *work = this_cpu(&works);

	if (!site || !work || !site->probe_count)
		return 0;
	set_var(work, FBT_VAR_ARG0, offset);
	set_var(work, FBT_VAR_ARG0 + 1, early ? 0 : work->regs.ax);
	if (early) {
		work->head.context.known &= ~VAR_BIT(FBT_VAR_ARG0 + 1);
		count_drops(FBT_DROP_EARLY_RETURN, site->probe_count);
	}
	if (work->has_regs) {
		set_var(work, FBT_VAR_STACK_ARGS, work->regs.sp + 8);
		context_set_caller(work);
	}
	site_fire(site);
	return 0;
}

#define PENDING_WAYS 8

/* The entry that @sp has, or with @claim a free one. Only the thread on that stack uses it. */
static __noinline struct pending_chain *pending_find(__u64 sp, bool claim)
{
	__u32 first = sp * 0x9e3779b97f4a7c15ULL >> 40;

	for (__u32 i = 0; i < PENDING_WAYS; i++) {
		__u32 index = (first + i) % MAX_PENDING;
		struct pending_chain *entry = bpf_map_lookup_elem(&pending, &index);

		if (entry &&
		    (claim ? !__sync_val_compare_and_swap(&entry->sp, 0, sp) : entry->sp == sp))
			return entry;
	}
	return NULL;
}

/* Moves the tail calls that led to this frame out of the map, and into the work space. */
static __always_inline void chain_take(struct work *work, const struct capture_site *site)
{
	struct pending_chain *entry = pending_find(work->regs.sp, false);
	const struct chain *found;
	struct chain *chain = &work->chain;
	__u64 thread = work->head.context.vars[FBT_VAR_THREAD_KEY];

	*chain = (struct chain){ .thread = thread };
	if (!entry)
		return;
	found = &entry->chain;
	/* Another task's was left by a function that never returned, on a stack now reused. */
	if (found->thread == thread && found->target == site->function)
		*chain = *found;
	else if (found->thread == thread)
		count_drops(FBT_DROP_MISSED_RETURN, found->count);
	__sync_lock_test_and_set(&entry->sp, 0);
}

/* Where a tail call goes, unless it is a static call. */
static __always_inline __u64 tail_target(const struct work *work, const struct capture_site *site)
{
	__u64 word = AT_MOST(site->target_word, sizeof(work->regs) / sizeof(__u64) - 1);

	return site->kind == SITE_TAIL_REGISTER ? ((const __u64 *)&work->regs)[word] : site->target;
}

/* Puts the returns off until @target leaves, if its exits are sites. */
static __always_inline bool chain_extend(struct work *work, const struct capture_site *site,
					 __u32 index, __u64 target)
{
	struct chain *chain = &work->chain;
	__u32 count = chain->count;
	struct pending_chain *entry;

	if (!bpf_map_lookup_elem(&watched, &target) || (site->probe_count && count >= MAX_CHAIN))
		return false;
	if (site->probe_count) {
		chain->sites[AT_MOST(count, MAX_CHAIN - 1)] = index;
		chain->offsets[AT_MOST(count, MAX_CHAIN - 1)] = work->regs.ip - site->function;
		chain->count++;
	}
	chain->target = target;
	if (!chain->count)
		return true;
	entry = pending_find(work->regs.sp, true);
	if (entry)
		entry->chain = *chain;
	else
		chain->count = count;
	return entry;
}

/* It is not known whether the function is about to leave, so its return may never be seen. */
static __always_inline void give_up_returns(struct work *work, const struct capture_site *site)
{
	chain_take(work, site);
	count_drops(FBT_DROP_MISSED_RETURN, site->probe_count + work->chain.count);
}

/* The function leaves at work->regs.ip. If @unfinished, it goes on in @target, or 0 if unknown. */
__noinline int leave(__u32 index, bool unfinished, __u64 target)
{
	const struct capture_site *site = bpf_map_lookup_elem(&sites, &index);
	struct work *work = this_cpu(&works);

	if (!site || !work)
		return 0;
	work->origin = FBT_ORIGIN_EXIT;
	chain_take(work, site);
	if (unfinished && chain_extend(work, site, index, target))
		return 0;
	fire_return(index, work->regs.ip - site->function, unfinished);
	for (int i = MAX_CHAIN - 1; i >= 0; i--) {
		if (i < work->chain.count)
			fire_return(work->chain.sites[i], work->chain.offsets[i], unfinished);
	}
	return 0;
}

static __always_inline void fire_exit(struct work *work, const struct capture_site *site,
				      __u32 index)
{
	bool taken = fbt_jump_is_taken(site->condition, work->regs.flags), jumps;
	enum way_step end;
	__u64 target;

	if (site->kind != SITE_AHEAD) {
		work->regs.ip = site->addr;
		if (taken)
			leave(index, site->kind != SITE_RETURN, tail_target(work, site));
		return;
	}
	end = way_follow(work, site, taken);
	if (end == WAY_ELSEWHERE)
		return;
	advance_to_exit(work, site);
	if (end == WAY_UNSURE) {
		give_up_returns(work, site);
		return;
	}
	work->regs.ip = work->way.at;
	jumps = static_call_jumps(work, site, &target);
	leave(index, jumps || work->way.after_call, target);
}

static __always_inline bool user_put_off_return(struct work *work, __u32 index, __s32 distance)
{
	__u64 key = user_frame_key(work), count = 0;
	struct pending_chain *entry = pending_find(key, false);

	if (entry)
		count = entry->chain.count;
	else
		entry = pending_find(key, true);
	if (!entry || count >= MAX_CHAIN)
		return false;
	entry->chain.sites[AT_MOST(count, MAX_CHAIN - 1)] = index;
	entry->chain.offsets[AT_MOST(count, MAX_CHAIN - 1)] = distance;
	entry->chain.count = count + 1;
	entry->chain.target = true;
	return true;
}

/* For a site of @kind that has no probe. The chain's target says that a jump is under way. */
__noinline int user_follow_frame(__u32 kind)
{
	struct work *work = this_cpu(&works);
	struct pending_chain *entry = work ? pending_find(user_frame_key(work), false) : NULL;

	if (!work || !entry)
		return 0;
	if (kind == FBT_USER_TAIL || (kind == FBT_USER_ARRIVAL && entry->chain.target)) {
		entry->chain.target = kind == FBT_USER_TAIL;
		return 0;
	}
	work->chain = entry->chain;
	__sync_lock_test_and_set(&entry->sp, 0);
	for (int i = MAX_CHAIN - 1; i >= 0 && kind != FBT_USER_ARRIVAL; i--) {
		if (i < work->chain.count)
			fire_return(work->chain.sites[i], work->chain.offsets[i],
				    kind == FBT_USER_LEAVE);
	}
	return 0;
}

/* Returns the site's kind if it has no probe and is to be followed, and else 0. */
__noinline int user_site_run(__u32 index)
{
	const struct capture_site *site = bpf_map_lookup_elem(&sites, &index);
	struct work *work = this_cpu(&works);

	if (!site || !work || !fbt_jump_is_taken(site->user.condition, work->regs.flags) ||
	    (site->user.pid ? site->user.pid != work->head.record.pid :
			      settings.consumer == work->head.record.pid))
		return 0;
	if (!site->probe_count)
		return site->user.kind;
	for (__u32 i = 0; i < FBT_ARG_COUNT; i++)
		user_arg_take(index, i);
	if (site->user.kind <= FBT_USER_POINT)
		site_fire(site);
	else if (site->user.kind != FBT_USER_TAIL ||
		 !user_put_off_return(work, index, site->user.distance))
		fire_return(index, site->user.distance, site->user.kind != FBT_USER_RETURN);
	return 0;
}

static __always_inline void fire_uprobe(struct work *work, __u32 index)
{
	int followed = 0;

	work->has_regs = false;
	set_var(work, FBT_VAR_CALLER, 0);
	for (int i = 0; i < SITE_MAX_CHAINED && index; i++) {
		const struct capture_site *site = bpf_map_lookup_elem(&sites, &index);
		int kind = user_site_run(index);

		/* Two sites may ask for the same, and are then next to each other. */
		if (kind && kind != followed)
			user_follow_frame(followed = kind);
		index = site ? site->then : 0;
	}
}

static __always_inline void fire_kprobe(struct work *work, const struct capture_site *site,
					__u32 index)
{
	if (site->kind == SITE_ENTRY || site->kind == SITE_TRACEPOINT) {
		fire_entry(work, site);
		index = site->then;
		site = index ? bpf_map_lookup_elem(&sites, &index) : NULL;
		if (!site)
			return;
		/* The entry's arguments are not the return's. */
		context_begin(work, work->head.record.timestamp);
	}
	fire_exit(work, site, index);
}

static __always_inline void fire_syscall(struct work *work, const struct capture_site *call)
{
	work->origin = FBT_ORIGIN_ENTRY;
	work->regs.ip = call->function;
	syscall_take_args(work, call);
	context_set_caller(work);
	site_fire(call);
}

static __always_inline void fire_timer(struct work *work, struct capture_site *site)
{
	__u64 now = work->head.record.timestamp, began = site->began;
	__u64 due = began && now > began ? (now - began) / site->period : 0;
	__u64 kernel_pc = work->regs.cs & 3 ? 0 : work->regs.ip;

	/* The kernel keeps no count of the expiries that it ran late, or ran no program for. */
	if (due > site->runs) {
		count_drops(FBT_DROP_MISSED_FIRING, due - site->runs);
		site->runs = due;
	}
	work->origin = FBT_ORIGIN_INTERRUPT;
	set_var(work, FBT_VAR_ARG0, kernel_pc);
	set_var(work, FBT_VAR_ARG0 + 1, kernel_pc ? 0 : work->regs.ip);
	set_var(work, FBT_VAR_CALLER, kernel_pc);
	site_fire(site);
}

static __always_inline void fire_request(struct work *work, const struct capture_site *site)
{
	set_var(work, FBT_VAR_CALLER, 0);
	site_fire(site);
}

enum hit_source {
	FROM_KPROBE,
	FROM_TIMER,
	FROM_REQUEST, /* BEGIN and END: they have no registers, and fire while nothing else does */
};

/* The number of probes that a hit at this site would have fired. */
__noinline int site_probes_due(__u32 index)
{
	const struct capture_site *site = bpf_map_lookup_elem(&sites, &index);
	__u32 pid = task_id(bpf_get_current_task(), false), count = 0;

	if (!site || !running)
		return 0;
	if (site->kind != SITE_USER)
		return site->probe_count;
	for (int i = 0; i < SITE_MAX_CHAINED && site; i++) {
		if (site->user.pid ? site->user.pid == pid : settings.consumer != pid)
			count += site->probe_count;
		index = site->then;
		site = index ? bpf_map_lookup_elem(&sites, &index) : NULL;
	}
	return count;
}

static __always_inline int site_hit(__u32 index, const volatile __u64 *regs, enum hit_source source)
{
	struct capture_site *site = bpf_map_lookup_elem(&sites, &index);
	volatile struct cpu_status *status = this_cpu(&statuses);
	struct work *work = this_cpu(&works);

	if (!site || !status)
		return 0;
	__sync_fetch_and_add(&site->runs, 1);
	/* Every call of the machine comes here, so those that are not probed leave at once. */
	if (source == FROM_KPROBE && site->kind == SITE_SYSCALLS) {
		index = site->is_return ? syscall_return_site(regs[FBT_WORD(si)]) :
					  syscall_entry_site(regs[FBT_WORD(dx)]);
		site = index ? bpf_map_lookup_elem(&sites, &index) : NULL;
		if (!site)
			return 0;
	}
	if (!work) {
		count_drops(FBT_DROP_MISSED_FIRING, (__u32)site_probes_due(index));
		return 0;
	}
	/* Pairs with the barriers in rings.c: either it sees busy, or this sees what it stored. */
	if (__sync_fetch_and_add(&status->busy, 1) && source != FROM_REQUEST) {
		count_drops(FBT_DROP_NESTED, (__u32)site_probes_due(index));
	} else if ((running && !module_changes_lost) || source == FROM_REQUEST) {
		status->timestamp = bpf_ktime_get_ns();
		context_begin(work, status->timestamp);
		work->has_regs = source != FROM_REQUEST;
#pragma unroll
		for (int i = 0; source != FROM_REQUEST && i < sizeof(work->regs) / sizeof(*regs);
		     i++)
			((__u64 *)&work->regs)[i] = regs[i];
		if (source == FROM_REQUEST)
			fire_request(work, site);
		else if (source == FROM_TIMER)
			fire_timer(work, site);
		else if (site->kind == SITE_ONE_SYSCALL)
			fire_syscall(work, site);
		else if (site->kind == SITE_USER)
			fire_uprobe(work, index);
		else
			fire_kprobe(work, site, index);
	}
	__sync_fetch_and_add(&status->busy, -1);
	return 0;
}

SEC("kprobe")
int on_kprobe(void *regs)
{
	bpf_get_numa_node_id(); /* MARK_PREEMPT_DISABLE */
	site_hit(bpf_get_attach_cookie(regs), regs, FROM_KPROBE);
	bpf_jiffies64(); /* MARK_PREEMPT_ENABLE */
	return 0;
}

SEC("perf_event")
int on_timer(void *regs)
{
	return site_hit(bpf_get_attach_cookie(regs), regs, FROM_TIMER);
}

SEC("raw_tp")
int on_request(const __u64 *args)
{
	return site_hit(args[0], NULL, FROM_REQUEST);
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

struct audit audit;

static __always_inline struct trace_kprobe *kprobe_of_fd(__u32 fd)
{
	struct task_struct *task = (void *)bpf_get_current_task();
	struct trace_probe_event *probes;
	struct perf_event *event;
	struct file *file;

	peek((__u64 *)&file, (__u64)(BPF_CORE_READ(task, files, fdt, fd) + fd));
	event = BPF_CORE_READ(file, private_data);
	probes = (void *)BPF_CORE_READ(event, tp_event) - OFFSET_OF(struct trace_probe_event, call);
	return (void *)BPF_CORE_READ(probes, probes.next) - OFFSET_OF(struct trace_kprobe, tp.list);
}

/* Reads the kernel's counts for a kprobe. No system call gives them on every kernel. */
SEC("raw_tp")
int on_audit(void *unused)
{
	volatile struct capture_site *site = bpf_map_lookup_elem(&sites, &audit.site);
	__u64 runs, hits = 0, counters, offset, word;
	struct trace_kprobe *kprobe;

	if (!site || !bpf_core_type_exists(struct trace_kprobe))
		return 0;
	kprobe = kprobe_of_fd(audit.fd);
	audit.nested = BPF_CORE_READ(kprobe, rp.kp.nmissed);
	counters = (__u64)BPF_CORE_READ(kprobe, nhit);
	runs = site->runs;
	for (__u64 cpu = 0; settings.per_cpu_offsets && cpu < settings.cpu_count; cpu++) {
		peek(&offset, settings.per_cpu_offsets + cpu * sizeof(offset));
		peek(&word, counters + offset);
		hits += word;
	}
	audit.withheld = hits - runs;
	audit.steady = settings.per_cpu_offsets && site->runs == runs;
	return 0;
}
