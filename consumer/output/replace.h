/* SPDX-License-Identifier: GPL-2.0 */
/*
 * Writing a file so that a reader finds all of the old contents or all of the new. The new go into
 * a hidden file in the same folder, whose name has no extension that a collector looks for, and
 * that is then renamed.
 *
 * Both functions return 0, or a negative errno with a message. They refuse a @path that is there
 * and is not a regular file, so as never to take the place of a device or a link.
 */
#ifndef CONSUMER_OUTPUT_REPLACE_H
#define CONSUMER_OUTPUT_REPLACE_H

#include <fbunwind/error.h>

#include <stddef.h>

/* Tries whether a file can be made beside @path, and leaves nothing behind. */
int replace_check(const char *path, struct fbu_error *err);
/* The file keeps its mode, and its owner if that is allowed. On failure nothing has changed. */
int replace_file(const char *path, const char *bytes, size_t size, struct fbu_error *err);

#endif
