/* SPDX-License-Identifier: GPL-2.0 */
/*
 * The bytes of a file that its owner may truncate or rewrite at any time. Parts are copied on
 * demand, each to its own offset in a private area as long as the file, which libelf can take for
 * the file. What has not been copied reads as zeros there, and what has been never changes. Once
 * the file's size or time has changed, nothing more is read from it.
 */
#ifndef UNWIND_OBJECT_ELF_CONTENTS_H
#define UNWIND_OBJECT_ELF_CONTENTS_H

#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>
#include <time.h>

#define CONTENTS_MAX_SIZE (16ULL << 30)
#define CONTENTS_MAX_COPIED (512U << 20)

struct file_contents {
	int fd; /* or -1 */
	uint8_t *bytes;
	size_t size;
	struct timespec modified;
	uint8_t *copied; /* a bit for each page; NULL if all of @bytes is there */
	size_t copied_size;
	bool mapped; /* else @bytes is from g_malloc() */
	bool changed;
};

/*
 * Each takes @fd or @bytes, even if it fails; then the result is a negative errno, which is -EINVAL
 * for what is no regular file. contents_map() is for a file that the user has named, and will not
 * change: it maps all of it, with no limits.
 */
int contents_open(struct file_contents *contents, int fd);
int contents_map(struct file_contents *contents, int fd);
void contents_adopt(struct file_contents *contents, void *bytes, size_t size);
void contents_close(struct file_contents *contents);

static inline bool contents_hold(const struct file_contents *contents, uint64_t offset,
				 uint64_t size)
{
	return offset <= contents->size && size <= contents->size - offset;
}

/* Bytes that last until the close. NULL if they are outside the file, too many, or changed. */
const uint8_t *contents_get(struct file_contents *contents, uint64_t offset, uint64_t size);
/* Reads without keeping a copy. */
bool contents_read(struct file_contents *contents, uint64_t offset, void *buf, size_t size);

#endif
