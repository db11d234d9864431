// SPDX-License-Identifier: GPL-2.0
/* Kernel text: locked against other patchers, read without probes, written through an alias. */
#include "kmod/text/patch.h"

#include "kmod/fire.h"
#include "kmod/kernel/load.h"
#include "kmod/kernel/symbols.h"
#include "kmod/trap/site.h"

#include <asm/sync_core.h>
#include <asm/text-patching.h>
#include <linux/cpu.h>
#include <linux/delay.h>
#include <linux/kprobes.h>
#include <linux/mm.h>
#include <linux/vmalloc.h>

#define KPROBE_BUCKETS 64 /* of the kernel's kprobe_table */

static struct {
	unsigned long page;
	u8 *alias;
	bool used;
} window;

static bool kprobes_present;

#define for_each_kprobe(kprobe, bucket)                     \
	for (bucket = 0; bucket < KPROBE_BUCKETS; bucket++) \
		hlist_for_each_entry(kprobe, &kernel_symbols.kprobe_table[bucket], hlist)

void patch_resume(void)
{
	cpus_read_lock();
	mutex_lock(kernel_symbols.text_mutex);
}

void patch_lock(void)
{
	struct kprobe *kprobe;
	int bucket;

	mutex_lock(kernel_symbols.kprobe_mutex);
	patch_resume();
	kprobes_present = false;
	for_each_kprobe(kprobe, bucket)
		kprobes_present |= !kprobe_ftrace(kprobe);
}

static void window_close(void)
{
	if (window.alias)
		vm_unmap_ram(window.alias, 1);
	window.alias = NULL;
}

void patch_pause(void)
{
	window_close();
	/* No writable alias of text may linger in a TLB. */
	if (window.used)
		vm_unmap_aliases();
	window.used = false;
	mutex_unlock(kernel_symbols.text_mutex);
	cpus_read_unlock();
}

void patch_unlock(void)
{
	patch_pause();
	mutex_unlock(kernel_symbols.kprobe_mutex);
}

static u8 *window_at(unsigned long addr)
{
	void *text = (void *)(addr & PAGE_MASK);
	struct page *page;

	if (window.alias && window.page == (unsigned long)text)
		return window.alias + offset_in_page(addr);
	window_close();
	page = range_has(&kernel_symbols.text, addr) ? virt_to_page(text) : vmalloc_to_page(text);
	/* An int3 that could not be taken out again would be fatal, so this waits for memory. */
	while (!(window.alias = vm_map_ram(&page, 1, NUMA_NO_NODE)))
		msleep(10);
	window.page = (unsigned long)text;
	window.used = true;
	return window.alias + offset_in_page(addr);
}

void patch_write(unsigned long addr, const void *bytes, size_t size)
{
	for (size_t i = 0; i < size; i++)
		WRITE_ONCE(*window_at(addr + i), ((const u8 *)bytes)[i]);
}

static void serialise(void *unused)
{
	sync_core();
}

void patch_sync(void)
{
	on_each_cpu(serialise, NULL, true);
}

/* Firings run with interrupts off, so a CPU that has answered an interrupt is past them. */
void patch_wait_for_probes(void)
{
	smp_mb(); /* what the caller unpublished, before the interrupts */
	patch_sync();
}

static void put_back(u8 *buf, unsigned long addr, size_t size, unsigned long at, u8 byte)
{
	if (at - addr < size)
		buf[at - addr] = byte;
}

static void hide_kprobes(u8 *buf, unsigned long addr, size_t size)
{
	struct kprobe *kprobe;
	int bucket;

	for_each_kprobe(kprobe, bucket) {
		unsigned long at = (unsigned long)kprobe->addr;

		if (kprobe_ftrace(kprobe) || kprobe_gone(kprobe))
			continue;
#ifdef CONFIG_OPTPROBES
		/* An aggregate, which alone can be a jump, heads a list of the real ones. */
		if (!list_empty(&kprobe->list) && *(u8 *)at == JMP32_INSN_OPCODE &&
		    kprobe->opcode != JMP32_INSN_OPCODE) {
			struct optimized_kprobe *jump = container_of(kprobe, typeof(*jump), kp);

			for (int i = 0; i < DISP32_SIZE; i++)
				put_back(buf, addr, size, at + 1 + i, jump->optinsn.copied_insn[i]);
		}
#endif
		put_back(buf, addr, size, at, kprobe->opcode);
	}
}

bool patch_read(void *buf, unsigned long addr, size_t size)
{
	u8 *bytes = buf;

	for (size_t done = 0; done < size; done += PAGE_SIZE) {
		if (!memory_peek(bytes + done, addr + done, min(size - done, PAGE_SIZE)))
			return false;
	}
	for (size_t i = 0; site_count && i < size; i++) {
		const struct site *site;

		if (bytes[i] == INT3_INSN_OPCODE && (site = site_find(addr + i, SITE_INT3)))
			bytes[i] = site->bytes[0];
	}
	if (kprobes_present)
		hide_kprobes(bytes, addr, size);
	return true;
}

bool patch_decode(unsigned long addr, u8 *bytes, struct decoded *insn)
{
	size_t size = DECODE_MAX_LENGTH, in_page = PAGE_SIZE - offset_in_page(addr);
	const struct site *site;

	/* The last instructions of a module may have nothing mapped after them. */
	if (!memory_load(bytes, addr, size)) {
		memset(bytes, 0, size);
		size = min(size, in_page);
		if (!memory_load(bytes, addr, size))
			return false;
	}
	if (bytes[0] == INT3_INSN_OPCODE && (site = site_find(addr, SITE_INT3)))
		bytes[0] = site->bytes[0];
	if (kprobes_present)
		hide_kprobes(bytes, addr, size);
	return decode_insn(bytes, insn) && insn->length <= size;
}

bool patch_has_kprobe(unsigned long start, unsigned long size)
{
	struct kprobe *kprobe;
	int bucket;

	if (!kprobes_present)
		return false;
	for_each_kprobe(kprobe, bucket) {
		if ((unsigned long)kprobe->addr - start < size && !kprobe_ftrace(kprobe) &&
		    !kprobe_gone(kprobe))
			return true;
	}
	return false;
}
