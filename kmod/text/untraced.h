/* SPDX-License-Identifier: GPL-2.0 */
/* The extra conditions on code that has no ftrace site. Needs patch_lock(). */
#ifndef KMOD_TEXT_UNTRACED_H
#define KMOD_TEXT_UNTRACED_H

#include "kmod/kernel/symbols.h"
#include "kmod/text/region.h"

/* FBT_ACCEPTED only if @function shows itself to be an ordinary function, outside the tracers. */
enum fbt_refusal untraced_judge(const struct region *region, const struct symbol *function);

#endif
