// SPDX-License-Identifier: GPL-2.0
/* Telling which files a FUSE server provides, without asking it. */
#include "provider/probes/user/fuse.h"

#include <glib.h>
#include <string.h>
#include <unistd.h>

static bool is_mounted_as_other_than_fuse(const struct statx *status)
{
	g_autofree char *mounts = NULL;
	g_autofree char *device =
		g_strdup_printf(" %u:%u /", status->stx_dev_major, status->stx_dev_minor);
	const char *line = g_file_get_contents("/proc/self/mountinfo", &mounts, NULL, NULL) ?
				   strstr(mounts, device) :
				   NULL;
	const char *type = line ? strstr(line, " - ") : NULL;

	return type && !g_str_has_prefix(type, " - fuse");
}

/*
 * statfs(2) would ask the server, and a mount can be hidden. But each FUSE file system has a
 * backing device that is named for it, as otherwise only NFS and virtiofs have.
 */
bool is_on_fuse(const struct statx *status)
{
	g_autofree char *path =
		g_strdup_printf("/sys/class/bdi/%u:%u%s", status->stx_dev_major,
				status->stx_dev_minor, status->stx_dev_major ? "-fuseblk" : "");

	return !access(path, F_OK) && !is_mounted_as_other_than_fuse(status);
}
