/* SPDX-License-Identifier: GPL-2.0 */
/*
 * An image's journal supplies whatever is looked up. So for each stack that it has not seen, the
 * recorder looks up all that some other script, or gdb, could ask about it.
 */
#ifndef PROVIDER_RECORDING_LOOKUPS_H
#define PROVIDER_RECORDING_LOOKUPS_H

#include <fbunwind/process.h>

struct lookups;

/* @image must outlive them. */
int lookups_open(struct fbu_image *image, struct lookups **lookups, struct fbu_error *err);
/* Accepts NULL. */
void lookups_close(struct lookups *lookups);
/* @process is NULL for a kernel's stack. */
void lookups_stack(struct lookups *lookups, struct fbu_process *process,
		   const struct fbu_snapshot *snapshot);

#endif
