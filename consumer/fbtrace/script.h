/* SPDX-License-Identifier: GPL-2.0 */
/* From a flag to the text that the compiler takes: reading, decoding and preprocessing. */
#ifndef CONSUMER_FBTRACE_SCRIPT_H
#define CONSUMER_FBTRACE_SCRIPT_H

#include "consumer/fbtrace/arguments.h"

/* @source is to be released even if this fails. With no @options, nothing is preprocessed. */
int script_load(const struct flag *flag, const struct options *options,
		struct script_source *source, struct fbu_error *err);
void script_release(struct script_source *source);

/*
 * Applies the pragmas of @source, since some choose and size the backend, whose probes the compiler
 * needs. Bad ones are left for the compiler, which can say where they are.
 */
void script_apply_pragmas(const struct script_source *source, struct options *options);

#endif
