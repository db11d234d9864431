// SPDX-License-Identifier: GPL-2.0
/*
 * Reads memory for programs. Reading a device's register can change the device, so each page is
 * first looked up in the page tables, and must be cached RAM. User pages are read through the
 * kernel's direct map, which needs no change to the CPU's protections.
 */
#include "kmod/kernel/load.h"
#include "kmod/trap/env.h"

#include <asm/e820/types.h>
#include <linux/mm.h>

/* With interrupts off, the page tables cannot be freed under us. 0 unless it is RAM. */
static u64 physical_address(u64 addr, bool user)
{
	u64 entry = __native_read_cr3() & CR3_ADDR_MASK, physical;
	int shift = PGDIR_SHIFT, unused = 64 - 9 - shift;

	if ((s64)(addr << unused) >> unused != addr || ((s64)addr >= 0) != user)
		return 0;
	for (;; shift -= 9) {
		u64 table = (u64)__va(entry & PTE_PFN_MASK);

		if (!load_word(&entry, table + (addr >> shift & 511) * 8) ||
		    !(entry & _PAGE_PRESENT) || (user && !(entry & _PAGE_USER)))
			return 0;
		if (shift == PAGE_SHIFT || entry & _PAGE_PSE)
			break;
	}
	if (entry & (_PAGE_PWT | _PAGE_PCD | (shift == PAGE_SHIFT ? _PAGE_PAT : _PAGE_PAT_LARGE)))
		return 0;
	physical = (entry & PTE_PFN_MASK & -BIT_ULL(shift)) | (addr & (BIT_ULL(shift) - 1));
	/* The direct map covers the legacy video and ROM window as if it were RAM. */
	if (physical >= ISA_START_ADDRESS && physical < ISA_END_ADDRESS)
		return 0;
	return pfn_valid(PHYS_PFN(physical)) ? physical : 0;
}

/* A kernel thread borrows someone's page tables, and text_poke() switches to its own. */
bool memory_user_is_mapped(void)
{
	return current->mm && !(current->flags & PF_KTHREAD) &&
	       __va(__native_read_cr3() & CR3_ADDR_MASK) == current->mm->pgd;
}

u64 memory_user_alias(u64 addr)
{
	u64 physical = physical_address(addr, true);

	return physical ? (u64)__va(physical) : 0;
}

/* Where the kernel can load @addr from, or 0. */
static u64 readable_address(u64 addr, bool user)
{
	if (user)
		return memory_user_is_mapped() ? memory_user_alias(addr) : 0;
	return physical_address(addr, false) ? addr : 0;
}

static u32 rest_of_page(u64 addr, u32 size)
{
	return min_t(u64, size, PAGE_SIZE - offset_in_page(addr));
}

static bool read_pages(u8 *buf, u64 addr, u32 size, bool user)
{
	while (size) {
		u32 part = rest_of_page(addr, size);
		u64 from = readable_address(addr, user);

		if (!from || !memory_load(buf, from, part))
			return false;
		buf += part;
		addr += part;
		size -= part;
	}
	return true;
}

bool memory_peek(void *buf, u64 addr, u32 size)
{
	unsigned long flags = fire_interrupts_off();
	bool ok = read_pages(buf, addr, size, false);

	fire_interrupts_restore(flags);
	return ok;
}

/* The number of bytes read, the NUL among them if there was one; -1 after a fault. */
static long read_string(char *buf, u64 addr, u32 limit, bool user)
{
	u32 count = 0;

	while (count < limit) {
		u32 end = count + rest_of_page(addr + count, limit - count);
		u64 from = readable_address(addr + count, user);

		while (count < end) {
			if (!from || !load_byte((u8 *)&buf[count], from++)) {
				buf[count] = '\0';
				return -1;
			}
			if (!buf[count++])
				return count;
		}
	}
	buf[count] = '\0';
	return count;
}

static enum fbt_fault finish_read(struct vm_env *env, u64 addr, const void *buf, long size,
				  bool user)
{
	if (unlikely(env->session->captures)) {
		if (size < 0)
			record_memory(env, user ? FBT_PART_BAD_USER_MEMORY : FBT_PART_BAD_MEMORY,
				      addr, buf, 0);
		else
			record_memory(env, user ? FBT_PART_USER_MEMORY : FBT_PART_MEMORY, addr, buf,
				      size);
	}
	return size < 0 ? FBT_FAULT_BADADDR : FBT_FAULT_NONE;
}

enum fbt_fault vm_env_read(struct vm_env *env, u64 addr, void *buf, u32 size, bool user)
{
	return finish_read(env, addr, buf, read_pages(buf, addr, size, user) ? (long)size : -1,
			   user);
}

enum fbt_fault vm_env_read_string(struct vm_env *env, u64 addr, char *buf, u32 size, bool user)
{
	return finish_read(env, addr, buf, read_string(buf, addr, size - 1, user), user);
}
