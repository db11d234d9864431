// SPDX-License-Identifier: GPL-2.0
/* This machine's clocks, and the offset of this process's time namespace, which /proc gives. */
#include "provider/backends/clock.h"

#include "provider/backends/backend.h"

#include <errno.h>
#include <glib.h>
#include <sys/stat.h>

#define FIRST_TIME_NAMESPACE 0xeffffffaU
#define CLOCK_NAME "monotonic"

static uint64_t local_now(const struct backend *backend G_GNUC_UNUSED)
{
	return g_get_monotonic_time() * 1000;
}

static uint64_t local_date(const struct backend *backend G_GNUC_UNUSED)
{
	return g_get_real_time() * 1000;
}

const struct backend_clock *clock_of(const struct backend *backend)
{
	static const struct backend_clock local = { local_now, local_date };

	return backend->ops->clock ?: &local;
}

/* A kernel without time namespaces has no such file, and every process is in the first one. */
static ino_t namespace_id(const char *path)
{
	struct stat status;

	return stat(path, &status) ? FIRST_TIME_NAMESPACE : status.st_ino;
}

int clock_namespace_offset(int64_t *offset, struct fbu_error *err)
{
	ino_t own = namespace_id("/proc/self/ns/time");
	g_autofree char *text = NULL;
	char *rest;

	*offset = 0;
	if (own == FIRST_TIME_NAMESPACE)
		return 0;
	/* The file describes the namespace that children would be in. */
	if (own != namespace_id("/proc/self/ns/time_for_children") ||
	    !g_file_get_contents("/proc/self/timens_offsets", &text, NULL, NULL) ||
	    !g_str_has_prefix(text, CLOCK_NAME))
		return fbu_fail(err, -ENOTSUP,
				"cannot read the offset of this process's time namespace; if "
				"unshare made it, add --fork");
	*offset = g_ascii_strtoll(text + strlen(CLOCK_NAME), &rest, 10) * INT64_C(1000000000);
	*offset += g_ascii_strtoll(rest, NULL, 10);
	return 0;
}

/* A kernel stamps firings by its own clock. A backend with no kernel uses this process's. */
int clock_timestamp_offset(const struct backend *backend, int64_t *offset, struct fbu_error *err)
{
	*offset = 0;
	return backend->image ? clock_namespace_offset(offset, err) : 0;
}
