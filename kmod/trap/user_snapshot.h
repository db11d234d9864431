/* SPDX-License-Identifier: GPL-2.0 */
/* The current thread's user registers and stack, as parts of a record. Context: a firing. */
#ifndef KMOD_TRAP_USER_SNAPSHOT_H
#define KMOD_TRAP_USER_SNAPSHOT_H

#include "kmod/fire.h"

struct vm_env;

/* The most that user_snapshot_write() will write; 0 if the thread never runs in user mode. */
u32 user_snapshot_measure(struct vm_env *env, bool with_stack);
/* Writes what was last measured on this CPU, if that was not 0. Returns where the parts end. */
void *user_snapshot_write(struct vm_env *env, void *to);

#endif
