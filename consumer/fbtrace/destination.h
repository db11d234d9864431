/* SPDX-License-Identifier: GPL-2.0 */
/* Where the output goes: standard output, or the file of -o. */
#ifndef CONSUMER_FBTRACE_DESTINATION_H
#define CONSUMER_FBTRACE_DESTINATION_H

#include "consumer/output/output.h"
#include "consumer/output/progress.h"

/* Starts as zeros. */
struct destination {
	FILE *file;
	const char *path; /* NULL for standard output */
	int fd; /* -1 until the file has been opened */
	char *diversion; /* the file of freopen() that is written in its place, or NULL */
	int diverted_fd;
	int error; /* the errno of the first write that failed; nothing is written after it */
	bool is_terminal;
	bool must_truncate;
	struct progress progress;
};

/*
 * What is already in the file stays there at least until the first write. The file of a format that
 * replaces it is not opened until then, or until destination_claim(), since an export never uses
 * it.
 */
int destination_open(struct destination *destination, const char *path,
		     const struct output_ops *format, struct fbu_error *err);
/* Opens the file, unless it is open. */
int destination_claim(struct destination *destination, const struct output_ops *format,
		      struct fbu_error *err);
/* Appends to @path from now on; with NULL, goes back. On failure nothing changes. */
int destination_divert(struct destination *destination, const char *path, struct fbu_error *err);
/* Makes way for a message on standard error. */
void destination_yield(struct destination *destination);
/* Fails if anything could not be written: with -EPIPE if the reader went away. */
int destination_close(struct destination *destination, struct fbu_error *err);

#endif
