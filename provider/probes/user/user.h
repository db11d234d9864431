/* SPDX-License-Identifier: GPL-2.0 */
/*
 * The pid and USDT providers, whose names end in a process's id, or in "*" for all processes. A
 * probe is in a file, not at an address; catalog_detail() has a struct fbt_user_site for each site.
 */
#ifndef PROVIDER_PROBES_USER_USER_H
#define PROVIDER_PROBES_USER_USER_H

#include "provider/probes/catalog.h"

/* What a catalog keeps for them. */
struct user_catalog;

struct user_catalog *user_catalog_new(void);
void user_catalog_free(struct user_catalog *user);

/* Whether the provider field of a description has the form of one of theirs. */
bool user_names_process(const char *provider);
/* Whether a probe with this value is one of theirs. */
bool user_has_value(uint64_t value);
/* The operations of each of their providers. */
extern const struct provider user_provider;
/* For a recording. */
bool user_probe_matches(const struct probe *probe, const struct probe_pattern *pattern);

/*
 * Moves to @sites an FBT_USER_LINKER for each process in which a description may yet match more, as
 * it loads libraries.
 */
void user_take_linker_sites(struct user_catalog *user, GArray *sites);
/* Appends a probe's @detail to @sites, with @number for each site that is the probe's own. */
void user_append_sites(GArray *sites, const GArray *detail, uint32_t number);
/* What it means that the kernel gave the negative @error for a uprobe. */
const char *user_refusal(int error);
/* Sorts struct fbt_user_site by place and then kind, and drops those that only repeat another. */
void user_sort_sites(GArray *sites);

#endif
