/* SPDX-License-Identifier: GPL-2.0 */
/* Hosts: the machines that firings come from. A live backend has one, and a replay has many. */
#ifndef PROVIDER_BACKENDS_HOST_H
#define PROVIDER_BACKENDS_HOST_H

#include "provider/backends/processes/processes.h"

#include <fbunwind/image.h>

/*
 * A host is identified by its address. Its backend owns it and all that it points to, and neither
 * changes nor frees it before the backend is closed.
 */
struct host {
	const char *name;
	const char *release; /* of its kernel, as uname(2) gives it */
	struct fbu_image *kernel; /* NULL if firings come with no kernel */
	struct processes *processes; /* never NULL */
};

/* The machine that this process runs on. Borrows @kernel. */
struct host *host_new_local(struct fbu_image *kernel);
/* Frees what host_new_local() gave. Accepts NULL. */
void host_free_local(struct host *host);

#endif
