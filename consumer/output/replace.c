// SPDX-License-Identifier: GPL-2.0
/*
 * Replacing a file in one step. g_file_set_contents() would wait for the disk, while the rings
 * fill, and would put a file in the place of /dev/null.
 */
#include "consumer/output/replace.h"

#include <glib.h>

#include <errno.h>
#include <fcntl.h>
#include <stdbool.h>
#include <stdio.h>
#include <string.h>
#include <sys/stat.h>
#include <unistd.h>

static int fail_to_write(const char *path, int error, struct fbu_error *err)
{
	return fbu_fail(err, -error, "failed to write to %s: %s", path, strerror(error));
}

/* Only root may give a file away, and anyone else only to a group of their own. */
static int inherit(int fd, const struct stat *old)
{
	if (fchown(fd, old->st_uid, old->st_gid) && fchown(fd, -1, old->st_gid) && errno != EPERM &&
	    errno != EINVAL)
		return errno;
	return fchmod(fd, old->st_mode & 0666) && errno != EPERM ? errno : 0;
}

/* Opens the file that is to become @path. The caller frees *@draft, which is its name. */
static int open_draft(const char *path, char **draft, struct fbu_error *err)
{
	g_autofree char *folder = g_path_get_dirname(path);
	struct stat old;
	bool exists = !lstat(path, &old);
	int fd, error;

	*draft = g_build_filename(folder, ".fbtrace-XXXXXX", NULL);
	if (!exists && (errno != ENOENT || !*path))
		return fail_to_write(path, errno, err);
	if (exists && !S_ISREG(old.st_mode))
		return fbu_fail(err, -EINVAL, "cannot replace %s, which is %s", path,
				S_ISLNK(old.st_mode) ? "a symbolic link" : "not a regular file");
	fd = g_mkstemp_full(*draft, O_WRONLY | O_CLOEXEC, exists ? 0600 : 0666);
	if (fd < 0)
		return fail_to_write(path, errno, err);
	error = exists ? inherit(fd, &old) : 0;
	if (!error)
		return fd;
	close(fd);
	unlink(*draft);
	return fail_to_write(path, error, err);
}

int replace_check(const char *path, struct fbu_error *err)
{
	g_autofree char *draft = NULL;
	int fd = open_draft(path, &draft, err);

	if (fd < 0)
		return fd;
	close(fd);
	unlink(draft);
	return 0;
}

int replace_file(const char *path, const char *bytes, size_t size, struct fbu_error *err)
{
	g_autofree char *draft = NULL;
	int fd = open_draft(path, &draft, err), error = 0;

	if (fd < 0)
		return fd;
	for (size_t done = 0; done < size && !error;) {
		ssize_t wrote = write(fd, bytes + done, size - done);

		if (wrote >= 0)
			done += wrote;
		else if (errno != EINTR)
			error = errno;
	}
	if (close(fd) && !error)
		error = errno;
	if (!error && rename(draft, path))
		error = errno;
	if (!error)
		return 0;
	unlink(draft);
	return fail_to_write(path, error, err);
}
