/* SPDX-License-Identifier: GPL-2.0 */
/* Reading all of a range of a file, however many calls that takes. */
#ifndef UNWIND_READ_AT_H
#define UNWIND_READ_AT_H

#include <errno.h>
#include <stdbool.h>
#include <stdint.h>
#include <unistd.h>

static inline bool read_at(int fd, uint64_t offset, void *buf, size_t size)
{
	while (size) {
		ssize_t got = pread(fd, buf, size, (off_t)offset);

		if (got < 0 && errno == EINTR)
			continue;
		if (got <= 0)
			return false;
		buf = (char *)buf + got;
		offset += got;
		size -= got;
	}
	return true;
}

#endif
