// SPDX-License-Identifier: GPL-2.0
/* Copying parts of a file, all from one version of it. */
#include "unwind/object/elf/contents.h"

#include <errno.h>
#include <glib.h>
#include <string.h>
#include <sys/mman.h>
#include <sys/stat.h>
#include <unistd.h>

#define PAGE 4096U

static int measure(struct file_contents *contents, int fd)
{
	struct stat status;

	*contents = (struct file_contents){ .fd = fd };
	if (fstat(fd, &status))
		return -errno;
	contents->size = status.st_size;
	contents->modified = status.st_mtim;
	return S_ISREG(status.st_mode) ? 0 : -EINVAL;
}

static int map(struct file_contents *contents, int flags, int fd)
{
	void *area;

	if (!contents->size)
		return 0;
	/* libelf writes to the header of a section that it decompresses. */
	area = mmap(NULL, contents->size, PROT_READ | PROT_WRITE,
		    MAP_PRIVATE | MAP_NORESERVE | flags, fd, 0);
	if (area == MAP_FAILED)
		return -errno;
	contents->bytes = area;
	contents->mapped = true;
	return 0;
}

int contents_open(struct file_contents *contents, int fd)
{
	int error = measure(contents, fd);

	if (error)
		return error;
	if (contents->size > CONTENTS_MAX_SIZE)
		return -EFBIG;
	contents->copied = g_malloc0(contents->size / PAGE / 8 + 1);
	error = map(contents, MAP_ANONYMOUS, -1);
	if (contents->mapped)
		madvise(contents->bytes, contents->size, MADV_NOHUGEPAGE);
	return error;
}

int contents_map(struct file_contents *contents, int fd)
{
	return measure(contents, fd) ?: map(contents, 0, fd);
}

void contents_adopt(struct file_contents *contents, void *bytes, size_t size)
{
	*contents = (struct file_contents){ .fd = -1, .bytes = bytes, .size = size };
}

void contents_close(struct file_contents *contents)
{
	if (contents->mapped)
		munmap(contents->bytes, contents->size);
	else
		g_free(contents->bytes);
	if (contents->fd >= 0)
		close(contents->fd);
	g_free(contents->copied);
}

/* A write sets the time before it changes any byte, so a look after the read is enough. */
static bool read_unchanged(struct file_contents *contents, uint64_t offset, void *buf, size_t size)
{
	struct stat status;
	ssize_t count;

	if (contents->changed)
		return false;
	count = pread(contents->fd, buf, size, offset);
	contents->changed = fstat(contents->fd, &status) ||
			    (size_t)status.st_size != contents->size ||
			    status.st_mtim.tv_sec != contents->modified.tv_sec ||
			    status.st_mtim.tv_nsec != contents->modified.tv_nsec;
	if (!contents->changed && count == (ssize_t)size)
		return true;
	memset(buf, 0, MAX(count, 0));
	return false;
}

static bool is_copied(const struct file_contents *contents, size_t page)
{
	return contents->copied[page / 8] & 1U << page % 8;
}

static bool copy_pages(struct file_contents *contents, size_t first, size_t end)
{
	size_t offset = first * PAGE, size = MIN(end * PAGE, contents->size) - offset;

	if (size > CONTENTS_MAX_COPIED - contents->copied_size ||
	    !read_unchanged(contents, offset, contents->bytes + offset, size))
		return false;
	contents->copied_size += size;
	for (size_t page = first; page < end; page++)
		contents->copied[page / 8] |= 1U << page % 8;
	return true;
}

const uint8_t *contents_get(struct file_contents *contents, uint64_t offset, uint64_t size)
{
	size_t end = (offset + size + PAGE - 1) / PAGE;

	if (!contents->bytes || !contents_hold(contents, offset, size))
		return NULL;
	for (size_t page = offset / PAGE; contents->copied && page < end; page++) {
		size_t first = page;

		while (page < end && !is_copied(contents, page))
			page++;
		if (page > first && !copy_pages(contents, first, page))
			return NULL;
	}
	return contents->bytes + offset;
}

bool contents_read(struct file_contents *contents, uint64_t offset, void *buf, size_t size)
{
	if (!contents->bytes || !contents_hold(contents, offset, size))
		return false;
	if (contents->copied)
		return read_unchanged(contents, offset, buf, size);
	memcpy(buf, contents->bytes + offset, size);
	return true;
}
