/* SPDX-License-Identifier: GPL-2.0 */
/* Which probes each clause is on, and which of its compiled forms each of them runs. */
#ifndef CONSUMER_COMPILER_PROBES_H
#define CONSUMER_COMPILER_PROBES_H

#include "consumer/compiler/syntax/tree.h"

/* A clause of the source. It lasts as long as the program, to be matched again. */
struct matcher {
	GArray *patterns; /* struct probe_pattern */
	GArray *anywhere; /* the ids of its probes that belong to no CPU: BEGIN, END, ERROR and
			     ticks */
	uint32_t args_used;
	GHashTable *forms; /* from the types of those args[] to a clause of the image, plus one */
};

bool pattern_parse(struct compiler *c, const struct description *description, enum source_kind kind,
		   struct probe_pattern *pattern);
/*
 * At a function's return, the size of a value that can be an error: 4 for an int, and 8 for a long
 * or a pointer. 0 for any other type or probe, and -1 if the type is not known.
 */
int probe_error_size(struct catalog *catalog, const struct probe *probe);

/* Appends to @probes what the descriptions match. */
struct matcher *matcher_new(struct compiler *c, const struct clause_syntax *syntax,
			    GPtrArray *probes);
void matcher_free(struct matcher *matcher);
/* Text that is equal for probes that can run the same code. @probe may be NULL. */
void matcher_signature(const struct matcher *matcher, struct catalog *catalog,
		       const struct probe *probe, GString *signature);

/* Puts each probe's enablings from @first on together, keeping their order, and numbers them. */
void enablings_arrange(GArray *enablings, size_t first);
void matchers_rematch(const GPtrArray *matchers, struct catalog *catalog, GArray *enablings,
		      GString *notices);

#endif
