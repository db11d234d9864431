/* SPDX-License-Identifier: GPL-2.0 */
/* The kernel's monotonic clock, which stamps firings, as against this process's. */
#ifndef PROVIDER_BACKENDS_CLOCK_H
#define PROVIDER_BACKENDS_CLOCK_H

#include <fbunwind/error.h>

#include <stdint.h>

/* The nanoseconds that a time namespace adds to this process's CLOCK_MONOTONIC; 0 outside one. */
int clock_namespace_offset(int64_t *offset, struct fbu_error *err);

#endif
