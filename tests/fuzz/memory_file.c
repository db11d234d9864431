// SPDX-License-Identifier: GPL-2.0
/* One file in memory, written afresh for each input. */
#include "tests/fuzz/memory_file.h"

#include <glib.h>
#include <stdlib.h>
#include <sys/mman.h>
#include <unistd.h>

const char *memory_file(const uint8_t *data, size_t size)
{
	static char path[32];
	static int fd = -1;

	if (fd < 0)
		fd = memfd_create("input", MFD_CLOEXEC);
	if (ftruncate(fd, 0) || pwrite(fd, data, size, 0) != (ssize_t)size)
		abort();
	g_snprintf(path, sizeof(path), "/proc/self/fd/%d", fd);
	return path;
}
