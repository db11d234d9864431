/* SPDX-License-Identifier: GPL-2.0 */
/* Learning a process's address space from /proc, where the side band has not told of all of it. */
#ifndef PROVIDER_BACKENDS_PROCESSES_SCAN_H
#define PROVIDER_BACKENDS_PROCESSES_SCAN_H

#include "provider/backends/processes/files.h"
#include "provider/backends/processes/history.h"

/* Never NULL. It has no threads if the process has gone, or has no memory of its own. */
struct process_space *scan_process(struct file_table *files, uint32_t pid);

#endif
