/* SPDX-License-Identifier: GPL-2.0 */
/* Running a new process as far as its dynamic linker has mapped its libraries, and no further. */
#ifndef CONSUMER_FBTRACE_LINKER_H
#define CONSUMER_FBTRACE_LINKER_H

#include <sys/types.h>

/*
 * @pid is a child that is traced with PTRACE_O_TRACEEXEC, and is about to exec. Leaves it stopped
 * and no longer traced, before any constructor has run. -ESRCH, with its @status, if it has ended.
 */
int linker_run(pid_t pid, int *status);

#endif
