/* SPDX-License-Identifier: GPL-2.0 */
/* The probes of the built-in library, and which of this kernel's probes each is derived from. */
#ifndef CONSUMER_COMPILER_DERIVE_H
#define CONSUMER_COMPILER_DERIVE_H

#include "consumer/compiler/check/check.h"

/* One of the library's clauses on one of the kernel's probes. */
struct derived_site {
	struct derivation derivation;
	const struct probe *on;
};

/* As catalog_match(). A probe exists where it has a source, and none of those is refused. */
int derive_match(struct compiler *c, const struct probe_pattern *pattern, GPtrArray *found,
		 struct fbu_error *err);
/*
 * The struct derived_site of a probe that derive_match() gave: those that fire it, and its
 * helpers.
 */
const GPtrArray *derive_sites(const struct compiler *c, const struct probe *probe);

#endif
