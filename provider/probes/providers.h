/* SPDX-License-Identifier: GPL-2.0 */
/* The providers, which are static and hold no state. The table in catalog.c lists them. */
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

/* The attach() of a provider whose probes are all PROBE_AT_EVENT. */
enum probe_attach probe_attach_event(const struct probe *probe);
/* Whether the glob @pattern names any provider that has @in_functions set. */
bool providers_in_functions(const char *pattern);

#endif
