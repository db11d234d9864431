/* SPDX-License-Identifier: GPL-2.0 */
/* The parts of the kernel's own text that must never hold an int3, worked out once at load. */
#ifndef KMOD_TEXT_FORBIDDEN_H
#define KMOD_TEXT_FORBIDDEN_H

#include <fbtrace_abi.h>

/* Fails, with a line in the log, if the result might be incomplete. Takes patch_lock(). */
int forbidden_init(void);
void forbidden_exit(void);
/* Why @addr must not be probed, or FBT_ACCEPTED. Needs no lock. */
enum fbt_refusal forbidden_at(unsigned long addr);

#endif
