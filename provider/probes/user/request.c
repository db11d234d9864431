// SPDX-License-Identifier: GPL-2.0
/* Gathering the sites of many probes, for a backend to ask the kernel for. */
#include "provider/probes/user/user.h"

#include <errno.h>

#define KERNEL_ENOTSUPP 524

void user_append_sites(GArray *sites, const GArray *detail, uint32_t number)
{
	for (guint i = 0; i < detail->len; i++) {
		struct fbt_user_site site = g_array_index(detail, struct fbt_user_site, i);

		site.probe = site.probe ? number : 0;
		g_array_append_val(sites, site);
	}
}

const char *user_refusal(int error)
{
	switch (-error) {
	case ENOSYS:
		return "the kernel has no uprobes (CONFIG_UPROBES)";
	case ESRCH:
		return "the process has ended";
	case EIO:
		return "its file system does not support uprobes";
	case KERNEL_ENOTSUPP:
	case EOPNOTSUPP:
		return "the kernel's uprobes refuse the instruction";
	default:
		return g_strerror(-error);
	}
}

#define COMPARE(field) ((a->field > b->field) - (a->field < b->field))

/* A function's own return comes before those that were put off. */
static int compare_sites(const void *left, const void *right)
{
	const struct fbt_user_site *a = left, *b = right;

	return COMPARE(fd)		     ?:
		       COMPARE(offset)	     ?:
		       COMPARE(kind)	     ?:
		       !a->probe - !b->probe ?:
					       COMPARE(pid);
}

void user_sort_sites(GArray *sites)
{
	struct fbt_user_site *all = (struct fbt_user_site *)sites->data;
	guint kept = 0;

	g_array_sort(sites, compare_sites);
	for (guint i = 0; i < sites->len; i++) {
		if (!kept || all[i].probe || compare_sites(&all[i], &all[kept - 1]))
			all[kept++] = all[i];
	}
	g_array_set_size(sites, kept);
}
