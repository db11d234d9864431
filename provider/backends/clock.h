/* SPDX-License-Identifier: GPL-2.0 */
/* Clocks: a backend's, and how the kernel's, which stamps firings, differs from this process's. */
#ifndef PROVIDER_BACKENDS_CLOCK_H
#define PROVIDER_BACKENDS_CLOCK_H

#include <fbunwind/error.h>

#include <stdint.h>

struct backend;
struct backend_clock;

/* The backend's own clock, or else this machine's. Never NULL. */
const struct backend_clock *clock_of(const struct backend *backend);

/* The nanoseconds that a time namespace adds to this process's CLOCK_MONOTONIC; 0 outside one. */
int clock_namespace_offset(int64_t *offset, struct fbu_error *err);
/* How many nanoseconds this process's CLOCK_MONOTONIC is ahead of a live backend's timestamps. */
int clock_timestamp_offset(const struct backend *backend, int64_t *offset, struct fbu_error *err);

#endif
