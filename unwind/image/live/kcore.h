/* SPDX-License-Identifier: GPL-2.0 */
/* The running kernel's memory, as /proc/kcore shows it. */
#ifndef UNWIND_IMAGE_LIVE_KCORE_H
#define UNWIND_IMAGE_LIVE_KCORE_H

#include <fbunwind/error.h>

#include <stddef.h>
#include <stdint.h>

struct kcore;

int kcore_open(struct kcore **kcore, struct fbu_error *err);
void kcore_close(struct kcore *kcore);
/* What is not mapped inside the vmalloc and module areas reads as zeros. */
int kcore_read(const struct kcore *kcore, uint64_t addr, void *buf, size_t size);
/* The address that the kernel's note for crash dumps gives for @name, or 0. */
uint64_t kcore_symbol(const struct kcore *kcore, const char *name);

#endif
