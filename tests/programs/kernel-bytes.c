// SPDX-License-Identifier: GPL-2.0
/*
 * usage: kernel-bytes START END
 * Copies the kernel's memory between two hexadecimal addresses from /proc/kcore to standard output.
 */
#include <elf.h>
#include <err.h>
#include <fcntl.h>
#include <stdio.h>
#include <stdlib.h>
#include <unistd.h>

static void read_at(int fd, void *buf, size_t size, uint64_t offset)
{
	if (pread(fd, buf, size, (off_t)offset) != (ssize_t)size)
		err(1, "/proc/kcore");
}

static uint64_t file_offset(int fd, uint64_t start, uint64_t end)
{
	Elf64_Ehdr header;
	Elf64_Phdr segment;

	read_at(fd, &header, sizeof(header), 0);
	for (int i = 0; i < header.e_phnum; i++) {
		read_at(fd, &segment, sizeof(segment), header.e_phoff + i * sizeof(segment));
		if (segment.p_type == PT_LOAD && start >= segment.p_vaddr &&
		    end - segment.p_vaddr <= segment.p_filesz)
			return segment.p_offset + (start - segment.p_vaddr);
	}
	errx(1, "/proc/kcore does not hold those addresses");
}

int main(int argc, char **argv)
{
	static char chunk[1 << 18];
	uint64_t start, end, offset;
	int fd;

	if (argc != 3)
		errx(2, "usage: kernel-bytes START END");
	start = strtoull(argv[1], NULL, 16);
	end = strtoull(argv[2], NULL, 16);
	fd = open("/proc/kcore", O_RDONLY);
	if (fd < 0)
		err(1, "/proc/kcore");
	offset = file_offset(fd, start, end);
	for (uint64_t left = end - start; left;) {
		size_t size = left < sizeof(chunk) ? left : sizeof(chunk);

		read_at(fd, chunk, size, offset);
		if (fwrite(chunk, size, 1, stdout) != 1)
			err(1, "standard output");
		offset += size;
		left -= size;
	}
	return fflush(stdout) != 0;
}
