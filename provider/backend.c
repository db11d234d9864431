// SPDX-License-Identifier: GPL-2.0
/* The table of backends. */
#include "provider/backend.h"

#include "provider/bpf/bpf.h"
#include "provider/module/module.h"
#include "provider/none/none.h"

#include <string.h>

static const struct backend_ops *const backends[] = {
	&module_backend_ops,
	&bpf_backend,
	&none_backend,
	NULL,
};

const struct backend_ops *backend_named(const char *name)
{
	for (const struct backend_ops *const *ops = backends; *ops; ops++) {
		if (!strcmp((*ops)->name, name))
			return *ops;
	}
	return NULL;
}
