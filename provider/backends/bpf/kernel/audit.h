/* SPDX-License-Identifier: GPL-2.0 */
/* Reading the kernel's counts for a kprobe. No system call gives them on every kernel. */
#ifndef PROVIDER_BACKENDS_BPF_KERNEL_AUDIT_H
#define PROVIDER_BACKENDS_BPF_KERNEL_AUDIT_H

#include "provider/backends/bpf/kernel/state.h"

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

#endif
