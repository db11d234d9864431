/* SPDX-License-Identifier: GPL-2.0 */
/* Reading and writing kernel text. Process context, under control_lock. */
#ifndef KMOD_TEXT_PATCH_H
#define KMOD_TEXT_PATCH_H

#include "kmod/kernel/decode.h"

/* Between these no other patcher is at work, and no CPU comes or goes. */
void patch_lock(void);
void patch_unlock(void);

/* The rest need patch_lock(). */

/* Between these ftrace may be called. Kprobes stay locked out, so what was vetted still holds. */
void patch_pause(void);
void patch_resume(void);

/* Memory as it would be without our int3s and without kprobes. */
bool patch_read(void *buf, unsigned long addr, size_t size);
/* The instruction at @addr, under our int3 if there is one. @bytes takes DECODE_MAX_LENGTH. */
bool patch_decode(unsigned long addr, u8 *bytes, struct decoded *insn);
/* Whether a kprobe, other than one that ftrace serves, lies in the range. */
bool patch_has_kprobe(unsigned long start, unsigned long size);

/* Cannot fail. Other CPUs are sure to see the bytes only after patch_sync(). */
void patch_write(unsigned long addr, const void *bytes, size_t size);
void patch_sync(void);

/* Returns when every firing and trap that had begun is over. Needs no lock. */
void patch_wait_for_probes(void);

#endif
