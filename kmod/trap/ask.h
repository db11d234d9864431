/* SPDX-License-Identifier: GPL-2.0 */
/* The code that a session's framearg() and onstack() are about, as firings read it. */
#ifndef KMOD_TRAP_ASK_H
#define KMOD_TRAP_ASK_H

#include <fbtrace_abi.h>

/*
 * The session owns it. It is replaced whole, under control_lock, and freed after a wait for the
 * firings. The only change in place is that a watch of freed code gets the size 0.
 */
struct watches {
	u32 first[FBT_MAX_QUESTIONS + 1]; /* each question's run ends where the next begins */
	struct fbt_watch all[];
};

#endif
