// SPDX-License-Identifier: GPL-2.0
/*
 * Files under /run that save parsing the kernel's tables again. They hold kernel addresses and are
 * believed, so the folder must be root's alone. Each is stamped with the boot and the build.
 */
#include "unwind/image/live/cache.h"

#include <fcntl.h>
#include <stdio.h>
#include <string.h>
#include <sys/stat.h>
#include <unistd.h>

#define CACHE_FOLDER "/run/fbtrace"
/* Change it with the layout of anything that is cached. */
#define CACHE_VERSION "fbtrace cache 1"

struct stamp {
	char version[16];
	char boot_id[40];
	char notes[1024]; /* the kernel's ELF notes, which hold the build ID */
	uint64_t size;
};

static bool read_start(const char *path, void *buf, size_t size)
{
	int fd = open(path, O_RDONLY | O_CLOEXEC);
	ssize_t got = fd < 0 ? -1 : read(fd, buf, size);

	if (fd >= 0)
		close(fd);
	return got > 0;
}

static bool make_stamp(struct stamp *stamp, size_t size)
{
	*stamp = (struct stamp){ .version = CACHE_VERSION, .size = size };
	return read_start("/proc/sys/kernel/random/boot_id", stamp->boot_id,
			  sizeof(stamp->boot_id)) &&
	       read_start("/sys/kernel/notes", stamp->notes, sizeof(stamp->notes));
}

static bool folder_is_private(void)
{
	struct stat status;

	return geteuid() == 0 && !lstat(CACHE_FOLDER, &status) && S_ISDIR(status.st_mode) &&
	       status.st_uid == 0 && !(status.st_mode & 077);
}

GBytes *cache_recall(struct fbu_image *image G_GNUC_UNUSED, const char *name)
{
	g_autofree char *path = g_build_filename(CACHE_FOLDER, name, NULL);
	g_autoptr(GMappedFile) file = NULL;
	g_autoptr(GBytes) bytes = NULL;
	struct stamp stamp;
	size_t size;

	if (!folder_is_private() || !(file = g_mapped_file_new(path, false, NULL)))
		return NULL;
	size = g_mapped_file_get_length(file);
	if (size <= sizeof(stamp) || !make_stamp(&stamp, size - sizeof(stamp)) ||
	    memcmp(&stamp, g_mapped_file_get_contents(file), sizeof(stamp)) != 0)
		return NULL;
	bytes = g_mapped_file_get_bytes(file);
	return g_bytes_new_from_bytes(bytes, sizeof(stamp), stamp.size);
}

void cache_remember(struct fbu_image *image G_GNUC_UNUSED, const char *name, GBytes *bytes)
{
	g_autofree char *path = g_build_filename(CACHE_FOLDER, name, NULL);
	g_autofree char *draft = g_strconcat(path, ".XXXXXX", NULL);
	ssize_t size = g_bytes_get_size(bytes);
	struct stamp stamp;
	bool whole;
	int fd;

	if (geteuid() == 0)
		mkdir(CACHE_FOLDER, 0700);
	if (!folder_is_private() || !make_stamp(&stamp, size))
		return;
	fd = mkostemp(draft, O_CLOEXEC);
	if (fd < 0)
		return;
	whole = write(fd, &stamp, sizeof(stamp)) == sizeof(stamp) &&
		write(fd, g_bytes_get_data(bytes, NULL), size) == size;
	if (close(fd) || !whole || rename(draft, path))
		unlink(draft);
}
