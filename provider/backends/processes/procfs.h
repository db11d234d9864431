/* SPDX-License-Identifier: GPL-2.0 */
/* Reading /proc, with the ids of this process's PID namespace. Any thread may call these. */
#ifndef PROVIDER_BACKENDS_PROCESSES_PROCFS_H
#define PROVIDER_BACKENDS_PROCESSES_PROCFS_H

#include <glib.h>
#include <stdbool.h>
#include <stdint.h>
#include <sys/types.h>

/* Opens a path below /proc, following links. A descriptor, or a negative errno. */
int procfs_open(int flags, const char *format, ...) G_GNUC_PRINTF(2, 3);
/* The text of a task's file, or the target of its link, which the caller frees; or NULL. */
char *procfs_read(uint32_t tid, const char *name);
char *procfs_read_link(uint32_t tid, const char *name);
/* The uint32_t ids of all processes, or of one's threads. Empty if there are none. */
GArray *procfs_processes(void);
GArray *procfs_threads(uint32_t pid);

struct task_identity {
	uid_t user; /* the one that it makes files as */
	uint32_t pid; /* of its process */
	uint32_t own_pid; /* as its own PID namespace numbers that */
};

/* False if the task has gone. */
bool procfs_identity(uint32_t tid, struct task_identity *identity);
/* When the process started, in ns since the epoch and up to a tick early; 0 if it has gone. */
int64_t procfs_start_date(uint32_t pid);

/* An inode as the kernel describes a mapping of it, which is not always as stat(2) would. */
struct mapped_inode {
	uint32_t major, minor;
	uint64_t number;
	uint64_t generation; /* /proc does not give it */
};

/* A mapping, from /proc or from the side band. */
struct mapping_report {
	uint64_t start, end, offset;
	struct mapped_inode inode;
	const char *name; /* a path, a word in brackets, or empty */
};

/*
 * The next executable mapping in the text of a maps file, or false at its end. Moves *@text past
 * it, and ends its line with a NUL for @mapping's name.
 */
bool procfs_next_mapping(char **text, struct mapping_report *mapping);
/* How many bytes there are from @addr to the end of its mapping; 0 if it has none. */
uint64_t procfs_mapped_from(uint32_t tid, uint64_t addr);

#endif
