/* SPDX-License-Identifier: GPL-2.0 */
/* The operations of struct platform for programs and their libraries. */
#ifndef UNWIND_PLATFORM_PROGRAM_H
#define UNWIND_PLATFORM_PROGRAM_H

#include "unwind/analysis/analysis.h"
#include "unwind/graph/target.h"

void program_classify_named(struct fbu_image *image, const struct fbu_symbol *symbol,
			    struct target *target);
void program_classify_unnamed(struct fbu_image *image, uint64_t addr, struct target *target);
void program_introduce(struct analysis *analysis, struct landmarks *landmarks);
const char *program_doubt(const struct graph *graph);

#endif
