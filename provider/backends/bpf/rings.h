/* SPDX-License-Identifier: GPL-2.0 */
/* A BPF ring buffer for each CPU, read in place and merged by time. */
#ifndef PROVIDER_BACKENDS_BPF_RINGS_H
#define PROVIDER_BACKENDS_BPF_RINGS_H

#include "provider/backends/backend.h"
#include "provider/backends/bpf/shared.h"

/* Owns the descriptors and the mappings. */
struct rings {
	uint32_t cpu_count;
	size_t size;
	int *fds; /* -1 for a CPU that has none */
	struct mapped_ring *rings;
	int epoll_fd;
};

/*
 * For each CPU that is online. @size is rounded up to a power of two; unless it is @fixed, it is
 * then halved while the rings would take over half of the available memory. On failure
 * *@rings is NULL or untouched.
 */
int rings_open(size_t size, bool fixed, struct rings **rings, struct fbu_error *err);
/* Gives a ring to a CPU that has none. On failure it still has none. */
int rings_add(struct rings *rings, uint32_t cpu);
/* Accepts NULL. */
void rings_close(struct rings *rings);

/* Waits until a ring fills to its mark, a signal comes or the time is up. */
void rings_wait(struct rings *rings, int timeout_ms);
/* A time before which every record is in its ring. */
uint64_t rings_horizon(const struct rings *rings, const struct cpu_status *statuses);
/* Delivers the records up to @horizon in order. It may not be later than rings_horizon(). */
int rings_deliver(struct rings *rings, uint64_t horizon, const struct backend_sink *sink,
		  const struct host *host);

#endif
