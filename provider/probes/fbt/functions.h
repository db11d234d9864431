/* SPDX-License-Identifier: GPL-2.0 */
/* The functions that a probe description names, for the fbt and kinst providers. */
#ifndef PROVIDER_PROBES_FBT_FUNCTIONS_H
#define PROVIDER_PROBES_FBT_FUNCTIONS_H

#include "provider/probes/catalog.h"

/*
 * Adds the probes of @function, which lasts for the call. Returns NULL if it added any; otherwise a
 * static phrase that says why not, or "" if the pattern asked for none.
 */
typedef const char *function_matcher(struct catalog *catalog, const struct probe_pattern *pattern,
				     const struct fbu_symbol *function, GPtrArray *found);

/*
 * Calls @match for each function that matches and that the backend accepts, by address. If the
 * pattern names a function outright and it is refused, fails with -EPERM and the reason.
 */
int functions_match(struct catalog *catalog, const struct probe_pattern *pattern,
		    function_matcher *match, GPtrArray *found, struct fbu_error *err);

#endif
