/* SPDX-License-Identifier: GPL-2.0 */
/* The recorder: a backend that wraps a capturing one and saves what passes through it. */
#ifndef PROVIDER_RECORDING_RECORDER_H
#define PROVIDER_RECORDING_RECORDER_H

#include "provider/backend.h"

/*
 * What a sink's record callback may return for a firing in which no clause got past its predicate.
 * The recorder leaves that firing out. To other backends it means success.
 */
#define RECORDER_SKIP 1

/*
 * Replaces *@backend, which has just been opened, with a recorder that owns it. On failure
 * *@backend is unchanged. What is at @path stays until the first poll or the stop. If the file
 * cannot be written any more, the status says "aborted".
 */
int recorder_wrap(struct backend **backend, const char *path, struct fbu_error *err);

/* Saves the value of a macro variable ("target", "pid") for replay. Before the start. */
void recorder_set_macro(struct backend *backend, const char *name, int64_t value);

/*
 * Ends the file. Comes after the last output, since printing may still make the image look up
 * symbols that a replay will need. Fails if any part of the recording could not be written.
 */
int recorder_finish(struct backend *backend, struct fbu_error *err);

#endif
