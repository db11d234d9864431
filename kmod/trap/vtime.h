/* SPDX-License-Identifier: GPL-2.0 */
/* vtimestamp: how long the current thread has run, to the nanosecond. */
#ifndef KMOD_TRAP_VTIME_H
#define KMOD_TRAP_VTIME_H

#include <linux/types.h>

#define VTIME_FLOOR_BITS 10

struct vm_env;

/* The last values given to threads, by a hash of the thread. All CPUs share it, with no lock. */
struct vtime_floors {
	struct vtime_floor {
		u64 value;
		u64 check; /* the value xor the thread's key, which also shows a torn pair */
	} slots[1 << VTIME_FLOOR_BITS];
};

u64 vtime_now(const struct vm_env *env);

#endif
