/* SPDX-License-Identifier: GPL-2.0 */
/* The processes of the machine that this one runs on. */
#ifndef PROVIDER_BACKENDS_PROCESSES_LIVE_H
#define PROVIDER_BACKENDS_PROCESSES_LIVE_H

#include "provider/backends/processes/processes.h"

/*
 * With @watch, following them takes root and a thread, and gives each as it was at a record's time.
 * Without, it asks nothing of the kernel but /proc, and gives each as it is when it is asked for.
 */
struct processes *processes_new_live(bool watch);

#endif
