/* SPDX-License-Identifier: GPL-2.0 */
/*
 * The side band: the records in which perf tells of each executable mapping, exec, fork and exit on
 * the machine. They have the firings' clock and process ids. For one thread at a time.
 */
#ifndef PROVIDER_BACKENDS_PROCESSES_SIDEBAND_H
#define PROVIDER_BACKENDS_PROCESSES_SIDEBAND_H

#include "provider/backends/processes/procfs.h"

#include <fbunwind/error.h>

enum sideband_kind {
	SIDEBAND_MAP,
	SIDEBAND_EXEC,
	SIDEBAND_FORK,
	SIDEBAND_EXIT
};

struct sideband_record {
	enum sideband_kind kind;
	uint64_t time;
	uint32_t pid, tid;
	uint32_t parent; /* FORK: the process that made the task */
	struct mapping_report mapping; /* MAP */
};

/*
 * The next record of one of those kinds in the @size bytes at @bytes, from *@at, which it advances.
 * False at the end, or at a malformed record. The mapping's name points into @bytes.
 */
bool sideband_next(const void *bytes, size_t size, size_t *at, struct sideband_record *record);

/* What a read may have missed. */
struct sideband_gap {
	uint64_t since; /* UINT64_MAX if nothing */
	uint64_t lost; /* how many records did not fit; none if a CPU went unwatched instead */
};

struct sideband;

/* Adds its descriptors to @epoll, now and later. @now is the time, here and below. */
int sideband_open(int epoll, uint64_t now, struct sideband **sideband, struct fbu_error *err);
/* Accepts NULL. */
void sideband_close(struct sideband *sideband);
/*
 * Appends every CPU's new records to @bytes. With @check_cpus it also starts to watch those that
 * have come online; only then does the gap tell of all that was missed before @now.
 */
struct sideband_gap sideband_read(struct sideband *sideband, uint64_t now, bool check_cpus,
				  GByteArray *bytes);

/* How the side band would describe a mapping of @fd. False if it cannot be mapped. */
bool sideband_identify(int fd, struct mapped_inode *inode);
/*
 * Between these, the calling thread keeps the perf event that this needs. To open or close one can
 * take a grace period of RCU, which is longer than a short program lives.
 */
void sideband_thread_begin(void);
void sideband_thread_end(void);

#endif
