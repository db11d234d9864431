// SPDX-License-Identifier: GPL-2.0
/* Walking x86-64 page tables in a dump, with a cache of pages and a count of those it lacks. */
#include "unwind/core/memory.h"

#include <errno.h>
#include <string.h>

#define KERNEL_MAP 0xffffffff80000000ULL
#define PAGE_BITS 12
#define LEVEL_BITS 9
#define ENTRY_PRESENT 0x1
#define ENTRY_HUGE 0x80
#define ENTRY_ADDRESS 0x000ffffffffff000ULL

void core_memory_init(struct core_memory *memory, struct core_file *file)
{
	memory->file = file;
	memory->is_guessing = false;
	memory->missed = g_hash_table_new(NULL, NULL);
	for (size_t i = 0; i < CORE_CACHED_PAGES; i++)
		memory->cached[i] = CORE_NO_PAGE;
}

void core_memory_clear(struct core_memory *memory)
{
	g_hash_table_unref(memory->missed);
}

/* 0 if the note does not give it. A negative number wraps. */
static uint64_t noted(const char *note, const char *key, unsigned int base)
{
	const char *line = strstr(note, key);

	return line ? g_ascii_strtoull(line + strlen(key), NULL, base) : 0;
}

bool core_memory_use(struct core_memory *memory, const char *vmcoreinfo)
{
	uint64_t table = noted(vmcoreinfo, "SYMBOL(init_top_pgt)=", 16);

	memory->address_mask = ENTRY_ADDRESS & ~noted(vmcoreinfo, "NUMBER(sme_mask)=", 10);
	memory->top_table = (table - KERNEL_MAP + noted(vmcoreinfo, "NUMBER(phys_base)=", 10)) &
			    memory->address_mask;
	memory->levels = noted(vmcoreinfo, "NUMBER(pgtable_l5_enabled)=", 10) ? 5 : 4;
	return table;
}

/* NULL if the dump lacks it. Lasts until the next call. */
static const uint8_t *physical_page(struct core_memory *memory, uint64_t addr)
{
	size_t slot = addr / CORE_PAGE_SIZE % CORE_CACHED_PAGES;
	enum page_fate fate;

	if (memory->cached[slot] == addr)
		return memory->pages[slot];
	fate = memory->file->format->read_page(memory->file, addr, memory->pages[slot],
					       CORE_PAGE_SIZE);
	memory->cached[slot] = fate ? CORE_NO_PAGE : addr;
	if (fate && !memory->is_guessing &&
	    g_hash_table_add(memory->missed, GSIZE_TO_POINTER(addr)))
		memory->missing[fate]++;
	return fate ? NULL : memory->pages[slot];
}

bool core_memory_translate(struct core_memory *memory, uint64_t addr, uint64_t *physical)
{
	unsigned int shift = PAGE_BITS + memory->levels * LEVEL_BITS;
	uint64_t entry = memory->top_table, within;

	/* Only the upper half is the kernel's. */
	if (~addr >> (shift - 1))
		return false;
	do {
		const uint8_t *table = physical_page(memory, entry & memory->address_mask);

		shift -= LEVEL_BITS;
		if (!table)
			return false;
		memcpy(&entry, table + (addr >> shift) % (1U << LEVEL_BITS) * sizeof(entry),
		       sizeof(entry));
		if (!(entry & ENTRY_PRESENT))
			return false;
	} while (shift > PAGE_BITS && !(entry & ENTRY_HUGE));
	within = (1ULL << shift) - 1;
	*physical = (entry & memory->address_mask & ~within) | (addr & within);
	return true;
}

int core_memory_read(void *arg, uint64_t addr, void *buf, size_t size)
{
	for (size_t done = 0, part; done < size; done += part) {
		size_t offset = (addr + done) % CORE_PAGE_SIZE;
		const uint8_t *page;
		uint64_t physical;

		if (!core_memory_translate(arg, addr + done - offset, &physical))
			return -EFAULT;
		page = physical_page(arg, physical);
		if (!page)
			return -ENODATA;
		part = MIN(size - done, CORE_PAGE_SIZE - offset);
		memcpy((char *)buf + done, page + offset, part);
	}
	return 0;
}

int core_memory_guess(void *arg, uint64_t addr, void *buf, size_t size)
{
	struct core_memory *memory = arg;
	int error;

	memory->is_guessing = true;
	error = core_memory_read(memory, addr, buf, size);
	memory->is_guessing = false;
	return error;
}
