/* SPDX-License-Identifier: GPL-2.0 */
/* Looking a page up in the current page tables, before it is read. */
#ifndef PROVIDER_BACKENDS_BPF_KERNEL_PAGES_H
#define PROVIDER_BACKENDS_BPF_KERNEL_PAGES_H

#include "provider/backends/bpf/kernel/state.h"

#define PTE_PRESENT 0x01
#define PTE_CACHE_MODE 0x18
#define PTE_HUGE 0x80
#define PAGE_SHIFT 12
#define LEVEL_BITS 9
#define MAX_LEVELS 5

enum page_kind {
	PAGE_RAM,
	PAGE_ABSENT,
	PAGE_DEVICE, /* reading its registers can change it, and the kernel's helpers do not look */
};

/* Returns an enum page_kind. */
__noinline int page_look_up(__u64 addr)
{
	struct task_struct *task = (void *)bpf_get_current_task();
	__u64 table = (__u64)BPF_CORE_READ(task, active_mm, pgd);
	__u64 shift = settings.pgdir_shift, entry;

	for (int level = 0; level < MAX_LEVELS; level++, shift -= LEVEL_BITS) {
		if (!peek(&entry, table + (addr >> shift) % (1 << LEVEL_BITS) * sizeof(entry)))
			break;
		if (!(entry & PTE_PRESENT))
			return PAGE_ABSENT;
		if (shift == PAGE_SHIFT || (entry & PTE_HUGE))
			return entry & PTE_CACHE_MODE ? PAGE_DEVICE : PAGE_RAM;
		table = settings.page_offset + (entry & settings.physical_mask & -PAGE_SIZE);
	}
	return PAGE_DEVICE;
}

#endif
