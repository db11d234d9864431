/* SPDX-License-Identifier: GPL-2.0 */
/*
 * From a function's exits, as the fbt provider finds them, to what the BPF programs need to know at
 * each. In all of these, @exits is an array of struct fbt_site, and no pointer is kept.
 */
#ifndef PROVIDER_BACKENDS_BPF_EXITS_H
#define PROVIDER_BACKENDS_BPF_EXITS_H

#include "provider/backends/bpf/programs.h"

#include <glib.h>

/*
 * Appends a struct capture_site to @sites for each place that needs one, and tells @programs of the
 * patched instructions that they will have to read. Fails, saying why, if kprobes cannot serve.
 */
int exits_describe(struct programs *programs, struct fbu_image *image, uint64_t function,
		   const GArray *exits, GArray *sites, struct fbu_error *err);

#endif
