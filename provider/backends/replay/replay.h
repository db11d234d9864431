/* SPDX-License-Identifier: GPL-2.0 */
/*
 * The replay backend: delivers the firings of one or more recordings, BEGIN and END included.
 * Its polls never wait, and each delivers a bounded number of firings. A positive result from
 * the sink's record callback ends a poll early, so that END follows an exit() on the same clock.
 */
#ifndef PROVIDER_BACKENDS_REPLAY_REPLAY_H
#define PROVIDER_BACKENDS_REPLAY_REPLAY_H

#include "provider/backends/backend.h"

extern const struct backend_ops replay_backend;

/* Whose @image is, of those given to a sink. The strings live as long as the backend. */
void replay_identify(const struct backend *backend, const struct fbu_image *image,
		     const char **host, const char **kernel);
/* When the earliest recording began, in ns since the epoch. */
uint64_t replay_start_time(const struct backend *backend);

/*
 * A macro variable ("target", "pid") as it was live. -ENOENT if it was not recorded, and -EINVAL
 * if the recordings disagree; @err explains both.
 */
int replay_macro(const struct backend *backend, const char *name, int64_t *value,
		 struct fbu_error *err);

/* Bytes read so far, and in all the files; @total is 0 if one of them is a pipe. */
void replay_progress(const struct backend *backend, uint64_t *done, uint64_t *total);

/*
 * Gives @sink the notices that are waiting. Opening may leave some, and damage that they tell of
 * may be why a script does not compile.
 */
void replay_flush_notices(struct backend *backend, const struct backend_sink *sink);

#endif
