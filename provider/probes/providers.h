/* SPDX-License-Identifier: GPL-2.0 */
/* The providers. The catalog's table lists them. */
#ifndef PROVIDER_PROBES_PROVIDERS_H
#define PROVIDER_PROBES_PROVIDERS_H

#include "provider/probes/catalog.h"

extern const struct provider dtrace_provider;
extern const struct provider fbt_provider;
extern const struct provider kinst_provider;
extern const struct provider syscall_provider;
extern const struct provider profile_provider;
extern const struct provider sdt_provider;
extern const struct provider proc_provider;
extern const struct provider sched_provider;

#endif
