// SPDX-License-Identifier: GPL-2.0
/*
 * usage: kernel-bytes START END
 * Copies the kernel's memory between two hexadecimal addresses from /proc/kcore to standard output.
 */
#include <stdio.h>
#include <stdlib.h>

#include "tests/programs/kernel-memory.h"

int main(int argc, char **argv)
{
	static char chunk[1 << 18];
	uint64_t at, end;

	if (argc != 3)
		errx(2, "usage: kernel-bytes START END");
	end = strtoull(argv[2], NULL, 16);
	for (at = strtoull(argv[1], NULL, 16); at < end; at += sizeof(chunk)) {
		size_t size = end - at < sizeof(chunk) ? end - at : sizeof(chunk);

		kernel_read(chunk, at, size);
		if (fwrite(chunk, size, 1, stdout) != 1)
			err(1, "standard output");
	}
	return fflush(stdout) != 0;
}
