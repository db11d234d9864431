/* SPDX-License-Identifier: GPL-2.0 */
/*
 * Opening files that a traced process has named, as root. Nothing here leaves the root that it is
 * given, or waits for a FIFO, a device, a lease or a FUSE server.
 *
 * Each returns a descriptor or a negative errno: -EREMOTE for a FUSE file system, and -ENODEV for
 * what is not a regular file.
 */
#ifndef PROVIDER_BACKENDS_PROCESSES_UNTRUSTED_H
#define PROVIDER_BACKENDS_PROCESSES_UNTRUSTED_H

#include <stdbool.h>
#include <sys/stat.h>

/* A user who owns nothing. */
#define UNKNOWN_USER ((uid_t)-1)

/* An O_PATH descriptor for @path, with links and ".." resolved as if @root were the root. */
int untrusted_find(int root, const char *path);
/* Opens for reading, and closes, the O_PATH descriptor @found. An errno is passed on. */
int untrusted_open(int found, struct statx *status);
/* Finds and opens a file that belongs to root or @user, if @user could read it; else -EACCES. */
int untrusted_open_as(int root, const char *path, uid_t user);

/* The status of a descriptor, without asking any server. False if it has none. */
bool untrusted_status(int fd, struct statx *status);
bool untrusted_same_inode(const struct statx *a, const struct statx *b);

static inline long long untrusted_date(struct statx_timestamp time)
{
	return (long long)(time.tv_sec * 1000000000ULL + time.tv_nsec);
}

#endif
