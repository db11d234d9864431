/* SPDX-License-Identifier: GPL-2.0 */
/* Entry sites that the kernel's ftrace serves, with no trap. Under control_lock. */
#ifndef KMOD_TEXT_FTRACE_H
#define KMOD_TEXT_FTRACE_H

#include "kmod/trap/site.h"

/* Starts a batch. If it is @wanted as the first choice, finds out at once whether ftrace works. */
void ftrace_begin(bool wanted);
bool ftrace_is_usable(void);
/* These act on the ftrace sites of a pending list. Those that are added become armed. */
void ftrace_add_sites(struct site *sites);
void ftrace_remove_sites(struct site *sites);
/* Not under control_lock. */
void ftrace_exit(void);

#endif
