/* SPDX-License-Identifier: GPL-2.0 */
/* How near two names are. */
#ifndef PROVIDER_PROBES_SUGGEST_H
#define PROVIDER_PROBES_SUGGEST_H

#include <stddef.h>

/* Insertions, deletions, replacements and swaps of neighbours; SIZE_MAX if they are far apart. */
size_t suggest_distance(const char *a, const char *b);

#endif
