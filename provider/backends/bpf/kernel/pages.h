/* SPDX-License-Identifier: GPL-2.0 */
/* Reading memory, once its pages have been looked up in the current page tables. */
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

static __always_inline bool range_has_device(__u64 addr, __u64 size)
{
	__u64 span = addr % PAGE_SIZE + size;

	/* Or the first test is dropped for a small size, and 6.1's verifier sees no end. */
	asm volatile("" : "+r"(span));
	for (__u64 at = 0; at <= FBT_MAX_STRING_SIZE && at < span; at += PAGE_SIZE) {
		if (page_look_up(addr + at) == PAGE_DEVICE)
			return true;
	}
	return false;
}

/* The number of bytes copied, or a negative errno. */
static __always_inline long copy_memory(void *to, __u64 addr, __u64 size, bool user, bool is_string)
{
	void *from = (void *)addr;
	long result;

	if (range_has_device(addr, size))
		return -1;
	size = AT_MOST(size, FBT_MAX_STRING_SIZE);
	if (is_string) {
		/* These end a string that is too long with a NUL that is not in memory. */
		result = user ? bpf_probe_read_user_str(to, size + 1, from) :
				bpf_probe_read_kernel_str(to, size + 1, from);
		/* The fault may have been at that one byte too many. */
		if (result > 0)
			return result > size ? size : result;
	}
	result = user ? bpf_probe_read_user(to, size, from) : bpf_probe_read_kernel(to, size, from);
	return result ?: size;
}

#endif
