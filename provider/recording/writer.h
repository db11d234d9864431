/* SPDX-License-Identifier: GPL-2.0 */
/* Writing entries into the chunks of a recording. */
#ifndef PROVIDER_RECORDING_WRITER_H
#define PROVIDER_RECORDING_WRITER_H

#include "provider/recording/format.h"

#include <fbunwind/error.h>

struct recording_writer;

/* Writes to a new file beside @path, or to @path itself if that is a pipe or a device. */
int writer_open(const char *path, struct recording_writer **writer, struct fbu_error *err);
/* Gives the file its name. Without this, closing removes it. */
int writer_commit(struct recording_writer *writer, struct fbu_error *err);
/* Accepts NULL. Flushes nothing. */
void writer_close(struct recording_writer *writer);

/* After a failure these do nothing, so that the file never has a gap. */
void writer_add(struct recording_writer *writer, enum recording_type type, const void *data,
		size_t size);
void writer_add_info(struct recording_writer *writer, const char *key, const char *value);
/* The image's, once the entries that led to it have been added. */
void writer_set_generation(struct recording_writer *writer, uint64_t generation);
/* Ends the chunk and writes it out. */
void writer_flush(struct recording_writer *writer);
/* Waits for the disk, which may only now turn out to be full. */
void writer_sync(struct recording_writer *writer);

/* The first failure so far, or 0. */
int writer_check(const struct recording_writer *writer, struct fbu_error *err);

#endif
