/* SPDX-License-Identifier: GPL-2.0 */
/*
 * A cache from walks to stacks. Its key is a trace: the addresses and arguments that a walk gave,
 * which are quick to gather and compare. Only a new trace has its frames looked up and formatted.
 * For the files of this folder.
 */
#ifndef CONSUMER_STACKS_TRACES_H
#define CONSUMER_STACKS_TRACES_H

#include "consumer/stacks/interned.h"
#include "consumer/stacks/walks.h"

struct traces {
	struct interner *interner;
	struct fbu_debug *debug; /* NULL unless frames show their lines */
	bool by_value;
	GHashTable *known;
	struct trace *wanted; /* room for the trace being looked up */
	size_t size; /* the bytes of those known */
};

/* @interner must outlive @traces, and so must the unwinder of every walk. */
void traces_init(struct traces *traces, struct interner *interner,
		 const struct frames_config *config);
void traces_release(struct traces *traces);
/* Forgets the traces of unpinned stacks. Must precede interner_sweep(), which frees those. */
void traces_sweep(struct traces *traces);
/* The stack of the first @limit frames of @walk, or of all if that is 0. */
struct interned_stack *traces_find(struct traces *traces, const struct record_walk *walk,
				   uint32_t limit, bool show_args);

#endif
