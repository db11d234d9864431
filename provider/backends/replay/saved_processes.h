/* SPDX-License-Identifier: GPL-2.0 */
/* The processes of a recording. */
#ifndef PROVIDER_BACKENDS_REPLAY_SAVED_PROCESSES_H
#define PROVIDER_BACKENDS_REPLAY_SAVED_PROCESSES_H

#include "provider/backends/processes/processes.h"
#include "provider/recording/source.h"

struct saved_processes {
	struct processes base;
	struct recording_source *source;
};

/* They borrow @source, and need no freeing. */
void saved_processes_init(struct saved_processes *saved, struct recording_source *source);

#endif
