/* SPDX-License-Identifier: GPL-2.0 */
/* Reporting each module that comes or goes, with a copy of the memory of one that goes. */
#ifndef PROVIDER_BACKENDS_BPF_KERNEL_MODULES_H
#define PROVIDER_BACKENDS_BPF_KERNEL_MODULES_H

#include "provider/backends/bpf/kernel/state.h"

/* Pages leave this much of the ring to changes, which must not be lost. */
#define ROOM_FOR_CHANGES (MODULE_RING_SIZE / 8)

struct {
	__uint(type, BPF_MAP_TYPE_RINGBUF);
	__uint(max_entries, MODULE_RING_SIZE);
} module_ring SEC(".maps");

LOOP_STEP(send_page, const __u64 *start)
{
	struct module_page *page;

	if (bpf_ringbuf_query(&module_ring, BPF_RB_AVAIL_DATA) >
	    MODULE_RING_SIZE - ROOM_FOR_CHANGES)
		return 1;
	page = bpf_ringbuf_reserve(&module_ring, sizeof(*page), 0);
	if (!page)
		return 1;
	page->addr = *start + index * PAGE_SIZE;
	if (bpf_probe_read_kernel(page->bytes, PAGE_SIZE, (void *)page->addr))
		bpf_ringbuf_discard(page, BPF_RB_NO_WAKEUP);
	else
		bpf_ringbuf_submit(page, BPF_RB_NO_WAKEUP);
	return 0;
}

static __always_inline void send_memory(struct module_change *change)
{
	for (int i = 0; i < MODULE_MAX_AREAS && i < settings.module.area_count; i++) {
		__u64 area = change->module + i * settings.module.area_stride, start;
		__u32 size;

		if (!peek(&start, area + settings.module.area_start) ||
		    bpf_probe_read_kernel(&size, sizeof(size),
					  (void *)area + settings.module.area_size))
			continue;
		change->areas[i] = (struct fbt_range){ start, size };
		bpf_loop((size + PAGE_SIZE - 1) / PAGE_SIZE, send_page, &start, 0);
	}
}

static __always_inline int send_change(__u64 module, bool gone)
{
	struct module_change change = { .module = module, .gone = gone };

	bpf_probe_read_kernel_str(change.name, sizeof(change.name),
				  (void *)module + settings.module.name);
	if (gone)
		send_memory(&change);
	change.timestamp = bpf_ktime_get_ns();
	if (bpf_ringbuf_output(&module_ring, &change, sizeof(change), BPF_RB_NO_WAKEUP))
		controls.module_changes_lost = true;
	else
		__sync_fetch_and_add(&controls.module_changes, 1);
	return 0;
}

/* Before the module's init runs. */
SEC("raw_tp")
int on_module_load(const __u64 *args)
{
	return send_change(args[0], false);
}

/* After its exit has run, and before any of its memory is freed. */
SEC("raw_tp")
int on_module_free(const __u64 *args)
{
	return send_change(args[0], true);
}

#endif
