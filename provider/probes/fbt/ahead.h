/* SPDX-License-Identifier: GPL-2.0 */
/*
 * The sites for an exit that is a static call, which cannot take an int3 itself: see
 * FBT_EXIT_AHEAD.
 */
#ifndef PROVIDER_PROBES_FBT_AHEAD_H
#define PROVIDER_PROBES_FBT_AHEAD_H

#include "provider/probes/catalog.h"

#include <fbunwind/code.h>

/*
 * Appends to @sites a struct fbt_site for each way to @exit, one of @code's instructions. Returns
 * NULL, or a static phrase that says why some way cannot be watched.
 */
const char *fbt_sites_ahead(struct fbu_image *image, const struct fbu_code *code,
			    const struct fbu_insn *exit, GArray *sites);

#endif
