/* SPDX-License-Identifier: GPL-2.0 */
/* The block analysis of one function, as text. */
#ifndef UNWIND_REPORT_EXPLAIN_H
#define UNWIND_REPORT_EXPLAIN_H

#include <fbunwind/image.h>

#include <glib.h>

/* Appends to @text the function that holds @addr: all of it, or with @only_there that instruction.
 */
int fbu_explain(struct fbu_image *image, uint64_t addr, bool only_there, GString *text,
		struct fbu_error *err);

#endif
