/* SPDX-License-Identifier: GPL-2.0 */
/*
 * Where in a function its probes go. A probe's value is its function's address; the catalog's
 * detail of a return or kinst probe is its sites.
 */
#ifndef PROVIDER_PROBES_FBT_SITES_H
#define PROVIDER_PROBES_FBT_SITES_H

#include "provider/probes/catalog.h"

/* Each returns NULL, or a static phrase that says why there can be no such probe. */

/* Finds the first instruction after endbr64 and the ftrace call, which must run once a call. */
const char *fbt_entry_site(struct fbu_image *image, uint64_t function, struct fbt_site *site);
/* Appends a struct fbt_site to @sites for every exit; on failure, none. */
const char *fbt_exit_sites(struct fbu_image *image, uint64_t function, GArray *sites);

/* Checks that an int3 can stand in for @insn. */
const char *site_refusal(const struct fbu_insn *insn);

/* Fills in @site with the place and the bytes of @insn, and zeros the rest. */
void site_describe(struct fbu_image *image, const struct fbu_insn *insn, struct fbt_site *site);
/* Whether the function begins with an ftrace call, or the nop in its place. */
bool fbt_has_ftrace_site(struct fbu_image *image, uint64_t function);

#endif
