/* SPDX-License-Identifier: GPL-2.0 */
/*
 * The kernel's memory as /proc/kcore shows it, for test programs that must not rely on the product.
 */
#ifndef KERNEL_MEMORY_H
#define KERNEL_MEMORY_H

#include <elf.h>
#include <err.h>
#include <fcntl.h>
#include <unistd.h>

static inline void fbu_kcore_read(void *buf, size_t size, uint64_t offset)
{
	static int fd = -1;

	if (fd < 0)
		fd = open("/proc/kcore", O_RDONLY);
	if (fd < 0 || pread(fd, buf, size, (off_t)offset) != (ssize_t)size)
		err(1, "/proc/kcore");
}

static inline void kernel_read(void *buf, uint64_t addr, size_t size)
{
	static Elf64_Phdr segments[64];
	static Elf64_Ehdr header;

	if (!header.e_phnum) {
		fbu_kcore_read(&header, sizeof(header), 0);
		fbu_kcore_read(segments, sizeof(segments), header.e_phoff);
	}
	for (size_t i = 0; i < header.e_phnum && i < sizeof(segments) / sizeof(*segments); i++) {
		if (segments[i].p_type == PT_LOAD &&
		    addr - segments[i].p_vaddr < segments[i].p_filesz) {
			fbu_kcore_read(buf, size,
				       segments[i].p_offset + (addr - segments[i].p_vaddr));
			return;
		}
	}
	errx(1, "/proc/kcore does not hold 0x%lx", addr);
}

#endif
