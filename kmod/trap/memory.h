/* SPDX-License-Identifier: GPL-2.0 */
/* Loads that cannot bring the kernel down. Context: any. fire.h has memory_peek(). */
#ifndef KMOD_TRAP_MEMORY_H
#define KMOD_TRAP_MEMORY_H

#include "kmod/fire.h"

/* Survives a fault, but is only for addresses that cannot be a device's: text and stacks. */
bool memory_load(void *buf, u64 addr, u32 size);

#endif
