// SPDX-License-Identifier: GPL-2.0
/* Describes the machine that this process runs on. */
#include "provider/backends/host.h"

#include "provider/backends/processes/live.h"

#include <glib.h>
#include <sys/utsname.h>

struct host *host_new_local(struct fbu_image *kernel)
{
	struct host *host = g_new(struct host, 1);
	struct utsname names = { 0 };

	uname(&names);
	*host = (struct host){ g_intern_string(names.nodename), g_intern_string(names.release),
			       kernel, processes_new_live(kernel != NULL) };
	return host;
}

void host_free_local(struct host *host)
{
	if (host)
		processes_free(host->processes);
	g_free(host);
}
