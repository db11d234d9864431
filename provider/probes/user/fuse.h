/* SPDX-License-Identifier: GPL-2.0 */
/* FUSE, whose servers need never answer. */
#ifndef PROVIDER_PROBES_USER_FUSE_H
#define PROVIDER_PROBES_USER_FUSE_H

#include <stdbool.h>
#include <sys/stat.h>

/* False for virtiofs, which only the host serves. Take @status with AT_STATX_DONT_SYNC. */
bool is_on_fuse(const struct statx *status);

#endif
