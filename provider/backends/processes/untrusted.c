// SPDX-License-Identifier: GPL-2.0
/*
 * Resolves paths one name at a time. openat2(2) could keep within a root too, but would look names
 * up in a FUSE folder on the way, and wait for a server that need never answer.
 */
#include "provider/backends/processes/untrusted.h"

#include "provider/backends/processes/procfs.h"
#include "provider/probes/user/fuse.h"

#include <errno.h>
#include <fcntl.h>
#include <linux/magic.h>
#include <string.h>
#include <sys/vfs.h>
#include <unistd.h>

#define MAX_DEPTH 64
#define MAX_LINKS 16

struct path_walk {
	int fds[MAX_DEPTH]; /* from the root, which is borrowed, down to where the walk is */
	struct statx statuses[MAX_DEPTH];
	unsigned int depth, links;
	GString *rest;
	uid_t user; /* who must be able to search each folder */
};

bool untrusted_status(int fd, struct statx *status)
{
	return !statx(fd, "", AT_EMPTY_PATH | AT_STATX_DONT_SYNC, STATX_BASIC_STATS | STATX_MNT_ID,
		      status);
}

static bool same_device(const struct statx *a, const struct statx *b)
{
	return a->stx_dev_major == b->stx_dev_major && a->stx_dev_minor == b->stx_dev_minor;
}

bool untrusted_same_inode(const struct statx *a, const struct statx *b)
{
	return same_device(a, b) && a->stx_ino == b->stx_ino;
}

/* @bit is S_IROTH or S_IXOTH. The user's groups are not known, so the group must have it too. */
static bool permits(const struct statx *status, uid_t user, unsigned int bit)
{
	unsigned int needed = status->stx_uid == user ? bit << 6 : bit << 3 | bit;

	return !user || (status->stx_mode & needed) == needed;
}

static void climb_to(struct path_walk *walk, unsigned int depth)
{
	while (walk->depth > depth)
		close(walk->fds[walk->depth--]);
}

/* Puts the target of the link that the walk is at in its place. */
static int follow_link(struct path_walk *walk)
{
	char target[PATH_MAX];
	ssize_t size = readlinkat(walk->fds[walk->depth], "", target, sizeof(target));

	if (size <= 0 || ++walk->links > MAX_LINKS)
		return -ELOOP;
	climb_to(walk, *target == '/' ? 0 : walk->depth - 1);
	g_string_prepend_len(walk->rest, target, size);
	return 0;
}

static int descend(struct path_walk *walk, const char *name)
{
	struct statx *above = &walk->statuses[walk->depth], *status = above + 1;
	int fd;

	if (walk->depth + 1 == MAX_DEPTH)
		return -ENAMETOOLONG;
	if (!permits(above, walk->user, S_IXOTH))
		return -EACCES;
	fd = openat(walk->fds[walk->depth], name, O_PATH | O_NOFOLLOW | O_CLOEXEC);
	if (fd < 0)
		return -errno;
	walk->fds[++walk->depth] = fd;
	if (!untrusted_status(fd, status))
		return -errno;
	if (!same_device(above, status) && is_on_fuse(status))
		return -EREMOTE;
	return S_ISLNK(status->stx_mode) ? follow_link(walk) : 0;
}

static int take_step(struct path_walk *walk)
{
	size_t size = strcspn(walk->rest->str, "/");
	g_autofree char *name = g_strndup(walk->rest->str, size);

	g_string_erase(walk->rest, 0, (gssize)MAX(size, 1));
	if (!strcmp(name, ".."))
		climb_to(walk, MAX(walk->depth, 1) - 1);
	else if (size && strcmp(name, ".") != 0)
		return descend(walk, name);
	return 0;
}

static int find_as(int root, const char *path, uid_t user)
{
	g_autoptr(GString) rest = g_string_new(path);
	struct path_walk walk = { .fds = { root }, .rest = rest, .user = user };
	int ret = 0;

	if (!untrusted_status(root, walk.statuses))
		return -errno;
	if (is_on_fuse(walk.statuses))
		return -EREMOTE;
	while (!ret && rest->len)
		ret = take_step(&walk);
	if (!ret) {
		ret = fcntl(walk.fds[walk.depth], F_DUPFD_CLOEXEC, 0);
		ret = ret < 0 ? -errno : ret;
	}
	climb_to(&walk, 0);
	return ret;
}

int untrusted_find(int root, const char *path)
{
	return find_as(root, path, 0);
}

/* These pass for regular, but reading one may wait, or give what only root may know. */
static bool is_made_up_by_kernel(int fd)
{
	struct statfs system;

	return fstatfs(fd, &system) || system.f_type == PROC_SUPER_MAGIC ||
	       system.f_type == SYSFS_MAGIC || system.f_type == DEBUGFS_MAGIC ||
	       system.f_type == TRACEFS_MAGIC;
}

static int reopen(int found, struct statx *status)
{
	if (!untrusted_status(found, status))
		return -errno;
	if (is_on_fuse(status))
		return -EREMOTE;
	if (!S_ISREG(status->stx_mode) || is_made_up_by_kernel(found))
		return -ENODEV;
	return procfs_open(O_RDONLY | O_NONBLOCK, "self/fd/%d", found);
}

int untrusted_open(int found, struct statx *status)
{
	int fd;

	if (found < 0)
		return found;
	fd = reopen(found, status);
	close(found);
	return fd;
}

int untrusted_open_as(int root, const char *path, uid_t user)
{
	struct statx status = { 0 };
	int fd = untrusted_open(find_as(root, path, user), &status);

	if (fd < 0 ||
	    ((!status.stx_uid || status.stx_uid == user) && permits(&status, user, S_IROTH)))
		return fd;
	close(fd);
	return -EACCES;
}
