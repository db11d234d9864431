/* SPDX-License-Identifier: GPL-2.0 */
/* How near two names are. */
#ifndef PROVIDER_PROBES_SUGGEST_H
#define PROVIDER_PROBES_SUGGEST_H

#include <glib.h>
#include <stddef.h>

/* Insertions, deletions, replacements and swaps of neighbours; SIZE_MAX if they are far apart. */
size_t suggest_distance(const char *a, const char *b);
/* The greatest distance at which a name is worth suggesting for @wanted. */
size_t suggest_limit(const char *wanted);
/*
 * The few nearest keys of a table from names to distances, as "a, b"; or NULL. The caller frees it.
 */
char *suggest_nearest(GHashTable *distances);

#endif
