/* SPDX-License-Identifier: GPL-2.0 */
/*
 * Why a probe description matches nothing. Each result is a clause that the caller frees, or NULL.
 */
#ifndef PROVIDER_PROBES_UNMATCHED_H
#define PROVIDER_PROBES_UNMATCHED_H

#include "provider/probes/catalog.h"

/* bpftrace.c: if @description, as it was written, is in bpftrace's syntax, says how D spells it. */
char *unmatched_syntax(const char *description);
/* What can be shown from the kernel, its installed modules or the recording. */
char *unmatched_cause(struct catalog *catalog, const struct probe_pattern *pattern);
/* Failing that, what may be the cause, worded as a possibility. */
char *unmatched_possibility(struct catalog *catalog, const struct probe_pattern *pattern);

#endif
